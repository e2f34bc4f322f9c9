/* The library's options: their defaults, their limits and the certificates. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "net/certificates.h"
#include "online/handles.h"

static const struct option_rule {
    const char *name;
    double low;
    double high;
    double usual;
    bool is_whole;
} rules[OPTION_KINDS] = {
    [OPAF_OPTION_TIMEOUT] = {"the timeout", 0.001, 1e6, 60, false},
    [OPAF_OPTION_THREADS] = {"the number of threads", 1, 256, 1, true},
    [OPAF_OPTION_IDLE_TIMEOUT] = {"the idle timeout", 0.001, 1e6, 300, false},
    [OPAF_OPTION_HANDSHAKE_TIMEOUT] = {"the handshake timeout", 0.001, 1e6, 10, false},
    [OPAF_OPTION_MAX_CONNECTIONS] = {"the limit on connections", 1, 65536, 128, true},
    [OPAF_OPTION_MAX_BATCH] = {"the limit on a request", 1, 0x1p32, 0x1p20, true},
    [OPAF_OPTION_LOOK_AHEAD] = {"the look-ahead", 0, 0x1p32, 0, true},
    [OPAF_OPTION_MAX_DEAL_CONNECTIONS] = {"the limit on a deal's connections", 0, 65536, 0, true},
    [OPAF_OPTION_MAX_MEMORY] = {"the limit on memory", 0, 0x1p53, 0, true},
    [OPAF_OPTION_MAX_DEAL_MEMORY] = {"the limit on a deal's memory", 0, 0x1p53, 0, true},
};

opaf_options options_copy(const opaf_options *options)
{
    if (options) {
        if (options->certificates) {
            (void)SSL_CTX_up_ref(options->certificates);
        }
        return *options;
    }
    opaf_options defaults = {0};
    for (size_t i = 0; i < OPTION_KINDS; i++) {
        defaults.values[i] = rules[i].usual;
    }
    return defaults;
}

void options_release(opaf_options *copy)
{
    SSL_CTX_free(copy->certificates);
    copy->certificates = NULL;
}

double options_timeout(const opaf_options *options)
{
    return options ? options->values[OPAF_OPTION_TIMEOUT] : rules[OPAF_OPTION_TIMEOUT].usual;
}

opaf_status opaf_options_create(opaf_options **out, opaf_error *error)
{
    *out = malloc(sizeof **out);
    if (!*out) {
        return FAIL_MEMORY(error);
    }
    **out = options_copy(NULL);
    return OPAF_OK;
}

void opaf_options_free(opaf_options *options)
{
    if (options) {
        options_release(options);
        free(options);
    }
}

opaf_status opaf_options_set(opaf_options *options, opaf_option option, double value,
                             opaf_error *error)
{
    if ((unsigned)option >= OPTION_KINDS) {
        return FAIL(error, OPAF_ERROR_USAGE, "OPAF %s has no option number %d", opaf_version(),
                    (int)option);
    }
    const struct option_rule *rule = &rules[option];
    if (!(value >= rule->low && value <= rule->high) || (rule->is_whole && value != floor(value))) {
        return FAIL(error, OPAF_ERROR_USAGE, "%s must be a %snumber from %.10g to %.10g",
                    rule->name, rule->is_whole ? "whole " : "", rule->low, rule->high);
    }
    options->values[option] = value;
    return OPAF_OK;
}

opaf_status opaf_options_set_certificates(opaf_options *options, const char *chain_path,
                                          const char *key_path, const char *trust_path,
                                          const char *peer_name, opaf_error *error)
{
    if (peer_name && (!*peer_name || strlen(peer_name) >= sizeof options->peer_name)) {
        return FAIL(error, OPAF_ERROR_USAGE, "the peer's name must have 1 to %zu characters",
                    sizeof options->peer_name - 1);
    }
    SSL_CTX *certificates = NULL;
    TRY(certificates_load(chain_path, key_path, trust_path, &certificates, error));
    options_release(options);
    options->certificates = certificates;
    (void)snprintf(options->peer_name, sizeof options->peer_name, "%s", peer_name ? peer_name : "");
    return OPAF_OK;
}
