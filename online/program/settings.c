#include "online/program/settings.h"

#include <float.h>

#include "net/certificates.h"
#include "net/listener.h"
#include "online/handles.h"

static STATUS read_number(const arguments *args, const char *name, opaf_option option,
                          opaf_options *options, opaf_error *error)
{
    if (option_count(args, name) == 0) {
        return OPAF_OK;
    }
    double value = 0;
    TRY(option_real(args, name, -DBL_MAX, DBL_MAX, &value, error));
    opaf_status status = opaf_options_set(options, option, value, error);
    if (status != OPAF_OK) {
        error_prefix(error, "--%s", name);
    }
    return status;
}

static void warn_of_signer(const char *subject, bool is_own, const void *args)
{
    command_note("warning: the certificate %s in %s is an authority: whoever has its key can sign "
                 "certificates in any name, and %s them.\nReplace it at both parties with one made "
                 "by: openssl req -x509 -addext basicConstraints=critical,CA:FALSE ...%s",
                 subject, option_text(args, is_own ? "cert" : "trust", 0),
                 is_own ? "a peer that trusts it accepts" : "this party accepts",
                 is_own ? ""
                        : "\nIf it is meant to sign for others, make it with -addext "
                          "keyUsage=critical,keyCertSign, and this warning ends.");
}

static STATUS read_certificates(const arguments *args, opaf_options *options, opaf_error *error)
{
    const char *chain = option_text(args, "cert", 0);
    const char *key = option_text(args, "key", 0);
    const char *trust = option_text(args, "trust", 0);
    const char *peer_name = option_text(args, "peer-name", 0);
    if (!chain && !key && !trust && !peer_name) {
        return OPAF_OK;
    }
    if (!chain || !key || !trust) {
        return FAIL(error, OPAF_ERROR_USAGE, "certificates need all of --cert, --key and --trust");
    }
    TRY(opaf_options_set_certificates(options, chain, key, trust, peer_name, error));
    return certificates_find_signers(options->certificates, warn_of_signer, args, error);
}

opaf_status settings_read(const arguments *args, opaf_options **out, opaf_error *error)
{
    static const struct {
        const char *name;
        opaf_option option;
    } numbers[] = {
        {"timeout", OPAF_OPTION_TIMEOUT},
        {"threads", OPAF_OPTION_THREADS},
        {"idle-timeout", OPAF_OPTION_IDLE_TIMEOUT},
        {"handshake-timeout", OPAF_OPTION_HANDSHAKE_TIMEOUT},
        {"max-connections", OPAF_OPTION_MAX_CONNECTIONS},
        {"max-batch", OPAF_OPTION_MAX_BATCH},
    };
    TRY(opaf_options_create(out, error));
    for (size_t i = 0; i < LENGTH(numbers); i++) {
        TRY(read_number(args, numbers[i].name, numbers[i].option, *out, error));
    }
    return read_certificates(args, *out, error);
}

opaf_status settings_listen(const opaf_options *options, const char *address, opaf_listener **out,
                            opaf_error *error)
{
    return net_listen(address, options->values[OPAF_OPTION_TIMEOUT], out, error);
}
