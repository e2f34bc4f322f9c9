/* Exact signs and comparisons on additive shares, in two rounds each. */
#ifndef OPAF_PROTOCOLS_SHARES_COMPARISON_H
#define OPAF_PROTOCOLS_SHARES_COMPARISON_H

#include "protocols/shares/hidden.h"

/* max(x, 0) in the ring of x, where x fits in `value_bits` (at most 64), its sign included. The
 * stored key grows with `value_bits`. */
wire comparison_relu(builder *b, wire x, unsigned value_bits);
/* The same for an x that is hidden in at least `value_bits`, with the result in any `ring`. */
wire comparison_relu_into(builder *b, hidden x, unsigned value_bits, unsigned ring);
/* x < y as 0 or 1 in a ring of `bits`, for any two signed values of the same ring. */
wire comparison_less(builder *b, unsigned bits, wire x, wire y);
/* The larger of any two signed values of the same ring. */
wire comparison_max(builder *b, wire x, wire y);

#endif
