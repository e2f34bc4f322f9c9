/* What all three roles must agree on: who needs each node, in which round it travels, and where
 * it lies in a message or in the material. Part of the plan format. */
#ifndef OPAF_CIRCUIT_TIMELINE_H
#define OPAF_CIRCUIT_TIMELINE_H

#include "circuit/cost.h"

enum {
    /* A piece ends with the round that brings it to this size, at both parties together. */
    PIECE_MIN_BYTES = 4 << 20,
    CIRCUIT_MAX_WEIGHT_WORDS = 1 << 30,
    MATERIAL_MAX_GIB = 256 /* For one tile at one party. */
};

typedef struct {
    uint8_t needed;  /* The roles that use its value. */
    uint32_t ready;  /* How many rounds must pass first. Every message leaves as early as it can. */
    uint32_t due[2]; /* By party - 1: after how many rounds that party evaluates it. */
    /* By party - 1: the first byte in its piece of that party's material, or in what it sends. */
    uint64_t position[2];
} timing;

/* The deliveries that are due in some consecutive rounds. A tile's material is its pieces in order,
 * and the first starts with the header. A legacy circuit has one piece. */
typedef struct {
    size_t first_round, end_round; /* They count the rounds that have passed. */
    size_t start[2], size[2];      /* By party - 1, in bytes. Multiples of 8, and maybe 0. */
} piece;

typedef struct {
    timing *nodes;
    piece *pieces;
    size_t piece_count;
    uint32_t *piece_after; /* By the rounds that have passed: the piece that is in use. */
    circuit_cost cost;
} timeline;

static inline bool node_is_message(const node *n)
{
    return n->op == OP_SEND || n->op == OP_OPEN_SUM || n->op == OP_OPEN_XOR;
}

/* Its elements, bit-packed. */
static inline size_t node_packed_bytes(const node *n)
{
    return divide_up((size_t)n->count * n->bits, 8);
}

/* Whole words come first in a piece, and can be used where they lie. */
static inline bool node_is_word_aligned(const node *n)
{
    return n->bits % 64 == 0;
}

/* The roles that must have operand `index` of `n`, if the roles `needed` use `n`. */
unsigned operand_roles(const node *n, size_t index, unsigned needed);

/* Refuses a circuit that is past the limits above. */
STATUS timeline_create(const circuit *c, timeline *out, opaf_error *error);
void timeline_free(timeline *t);

#endif
