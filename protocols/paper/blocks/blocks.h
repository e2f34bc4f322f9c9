/* The two-party building blocks that the paper and SIRNN are written in, spending a dealer's
 * correlations. Each is exact unless it says otherwise, works on a whole vector, and takes rings
 * of 1 to 128 bits. A wire is additive shares unless it says otherwise. docs/protocols.md gives
 * the costs and the security arguments. */
#ifndef OPAF_PROTOCOLS_PAPER_BLOCKS_BLOCKS_H
#define OPAF_PROTOCOLS_PAPER_BLOCKS_BLOCKS_H

#include "circuit/builder/builder.h"

enum {
    LOOKUP_MAX_INDEX_BITS = SCAN_MAX_INDEX_BITS,
    RECIPROCAL_MAX_SCALE = 56
};

/* Exclusive-or shares of one bit for each of `count` values, in one plane. */
typedef struct {
    wire plane;
    size_t count;
} bit_shares;

/* How the top bit of a ring element is read. */
typedef enum {
    READ_UNSIGNED,
    READ_SIGNED,
    READ_TOP_CLEAR /* It is known to be 0, which saves a comparison. */
} reading;

typedef enum {
    ROUND_DOWN,
    ROUND_NEAREST,
    ROUND_UP
} rounding;

/* Bits. */

/* Each party's own bit `position` of x, taken as its share. Local, like the next two. */
bit_shares bits_at(builder *b, wire x, unsigned position);
/* The same shares as a wire of 1 bit. */
wire bits_to_wire(builder *b, bit_shares x);
bit_shares bits_xor(builder *b, bit_shares x, bit_shares y);

bit_shares block_and(builder *b, bit_shares x, bit_shares y);
bit_shares block_msb(builder *b, wire x);
/* Whether the two shares of x add up to the ring's size or more. */
bit_shares block_wrap(builder *b, wire x);
/* The same in one round, from the top bit of x: shared, or public and the same for all values. */
bit_shares block_msb_to_wrap(builder *b, wire x, bit_shares msb);
bit_shares block_known_msb_to_wrap(builder *b, wire x, bool msb);

/* Products. All take one round, after any extension. */

/* x where `choice` is 1, and 0 elsewhere. */
wire block_mux(builder *b, bit_shares choice, wire x);
/* The bit as 0 or 1 in a ring of `bits`. */
wire block_b2a(builder *b, unsigned bits, bit_shares x);
/* The product of party 1's own `factor` and party 2's, both unsigned, in a ring of `bits`. */
wire block_cross_term(builder *b, unsigned bits, wire factor);
/* x * y in a ring of `bits`. An operand in a narrower ring is extended first, as `read` says. */
wire block_mult(builder *b, unsigned bits, wire x, wire y, reading read);

/* Changes of width. */

/* The same number in a ring of `bits`. Where that is no wider, x is reduced, which is local. */
wire block_extend(builder *b, unsigned bits, wire x, reading read);
/* TR, truncate and reduce: x / 2^shift, signed or not, in a ring that is `shift` bits narrower. */
wire block_truncate(builder *b, wire x, unsigned shift, rounding round);
/* Splits x into digits of `digit_bits`, lowest first, each in a ring of its own width. The last
 * may be narrower. Returns their number, for which `digits` must have room. */
size_t block_digits(builder *b, wire x, unsigned digit_bits, wire *digits);

/* Tables. */

/* table[index] in a ring of `bits`, at most 64. The table is public, and has an entry for each
 * element of the index's ring, which has at most LOOKUP_MAX_INDEX_BITS. */
wire block_lookup(builder *b, unsigned bits, const uint64_t *table, wire index);
/* Rec: 1 / x for x in [1, 2), whose ring has more than `scale` bits. The result has the same scale
 * and scale + 2 bits. It lies in [1/2, 1], at most 1/2 ULP too high and under 1 ULP too low. */
wire block_reciprocal(builder *b, wire x, unsigned scale);

#endif
