/* The plan: everything public about a job. The dealer and both parties work from the same one. */
#ifndef OPAF_FORMATS_PLAN_PLAN_H
#define OPAF_FORMATS_PLAN_PLAN_H

#include "base/buffer.h"
#include "base/secret.h"
#include "circuit/cost.h"
#include "formats/arrays/column_names.h"
#include "formats/arrays/shape.h"

enum {
    PLAN_VERSION = 2, /* The newest. A plan is written in the lowest that holds it. */
    PLAN_MAX_BYTES = 1 << 28,
    PLAN_MAX_COUNT = 1 << 30, /* Values in a run. */
    /* A tile's material, and its traffic, for both parties, stay under these. */
    PLAN_MAX_TILE_GIB = 256,
    PLAN_MAX_LEGACY_TILE_GIB = 2,
    PLAN_MAX_SCALE = 120,
    PLAN_NAME_BYTES = 128
};

typedef enum {
    PLAN_FUNCTION, /* Both parties supply shares and get shares. */
    PLAN_MODEL     /* Party 1 supplies weights; party 2 supplies plain inputs and gets outputs. */
} plan_kind;

/* What a model's port holds. The numbers are part of the plan format. */
typedef enum {
    PORT_REAL,
    PORT_INTEGER, /* Booleans too. */
    PORT_FLOAT32  /* An input that is rounded to float32 first, so that it can equal a weight. */
} port_type;

/* An input or an output. Its elements are two's-complement numbers with `scale` fraction bits. */
typedef struct {
    char name[PLAN_NAME_BYTES];
    unsigned bits; /* Those of its node in the circuit. */
    unsigned scale;
    shape shape; /* One query's. For a function, one tile's. */
    /* An input's declared range, ends included: element i lies in range[i % range_count]. With no
     * ranges, the whole ring is allowed. From malloc. */
    double (*range)[2];
    size_t range_count;
    /* Optional, for a model's input: element i is in the column of name[i % count]. */
    column_names columns;
    port_type type;
    /* Optional, for a classifier's output: what its label counts, or what its columns stand for. */
    column_names classes;
} plan_port;

typedef struct {
    plan_kind kind;
    char name[PLAN_NAME_BYTES]; /* The function's name, or "model". */
    char suite[16];
    unsigned precision;   /* The paper's s', a model's fraction bits, or 0. */
    double max_error_ulp; /* Functions only. */
    uint64_t count;       /* Values in one run; 1 for a model. */
    uint64_t tiles;       /* Evaluations of the circuit in one run; 1 for a model. */
    circuit circuit;
    plan_port *inputs; /* As many as the circuit has. From malloc, like the outputs. */
    plan_port *outputs;
    /* The last output is no result, but one bit: whether all guards passed. */
    bool is_guarded;

    /* Set by plan_seal and plan_decode. */
    buffer encoded;
    uint8_t digest[DIGEST_BYTES]; /* The plan's identity: the encoding's checksum. */
    circuit_cost cost;
} plan;

/* Checks a plan whose other fields are set, then encodes and measures it. */
STATUS plan_seal(plan *p, opaf_error *error);
/* Checks everything that the executor and the dealer rely on. On failure `out` is zeroed. */
STATUS plan_decode(const void *bytes, size_t size, plan *out, opaf_error *error);
STATUS plan_load(const char *path, plan *out, opaf_error *error);
/* A zeroed plan is allowed. */
void plan_free(plan *p);

/* Bytes on the socket for one run in both directions, with per-batch values and with TLS framing:
 * 22 bytes for each started 16,384 of a message. */
uint64_t plan_online_bytes(const plan *p);
/* Whether party 2 keeps party 1's per-batch message in its store, between connections. */
bool plan_keeps_masked_weights(const plan *p);
/* As plan_online_bytes, from a batch's second connection on. */
uint64_t plan_later_online_bytes(const plan *p);

#endif
