/* Four outputs of a filter with three taps, from six products in place of twelve. This is F(4, 3)
 * of Lavin and Gray (2016), at the points 0, 1, -1, 2, -2 and infinity.
 *
 * Its fractions have the denominator 24, and a ring cannot divide by 8. So it computes 8 times the
 * outputs in a ring with three more bits, which is exact. A weight grows at most sevenfold, so
 * three more bits hold that too. */
#ifndef OPAF_CIRCUIT_KERNELS_PRODUCT_WINOGRAD_H
#define OPAF_CIRCUIT_KERNELS_PRODUCT_WINOGRAD_H

#include "circuit/kernels/simd.h"

enum {
    WINOGRAD_TAPS = 3,
    WINOGRAD_OUTPUTS = 4,
    WINOGRAD_POINTS = 6,
    WINOGRAD_EXTRA_BITS = 3
};

/* Each of these works in place, and on each lane by itself. */

ALWAYS_INLINE void winograd_inputs(simd64 v[WINOGRAD_POINTS])
{
    simd64 even_1 = v[4] - 4 * v[2], odd_1 = v[3] - 4 * v[1];
    simd64 even_2 = v[4] - v[2], odd_2 = 2 * (v[3] - v[1]);
    v[0] = 4 * (v[0] - v[2]) + even_2;
    v[5] = v[5] - v[3] - 2 * odd_2;
    v[1] = even_1 + odd_1;
    v[2] = even_1 - odd_1;
    v[3] = even_2 + odd_2;
    v[4] = even_2 - odd_2;
    /* The denominator's 3 has an inverse. The last point does not need it, as its 24 is a factor
     * again in the outputs. */
    for (size_t i = 0; i + 1 < WINOGRAD_POINTS; i++) {
        v[i] *= UINT64_C(0xaaaaaaaaaaaaaaab);
    }
}

ALWAYS_INLINE void winograd_weights(simd64 v[WINOGRAD_POINTS])
{
    simd64 even_1 = v[0] + v[2], even_2 = v[0] + 4 * v[2], odd = v[1];
    v[5] = v[2];
    v[1] = even_1 + odd;
    v[2] = even_1 - odd;
    v[3] = even_2 + 2 * odd;
    v[4] = even_2 - 2 * odd;
}

ALWAYS_INLINE void winograd_outputs(simd64 v[WINOGRAD_POINTS])
{
    simd64 even_1 = 4 * (v[1] + v[2]), odd_1 = 4 * (v[1] - v[2]);
    simd64 even_2 = v[3] + v[4], odd_2 = v[3] - v[4];
    v[0] = (6 * v[0] + even_2 - even_1) >> WINOGRAD_EXTRA_BITS;
    v[1] = (2 * odd_2 - odd_1) >> WINOGRAD_EXTRA_BITS;
    v[2] = (4 * even_2 - even_1) >> WINOGRAD_EXTRA_BITS;
    v[3] = (8 * (odd_2 + v[5]) - odd_1) >> WINOGRAD_EXTRA_BITS;
}

#endif
