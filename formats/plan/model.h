/* A compiled model: a plan, and the weights that only party 1 holds. */
#ifndef OPAF_FORMATS_PLAN_MODEL_H
#define OPAF_FORMATS_PLAN_MODEL_H

#include "base/file.h"
#include "formats/plan/plan.h"

enum {
    MODEL_VERSION = 2, /* The newest. That of a legacy circuit is 1. */
    MODEL_MAX_LEGACY_BYTES = 1 << 30
};

typedef struct {
    plan plan;
    uint64_t *weights; /* Secret. plan.circuit.weight_words of them, from malloc. */
} model;

/* Both would confirm a guess of the weights. */
typedef struct {
    /* SHA-256 of the plan's digest and the weights as they are stored. No file holds it. */
    uint8_t secret[DIGEST_BYTES];
    uint8_t digest[DIGEST_BYTES]; /* Its SHA-256 in turn, or the same for a legacy circuit. */
} weight_hashes;

STATUS model_encode(const model *m, buffer *out, opaf_error *error);
/* The same bytes, a block at a time, so that the weights are not in memory twice. */
STATUS model_write(const model *m, output_file *file, opaf_error *error);
/* On failure `out` is zeroed. */
STATUS model_decode(const void *bytes, size_t size, model *out, opaf_error *error);
STATUS model_load(const char *path, model *out, opaf_error *error);
/* The same, and gives the hashes that checking the file has found. */
STATUS model_load_hashed(const char *path, model *out, weight_hashes *hashes, opaf_error *error);
STATUS model_hash(const model *m, weight_hashes *out, opaf_error *error);
/* The digest alone. */
STATUS model_weights_digest(const model *m, uint8_t out[DIGEST_BYTES], opaf_error *error);
/* Wipes and frees. A zeroed model is allowed. */
void model_free(model *m);

#endif
