#include "online/program/settings.h"

#include <float.h>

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

static STATUS read_size(const arguments *args, const char *name, opaf_option option,
                        opaf_options *options, opaf_error *error)
{
    uint64_t bytes = 0;
    TRY(option_bytes(args, name, &bytes, error));
    return opaf_options_set(options, option, (double)bytes, error);
}

static STATUS read_certificates(const arguments *args, opaf_options *options, opaf_error *error)
{
    certificate_options given;
    TRY(certificate_options_read(args, &given, error));
    if (!given.chain) {
        return OPAF_OK;
    }
    TRY(opaf_options_set_certificates(options, given.chain, given.key, given.trust, given.peer_name,
                                      error));
    return certificate_options_warn(args, options->certificates, error);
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
        {"max-deal-connections", OPAF_OPTION_MAX_DEAL_CONNECTIONS},
        {"max-batch", OPAF_OPTION_MAX_BATCH},
    };
    TRY(opaf_options_create(out, error));
    for (size_t i = 0; i < LENGTH(numbers); i++) {
        TRY(read_number(args, numbers[i].name, numbers[i].option, *out, error));
    }
    TRY(read_size(args, "max-memory", OPAF_OPTION_MAX_MEMORY, *out, error));
    TRY(read_size(args, "max-deal-memory", OPAF_OPTION_MAX_DEAL_MEMORY, *out, error));
    return read_certificates(args, *out, error);
}

opaf_status settings_listen(const opaf_options *options, const char *address, opaf_listener **out,
                            opaf_error *error)
{
    return net_listen(address, options->values[OPAF_OPTION_TIMEOUT], out, error);
}
