/* Exact signs and comparisons on additive shares. Each takes two rounds by DPF keys, or three or
 * four by digits, whichever is quicker on the builder's network. See docs/comparison.md. */
#ifndef OPAF_PROTOCOLS_SHARES_COMPARISON_H
#define OPAF_PROTOCOLS_SHARES_COMPARISON_H

#include "protocols/shares/effort.h"
#include "protocols/shares/hidden.h"

/* max(x, 0) in the ring of x, where x fits in `value_bits` (at most 64), its sign included. The
 * material grows with `value_bits`. */
wire comparison_relu(builder *b, wire x, unsigned value_bits);
/* The same for a hidden x, with the result in any `ring`. Read as a signed number of its whole
 * ring, x fits in `value_bits`. */
wire comparison_relu_into(builder *b, hidden x, unsigned value_bits, unsigned ring);
/* x < 0 as 0 or 1 in any `ring`, for a hidden x of 2 to 64 bits. */
wire comparison_below_zero(builder *b, hidden x, unsigned ring);
/* x < y as 0 or 1 in a ring of `bits`, for any two signed values of the same ring. */
wire comparison_less(builder *b, unsigned bits, wire x, wire y);
/* The larger of any two signed values of the same ring. */
wire comparison_max(builder *b, wire x, wire y);

/* The two halves of a ReLU. */

/* Exclusive-or shares of one bit: x < 0, for an x of 2 to 64 bits. At most two rounds. */
wire comparison_is_negative(builder *b, hidden x);
effort comparison_is_negative_effort(venue v, unsigned bits);
/* One round: x where the exclusive-or shares of `bit` give 1, and 0 elsewhere. */
wire comparison_keep_if(builder *b, wire bit, wire x);

#endif
