#include "net/certificate_options.h"

opaf_status certificate_options_read(const arguments *args, certificate_options *out,
                                     opaf_error *error)
{
    *out = (certificate_options){option_text(args, "cert", 0), option_text(args, "key", 0),
                                 option_text(args, "trust", 0), option_text(args, "peer-name", 0)};
    bool has_any = out->chain || out->key || out->trust || out->peer_name;
    if (has_any && !(out->chain && out->key && out->trust)) {
        return FAIL(error, OPAF_ERROR_USAGE, "certificates need all of --cert, --key and --trust");
    }
    return OPAF_OK;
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

opaf_status certificate_options_warn(const arguments *args, SSL_CTX *loaded, opaf_error *error)
{
    return certificates_find_signers(loaded, warn_of_signer, args, error);
}

opaf_status certificate_options_load(const arguments *args, SSL_CTX **out, opaf_error *error)
{
    certificate_options given;
    *out = NULL;
    TRY(certificate_options_read(args, &given, error));
    TRY(given.chain ? certificates_load(given.chain, given.key, given.trust, out, error) : OPAF_OK);
    return *out ? certificate_options_warn(args, *out, error) : OPAF_OK;
}
