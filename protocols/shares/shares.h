/* Additive shares: a wire whose two parties' vectors add up to the secret, modulo 2^bits.
 * Exclusive-or shares are the same with that operation. */
#ifndef OPAF_PROTOCOLS_SHARES_SHARES_H
#define OPAF_PROTOCOLS_SHARES_SHARES_H

#include "circuit/builder/builder.h"

/* A uniform value that only the dealer knows, and its shares. Nothing is stored for it. */
typedef struct {
    wire value;
    wire shares;
    wire carry; /* For the dealer: whether additive shares add up to more than the value. */
} mask;

mask mask_create(builder *b, unsigned bits, size_t count);
mask mask_create_xor(builder *b, unsigned bits, size_t count);

/* Fresh shares of a value that the dealer knows. One comes from a seed; the other is stored. */
wire shares_deal(builder *b, wire value);
wire shares_deal_xor(builder *b, wire value);

/* These keep the bits of x. */
wire shares_add(builder *b, wire x, wire y);
wire shares_sub(builder *b, wire x, wire y);
/* Adds a value that party 1 knows: a public one, or its own. */
wire shares_add_known(builder *b, wire x, wire value);
wire shares_xor_known(builder *b, wire x, wire value);
wire shares_add_constant(builder *b, wire x, int128 value);
wire shares_mul_constant(builder *b, wire x, int128 value);

/* Shares of x * 2^shift, at no cost, in a ring with `shift` more bits but at most `max_bits`. A
 * negative shift rounds to one of the two neighbours, without bias if the shares are uniform. */
wire shares_rescale(builder *b, wire x, int shift, unsigned max_bits);

#endif
