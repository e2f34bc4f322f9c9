/* A step is one node's work for one role, with its memory assigned. A kernel runs it. */
#ifndef OPAF_CIRCUIT_EXECUTOR_STEP_H
#define OPAF_CIRCUIT_EXECUTOR_STEP_H

#include "base/aes.h"
#include "circuit/circuit.h"

typedef enum {
    REGION_PER_BATCH, /* Shared by all tiles. */
    REGION_CARRIED,   /* One tile's values that outlive a round. */
    REGION_SCRATCH,  /* Values within a round, reused from tile to tile so that they stay cached. */
    REGION_MATERIAL, /* The piece that is in use. */
    REGION_COUNT
} region;

enum {
    REGION_MAX_WORDS = 1 << 30,
    WORKSPACE_BLOCKS = 5120
};

typedef struct {
    uint32_t place; /* The first word times REGION_COUNT, plus the region. */
    uint32_t count; /* 0 for an absent operand. */
    uint32_t bits;
} vector;

/* A step that is not a node's own operation. */
enum {
    STEP_PACK = OP_COUNT, /* Writes in[0] to sinks[parameter[0]] at `position`. */
    STEP_OUTPUT,          /* Writes in[0] to the port parameter[0]. */
    STEP_STRETCH, /* Has no kernel: the next parameter[0] steps run together, strip by strip. */
    STEP_KINDS
};

/* A step's flags. The first three say what it contributes to, so that a pass can leave it out. */
enum {
    FOR_TILE = 1, /* A tile's messages, outputs or material. */
    FOR_BATCH_MESSAGE = 2,
    FOR_AHEAD = 4, /* A product that needs no input, delivery or tile's message. */
    STRIP_OUT = 8, /* The result has only a strip's memory. */
    STRIP_IN = 16  /* So has operand i, with this flag shifted left by i. */
};

/* What the steps of one tile work on. */
typedef struct {
    uint64_t *regions[REGION_COUNT];
    const circuit_table *tables;
    role self;
    aes *streams[2]; /* By party - 1, under the tile's seeds. Per-batch steps find the batch seed at
                        0. */
    aes *hash;       /* Under the common key. */
    uint64_t salt[2];     /* Added to the two words of every counter of the streams. */
    aes_block *workspace; /* WORKSPACE_BLOCKS, for use within a step. */
    const uint8_t *received;
    uint8_t *sinks[2]; /* A party's message at 0, or the dealer's two materials. */
    const uint64_t *weights;
    const uint64_t *const *inputs;
    uint64_t *const *outputs;
    size_t tile;
    size_t missing; /* Elements that this tile lacks at each port. */
    /* Threads that share one product each call its kernel, which computes only share `part` of the
     * result, out of `other_parts` + 1. OP_CONV and OP_MATMUL are run in this way. */
    size_t part, other_parts;
} frame;

typedef struct step step;
typedef void kernel(const step *s, const frame *f);

struct step {
    kernel *run;
    vector out; /* Never overlaps an operand. */
    vector in[NODE_OPERANDS];
    uint8_t kind; /* An operation, or one of the kinds above. */
    uint8_t flags;
    uint16_t block;
    uint64_t parameter[NODE_PARAMETERS];
    /* A byte of a message or of a piece, a random node's number, or a product's first word among
     * those that are evaluated ahead. */
    uint64_t position;
};

static inline uint64_t *vector_at(const frame *f, vector v)
{
    return f->regions[v.place % REGION_COUNT] + v.place / REGION_COUNT;
}

/* Words in an element. */
static inline size_t vector_stride(vector v)
{
    return v.bits > 64 ? 2 : 1;
}

static inline bool step_is_product(const step *s)
{
    return s->kind == OP_MATMUL || s->kind == OP_CONV;
}

/* How many multiply-adds make one element of a product. 0 for any other kind of step. */
size_t product_depth(const circuit_table *tables, unsigned kind, const uint64_t *parameter);

/* The kernel for `s`, or NULL for the operations that only the dealer has. */
kernel *kernel_find(backend b, const step *s);

#endif
