/* What the public handles for stores, models and options hold. */
#ifndef OPAF_ONLINE_HANDLES_H
#define OPAF_ONLINE_HANDLES_H

#include <openssl/types.h>

#include <opaf/opaf.h>

#include "base/hex.h"
#include "formats/plan/model.h"
#include "store/store.h"

struct opaf_store {
    store *store;
    const plan *plan;
    opaf_store_info info; /* Points into the rest. */
    hex_text deal;
    hex_text digest;
    opaf_port ports[2 * CIRCUIT_MAX_PORTS]; /* The inputs, the results, and any verdict. */
    const opaf_port *port_list[2 * CIRCUIT_MAX_PORTS];
};

struct opaf_model {
    model model;
    weight_hashes hashes;
};

/* Refuses a store that is not party 1's for this model's plan. */
STATUS model_check_store(const opaf_model *m, const char *path, role party,
                         const uint8_t *plan_digest, opaf_error *error);
/* fixed_encode for `queries` of a model's input, whose name it adds to a refusal. */
STATUS encode_input(const plan_port *port, const double *values, size_t queries, uint64_t *out,
                    opaf_error *error);

enum {
    OPTION_KINDS = OPAF_OPTION_MAX_DEAL_MEMORY + 1
};

struct opaf_options {
    double values[OPTION_KINDS];
    SSL_CTX *certificates; /* Or NULL. */
    char peer_name[256];   /* Or empty. */
};

/* A copy of `options`, or the defaults for NULL. */
opaf_options options_copy(const opaf_options *options);
void options_release(opaf_options *copy);
/* NULL is allowed. */
double options_timeout(const opaf_options *options);

#endif
