/* The carry out of adding the two parties' shares: the comparison that msb, TR, extension and
 * digit decomposition rest on. It takes 1 + ceil(log2(bits)) rounds. */
#ifndef OPAF_PROTOCOLS_PAPER_BLOCKS_CARRY_H
#define OPAF_PROTOCOLS_PAPER_BLOCKS_CARRY_H

#include "protocols/paper/blocks/blocks.h"

/* The carry out of bits `first` to `first + bits - 1` of x's shares. `carry_in` enters at their
 * low end, and costs a round after it is known. NULL stands for zeros. */
bit_shares carry_out(builder *b, wire x, unsigned first, unsigned bits, const bit_shares *carry_in);

#endif
