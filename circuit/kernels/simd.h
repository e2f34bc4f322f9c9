/* This backend's widest register, for the kernels that the compiler cannot vectorise by itself.
 * The portable backend uses the compiler's own vectors, which every target has. */
#ifndef OPAF_CIRCUIT_KERNELS_SIMD_H
#define OPAF_CIRCUIT_KERNELS_SIMD_H

#include <string.h>

#include "circuit/kernels/kernels.h"

#if defined(__AVX512F__)
#include <immintrin.h>
#define SIMD_BYTES 64
#elif defined(__AVX2__)
#include <immintrin.h>
#define SIMD_BYTES 32
#else
#define SIMD_BYTES 16
#endif

/* Both may overlay the workspace, which is aligned for them. */
typedef uint64_t simd64 __attribute__((vector_size(SIMD_BYTES), may_alias));
typedef uint32_t simd32 __attribute__((vector_size(SIMD_BYTES), may_alias));

enum {
    SIMD_BLOCKS = SIMD_BYTES / 16,
    SIMD_WORDS = SIMD_BYTES / 8,
    SIMD_LIMBS = SIMD_BYTES / 4
};

/* Up to a register of words from anywhere, filled up with zeros. */
ALWAYS_INLINE simd64 simd_load(const uint64_t *words, size_t available)
{
#if defined(__AVX512F__)
    unsigned present = available < SIMD_WORDS ? (1U << available) - 1 : 0xff;
    return (simd64)_mm512_maskz_loadu_epi64((__mmask8)present, words);
#else
    simd64 v = {0};
    if (available >= SIMD_WORDS) {
        memcpy(&v, words, sizeof v);
        return v;
    }
    for (size_t i = 0; i < available; i++) {
        v[i] = words[i];
    }
    return v;
#endif
}

/* As many of a register's words as there is room for. */
ALWAYS_INLINE void simd_store(uint64_t *words, simd64 v, size_t room)
{
    if (room >= SIMD_WORDS) {
        memcpy(words, &v, sizeof v);
        return;
    }
#if defined(__AVX512F__)
    _mm512_mask_storeu_epi64(words, (__mmask8)((1U << room) - 1), (__m512i)v);
#else
    memcpy(words, &v, room * sizeof *words);
#endif
}

/* Each block's low word in both its halves. */
ALWAYS_INLINE simd64 simd_spread_low(simd64 v)
{
#if defined(__AVX512F__)
    return (simd64)_mm512_unpacklo_epi64((__m512i)v, (__m512i)v);
#elif defined(__AVX2__)
    return (simd64)_mm256_unpacklo_epi64((__m256i)v, (__m256i)v);
#else
    return (simd64){v[0], v[0]};
#endif
}

/* Each lane's own number. */
ALWAYS_INLINE simd32 simd_lanes(void)
{
    simd32 v = {0};
    for (uint32_t i = 0; i < SIMD_LIMBS; i++) {
        v[i] = i;
    }
    return v;
}

#if defined(__AVX2__)
/* The whole products of the even limbs. */
ALWAYS_INLINE simd64 simd_multiply_even(simd32 a, simd32 b, bool is_signed)
{
#if defined(__AVX512F__)
    return (simd64)(is_signed ? _mm512_mul_epi32((__m512i)a, (__m512i)b)
                              : _mm512_mul_epu32((__m512i)a, (__m512i)b));
#else
    return (simd64)(is_signed ? _mm256_mul_epi32((__m256i)a, (__m256i)b)
                              : _mm256_mul_epu32((__m256i)a, (__m256i)b));
#endif
}

/* In each limb, the sum of the products of its two signed halves. */
ALWAYS_INLINE simd32 simd_multiply_pairs(simd32 a, simd32 b)
{
#if defined(__AVX512F__)
    return (simd32)_mm512_madd_epi16((__m512i)a, (__m512i)b);
#else
    return (simd32)_mm256_madd_epi16((__m256i)a, (__m256i)b);
#endif
}

/* Each odd limb, also in the place of the even one before it. The load itself does this. */
ALWAYS_INLINE simd32 simd_odd_limbs(const simd64 *v)
{
#if defined(__AVX512F__)
    return (simd32)_mm512_movehdup_ps((__m512)*v);
#else
    return (simd32)_mm256_movehdup_ps((__m256)*v);
#endif
}
#endif

/* simd_select gives each lane the entry of `choices` that the low SELECT_BITS of its index name. It
 * moves lanes within a register, so it takes the same time for any index. */
#if defined(__AVX512F__)
#define SELECT_BITS 4
ALWAYS_INLINE simd32 simd_select(simd32 choices, simd32 index)
{
    return (simd32)_mm512_permutexvar_epi32((__m512i)index, (__m512i)choices);
}
#elif defined(__AVX2__)
#define SELECT_BITS 3
ALWAYS_INLINE simd32 simd_select(simd32 choices, simd32 index)
{
    return (simd32)_mm256_permutevar8x32_epi32((__m256i)choices, (__m256i)index);
}
#endif

#endif
