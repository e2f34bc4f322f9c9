/* Rounding shares to a whole number. The more of the discarded bits it looks at, the smaller its
 * error and the larger its material. */
#ifndef OPAF_PROTOCOLS_FAST_ROUNDING_H
#define OPAF_PROTOCOLS_FAST_ROUNDING_H

#include "protocols/shares/effort.h"

enum {
    ROUNDING_MAX_BITS = 3
};

/* Half a unit, and half the weight of the last bit that is looked at. */
static inline double rounding_error(unsigned seen_bits)
{
    return 0.5 + 0.5 / (1 << seen_bits);
}

effort rounding_effort(unsigned seen_bits, unsigned bits);

/* y / 2^fraction in a ring of `bits`, where `seen_bits` is less than `fraction`. It takes one
 * round, and |y| must be under a quarter of its ring. With no seen bits it takes none, and the ring
 * must have `bits` + `fraction`. */
wire rounding_apply(builder *b, unsigned bits, wire y, unsigned fraction, unsigned seen_bits);

#endif
