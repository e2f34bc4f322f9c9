/* A compiled model: a plan, and the weights that only party 1 holds. */
#ifndef OPAF_FORMATS_PLAN_MODEL_H
#define OPAF_FORMATS_PLAN_MODEL_H

#include "formats/plan/plan.h"

enum {
    MODEL_VERSION = 1,
    MODEL_MAX_BYTES = 1 << 30
};

typedef struct {
    plan plan;
    uint64_t *weights; /* Secret. plan.circuit.weight_words of them, from malloc. */
} model;

STATUS model_encode(const model *m, buffer *out, opaf_error *error);
/* On failure `out` is zeroed. */
STATUS model_decode(const void *bytes, size_t size, model *out, opaf_error *error);
STATUS model_load(const char *path, model *out, opaf_error *error);
/* SHA-256 of the plan's digest and the weights. Secret: it would confirm a guess. */
STATUS model_weights_digest(const model *m, uint8_t out[DIGEST_BYTES], opaf_error *error);
/* Wipes and frees. A zeroed model is allowed. */
void model_free(model *m);

#endif
