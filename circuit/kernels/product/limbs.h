/* The innermost product: a few rows of weights by a panel of columns, with the sums in registers.
 *
 * Vector units multiply 32-bit limbs. With x = x0 + 2^32 x1, and w cut alike, x w is
 * x0 w0 + 2^32 (x0 w1 + x1 w0) modulo 2^64. So only the first product needs all its 64 bits, and
 * the widths decide how much of the rest is needed. The portable twin multiplies whole words. */
#ifndef OPAF_CIRCUIT_KERNELS_PRODUCT_LIMBS_H
#define OPAF_CIRCUIT_KERNELS_PRODUCT_LIMBS_H

#include "circuit/kernels/simd.h"

typedef enum {
    LIMBS_SINGLE, /* A ring of up to 32 bits needs only the low half of x0 w0. */
    LIMBS_NARROW, /* Weights of up to 32 bits are a signed w0, and have no w1. */
    LIMBS_SHORT,  /* Up to 48 bits, one product of 16-bit pairs gives x0 w1 + x1 w0. */
    LIMBS_FULL
} limbs;

static inline limbs limbs_for(unsigned bits, unsigned weight_bits)
{
    if (bits <= 32) {
        return LIMBS_SINGLE;
    }
    if (bits <= 48) {
        return LIMBS_SHORT;
    }
    return weight_bits <= 32 ? LIMBS_NARROW : LIMBS_FULL;
}

enum {
    PANEL_COLUMNS = 2 * SIMD_WORDS
};

/* One element of each of a panel's columns. */
typedef struct {
    simd64 halves[2];
} panel_row;

#if defined(__AVX2__)

enum {
    TILE_ROWS = SIMD_BYTES == 64 ? 8 : 4
};

/* Multiplications for each row of weights and row of a panel. */
static inline size_t limbs_cost(limbs l)
{
    return l == LIMBS_SINGLE ? 1 : 3 + (l == LIMBS_FULL);
}

/* The first half gets every column's x0 and the second its x1, each with the columns of `left` in
 * the even limbs and those of `right` in the odd ones. */
ALWAYS_INLINE panel_row limbs_of_columns(limbs l, simd64 left, simd64 right)
{
    simd32 low = (simd32)((left & UINT32_MAX) | right << 32);
    simd32 high = (simd32)(left >> 32 | (right & ~(uint64_t)UINT32_MAX));
    if (l == LIMBS_NARROW) {
        high += low >> 31; /* Makes up for reading x0 as signed. */
    } else if (l == LIMBS_SHORT) {
        high = high << 16 | (low & UINT16_MAX);
    }
    return (panel_row){{(simd64)low, (simd64)high}};
}

ALWAYS_INLINE simd64 limbs_of_weights(limbs l, simd64 w)
{
    if (l == LIMBS_SHORT) {
        w = (w & ring_mask(48)) | w << 48;
    }
    return w;
}

ALWAYS_INLINE simd32 spread_limb(const uint64_t *word, size_t index)
{
    uint32_t limb;
    memcpy(&limb, (const uint8_t *)word + index * sizeof limb, sizeof limb);
    return (simd32){0} + limb;
}

/* Row r of `sums` gets the sum over k < depth of weight k of row r times panel[k]. The bits above
 * the ring are arbitrary. The strides count words. */
ALWAYS_INLINE void multiply_tile(limbs l, const panel_row *panel, size_t depth,
                                 const uint64_t *weights, size_t weight_stride, uint64_t *sums,
                                 size_t sum_stride)
{
    simd64 left[TILE_ROWS] = {0}, right[TILE_ROWS] = {0};
    simd32 cross[TILE_ROWS] = {0};
    for (size_t k = 0; k < depth; k++) {
        simd32 x0 = (simd32)panel[k].halves[0], odd = simd_odd_limbs(&panel[k].halves[0]);
#pragma GCC unroll 8
        for (size_t r = 0; r < TILE_ROWS; r++) {
            const uint64_t *w = weights + r * weight_stride + k;
            simd32 w0 = spread_limb(w, 0), x1 = (simd32)panel[k].halves[1];
            if (l == LIMBS_SINGLE) {
                cross[r] += x0 * w0;
                continue;
            }
            left[r] += simd_multiply_even(x0, w0, l == LIMBS_NARROW);
            right[r] += simd_multiply_even(odd, w0, l == LIMBS_NARROW);
            if (l == LIMBS_SHORT) {
                cross[r] += simd_multiply_pairs(x1, spread_limb(w, 1));
            } else {
                cross[r] += x1 * w0;
            }
            if (l == LIMBS_FULL) {
                cross[r] += x0 * spread_limb(w, 1);
            }
        }
    }
#pragma GCC unroll 8
    for (size_t r = 0; r < TILE_ROWS; r++) {
        simd64 both = (simd64)cross[r], *out = (simd64 *)(sums + r * sum_stride);
        unsigned shift = l == LIMBS_SINGLE ? 0 : 32;
        out[0] = left[r] + (both << shift);
        out[1] = right[r] + (both >> 32 << shift);
    }
}

#else

enum {
    TILE_ROWS = 2
};

static inline size_t limbs_cost(limbs l)
{
    (void)l;
    return 1;
}

ALWAYS_INLINE panel_row limbs_of_columns(limbs l, simd64 left, simd64 right)
{
    (void)l;
    return (panel_row){{left, right}};
}

ALWAYS_INLINE simd64 limbs_of_weights(limbs l, simd64 w)
{
    (void)l;
    return w;
}

ALWAYS_INLINE void multiply_tile(limbs l, const panel_row *panel, size_t depth,
                                 const uint64_t *weights, size_t weight_stride, uint64_t *sums,
                                 size_t sum_stride)
{
    (void)l;
    uint64_t totals[TILE_ROWS][PANEL_COLUMNS] = {0};
    for (size_t k = 0; k < depth; k++) {
        for (size_t r = 0; r < TILE_ROWS; r++) {
            for (size_t j = 0; j < PANEL_COLUMNS; j++) {
                totals[r][j] += weights[r * weight_stride + k] *
                                panel[k].halves[j / SIMD_WORDS][j % SIMD_WORDS];
            }
        }
    }
    for (size_t r = 0; r < TILE_ROWS; r++) {
        memcpy(sums + r * sum_stride, totals[r], sizeof totals[r]);
    }
}

#endif
#endif
