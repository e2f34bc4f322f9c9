/* Fixed-point arithmetic on masked values. docs/models.md gives the security argument.
 *
 * A masked value is what both parties know, plus what only the dealer knows. Its shares can be had
 * in any ring, and the product of two needs no message. */
#ifndef OPAF_PROTOCOLS_MODEL_MASKED_H
#define OPAF_PROTOCOLS_MODEL_MASKED_H

#include "circuit/builder/builder.h"

/* An integer that was opened under a uniform mask of the same bits. Elements may be gathered. */
typedef struct {
    wire opened;
    wire mask;
} lifted;

/* One round. The low `bits` of x hold an integer of magnitude under 2^(bits - 2). */
lifted lift(builder *b, wire x, unsigned bits);

/* Party 1's weights, which party 2 gets under a mask once in each batch and connection. */
typedef struct {
    wire plain;
    wire mask;
    wire masked; /* plain - mask, at both parties. */
    /* If set, every weight fits so many bits with its sign. The plan then shows that. */
    unsigned signed_bits;
} hidden_weights;

hidden_weights weights_hide(builder *b, wire plain);

enum {
    MASKED_MAX_WRAPS = 3
};

/* coefficient * secret. The coefficient is public, and a multiple of 2^shift. */
typedef struct {
    wire coefficient; /* NO_WIRE stands for 1. */
    wire secret;      /* The dealer's. */
    unsigned shift;
} masked_term;

/* known + the terms, modulo 2^bits. The first term is the mask, with coefficient 1. Each other one
 * undoes the wrap of an opening. */
typedef struct {
    unsigned bits;
    wire known;
    masked_term terms[1 + MASKED_MAX_WRAPS];
    size_t term_count;
} masked;

/* x * 2^shift in a ring of any `bits`. */
masked masked_from_lifted(builder *b, unsigned bits, lifted x, unsigned shift);
/* In the ring of the weights. */
masked masked_from_weights(const builder *b, hidden_weights w);
masked masked_negate(builder *b, masked x);
/* Operands of these have the same ring. A sum holds at most MASKED_MAX_WRAPS lifted values. */
masked masked_add(builder *b, masked x, const masked *y);
/* Additive shares of x, and of x * y. */
wire masked_shares(builder *b, const masked *x);
wire masked_product(builder *b, const masked *x, const masked *y);

#endif
