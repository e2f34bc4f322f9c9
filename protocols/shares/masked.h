/* Fixed-point arithmetic on masked forms. docs/models.md gives the security argument.
 *
 * A masked form is a sum of terms, each of which is what both parties know times what only the
 * dealer knows. Its shares can be had in any ring, and a product of forms needs no message. */
#ifndef OPAF_PROTOCOLS_SHARES_MASKED_H
#define OPAF_PROTOCOLS_SHARES_MASKED_H

#include "circuit/builder/builder.h"

/* An integer that was opened under a uniform mask of the same bits. Elements may be gathered. */
typedef struct {
    wire opened;
    wire mask;
} lifted;

/* One round. The low `bits` of x hold an integer of magnitude under 2^(bits - 2). */
lifted lift(builder *b, wire x, unsigned bits);
/* The same for the integer that is party 1's x less party 2's. */
lifted lift_difference(builder *b, wire x, unsigned bits);

/* A bit that was opened under a uniform one, by exclusive-or. */
typedef struct {
    wire opened;
    wire mask;
} lifted_bit;

/* One round, from exclusive-or shares. */
lifted_bit lift_bit(builder *b, wire bit);

enum {
    MASKED_MAX_TERMS = 64
};

/* coefficient * secret, where NO_WIRE stands for 1. Both parties know the coefficient, which is a
 * multiple of 2^shift. So the dealer's secret need be right only in a ring of `shift` fewer bits.
 */
typedef struct {
    wire coefficient;
    wire secret;
    unsigned shift;
} masked_term;

/* The sum of the terms, modulo 2^bits. */
typedef struct {
    unsigned bits;
    size_t term_count;
    masked_term terms[MASKED_MAX_TERMS];
} masked;

/* Forms in a ring of any `bits`. The first has up to three terms, and the next two have two. */
masked masked_from_lifted(builder *b, unsigned bits, lifted x);
masked masked_from_bit(builder *b, unsigned bits, lifted_bit x);
masked masked_from_sum(unsigned bits, wire known, wire secret);
masked masked_from_secret(unsigned bits, wire secret);

masked masked_negate(builder *b, const masked *x);
/* x * 2^shift, in the same ring. */
masked masked_shift_left(builder *b, const masked *x, unsigned shift);
/* Operands of these have the same ring. A sum has at most the terms of both, and a product one for
 * each pair. More than MASKED_MAX_TERMS fail the builder. */
masked masked_add(builder *b, const masked *x, const masked *y);
masked masked_multiply(builder *b, const masked *x, const masked *y);

/* Additive shares of x, and of x * y with any number of terms. Each term is dealt. */
wire masked_shares(builder *b, const masked *x);
wire masked_product(builder *b, const masked *x, const masked *y);

#endif
