/* What is public about each node of the dealer's, and so may choose how the parties make it. */
#ifndef OPAF_DEALER_JOINT_TRANSLATE_FACTS_H
#define OPAF_DEALER_JOINT_TRANSLATE_FACTS_H

#include "circuit/circuit.h"

typedef struct {
    uint128 most; /* No element is larger. */
    uint32_t depth;
    /* Roughly the transfers that multiply a shared number by each operand in turn. */
    uint32_t formula_cost;
    bool is_constant; /* Every element is `most`. */
    bool is_known;    /* It is constant, or a party knows it. */
    bool is_formula;  /* It is made of sums and products of its operands, modulo its ring. */
    bool is_exact;    /* That holds over the whole numbers too. */
} fact;

/* One for each node. The caller frees them. */
STATUS facts_find(const circuit *c, fact **out, opaf_error *error);

unsigned wide_bit_length(uint128 value);

static inline unsigned fact_width(const fact *f)
{
    return wide_bit_length(f->most);
}

static inline bool node_moves(const node *n)
{
    return n->op == OP_GATHER || n->op == OP_VIEW || n->op == OP_CONCAT;
}

/* Whether the node's formula gives it in that ring. */
static inline bool formula_holds(const node *n, const fact *f, unsigned ring)
{
    return f->is_formula && (ring <= n->bits || f->is_exact);
}

/* Roughly the transfers that multiply a shared number by node `w` in that ring, by its own bits;
 * and by the cheaper of those and its formula. */
uint32_t cost_by_bits(const fact *f, unsigned ring);
uint32_t cost_of_factor(const node *n, const fact *f, unsigned ring);

#endif
