/* What the parties can do to shares without a message. A `side` is a party's number less 1. */
#ifndef OPAF_DEALER_JOINT_TRANSLATE_SPLIT_H
#define OPAF_DEALER_JOINT_TRANSLATE_SPLIT_H

#include "dealer/joint/translate/translation.h"

static inline split split_constant(uint128 value, unsigned bits, bool is_xor)
{
    return (split){.bits = bits, .is_xor = is_xor, .constant = value & ring_mask_wide(bits)};
}

static inline bool split_is_constant(split x)
{
    return x.of[0] == NO_WIRE && x.of[1] == NO_WIRE;
}

split split_own(builder *b, size_t side, wire value, unsigned bits, bool is_xor);
/* One party's term alone, as exclusive-or shares of its own. */
split split_term(builder *b, split x, size_t side);

/* These have the ring and the kind of x. */
split split_add(builder *b, split x, split y);
split split_sub(builder *b, split x, split y);
/* Additive shares are multiplied by `factor`. Exclusive-or shares are masked by it. */
split split_scale(builder *b, split x, uint128 factor);

/* Additive shares can lose top bits, and gain as many as they are shifted left by. Exclusive-or
 * shares allow anything. */
split split_field(builder *b, split x, unsigned bits, unsigned shift);
split split_shift_left(builder *b, split x, unsigned bits, unsigned shift);

/* The same value with no constant term. */
split split_settle(builder *b, split x);
/* The same, with the terms that are present at their full bits and `count`. */
split split_fill(builder *b, split x, size_t count);

split split_slice(builder *b, split x, size_t total, size_t first, size_t count);
/* x and then y, of `count` elements each. */
split split_join(builder *b, split x, split y, size_t count);
/* Node `w` only moves or sums elements. Applies it to shares of its operands. */
split split_apply(translation *t, wire w, const split operands[NODE_OPERANDS]);

#endif
