#include "base/aes_x86.h"

#if defined(__x86_64__)
#include <immintrin.h>

#define WITH_AESNI __attribute__((target("aes,avx2")))
#define WITH_VAES __attribute__((target("aes,avx2,vaes")))
#define WITH_VAES_512 __attribute__((target("aes,avx512f,vaes")))

/* Registers in flight, enough to hide the latency of one round. */
enum {
    LANES = 8
};

/* FIPS 197, section 5.2. The last round of encryption supplies SubWord and the round constant. */
WITH_AESNI void aesni_expand_key(const uint8_t key[16], aes_block *round_keys)
{
    static const uint8_t constants[AES_ROUNDS] = {1, 2, 4, 8, 16, 32, 64, 128, 0x1b, 0x36};
    const __m128i rotated_last_word = _mm_set1_epi32(0x0c0f0e0d);
    __m128i k = _mm_loadu_si128((const void *)key);
    round_keys[0] = (aes_block)k;
    for (size_t round = 0; round < AES_ROUNDS; round++) {
        __m128i word = _mm_aesenclast_si128(_mm_shuffle_epi8(k, rotated_last_word),
                                            _mm_set1_epi32(constants[round]));
        k ^= _mm_slli_si128(k, 4);
        k ^= _mm_slli_si128(k, 8);
        k ^= word;
        round_keys[round + 1] = (aes_block)k;
    }
}

WITH_AESNI __attribute__((always_inline)) static inline void
encrypt_lanes(const aes_block *round_keys, const aes_block *in, aes_block counter, aes_block *out,
              size_t first, size_t lanes)
{
    __m128i state[LANES];
#pragma GCC unroll 8
    for (size_t j = 0; j < lanes; j++) {
        aes_block block = counter + (aes_block){first + j, 0};
        if (in) {
            block = in[first + j];
        }
        state[j] = (__m128i)(block ^ round_keys[0]);
    }
#pragma GCC unroll 9
    for (size_t round = 1; round < AES_ROUNDS; round++) {
#pragma GCC unroll 8
        for (size_t j = 0; j < lanes; j++) {
            state[j] = _mm_aesenc_si128(state[j], (__m128i)round_keys[round]);
        }
    }
#pragma GCC unroll 8
    for (size_t j = 0; j < lanes; j++) {
        out[first + j] = (aes_block)_mm_aesenclast_si128(state[j], (__m128i)round_keys[AES_ROUNDS]);
    }
}

WITH_AESNI void aesni_encrypt(const aes_block *round_keys, const aes_block *in, aes_block counter,
                              aes_block *out, size_t count)
{
    size_t done = 0;
    for (; in && done + LANES <= count; done += LANES) {
        encrypt_lanes(round_keys, in, counter, out, done, LANES);
    }
    for (; done + LANES <= count; done += LANES) {
        encrypt_lanes(round_keys, NULL, counter + (aes_block){done, 0}, out + done, 0, LANES);
    }
    for (; done < count; done++) {
        encrypt_lanes(round_keys, in, counter, out, done, 1);
    }
}

WITH_VAES void vaes_encrypt(const aes_block *round_keys, const aes_block *in, aes_block counter,
                            aes_block *out, size_t count)
{
    const size_t blocks = (size_t)2 * LANES;
    const __m256i two = _mm256_set_epi64x(0, 2, 0, 2);
    __m256i counters = _mm256_set_m128i((__m128i)(counter + (aes_block){1, 0}), (__m128i)counter);
    size_t done = 0;
    for (; done + blocks <= count; done += blocks) {
        __m256i state[LANES];
        __m256i key = _mm256_broadcastsi128_si256((__m128i)round_keys[0]);
#pragma GCC unroll 8
        for (size_t j = 0; j < LANES; j++) {
            state[j] = key ^ (in ? _mm256_loadu_si256((const void *)&in[done + 2 * j]) : counters);
            counters = _mm256_add_epi64(counters, two);
        }
        for (size_t round = 1; round < AES_ROUNDS; round++) {
            key = _mm256_broadcastsi128_si256((__m128i)round_keys[round]);
#pragma GCC unroll 8
            for (size_t j = 0; j < LANES; j++) {
                state[j] = _mm256_aesenc_epi128(state[j], key);
            }
        }
        key = _mm256_broadcastsi128_si256((__m128i)round_keys[AES_ROUNDS]);
#pragma GCC unroll 8
        for (size_t j = 0; j < LANES; j++) {
            _mm256_storeu_si256((void *)&out[done + 2 * j],
                                _mm256_aesenclast_epi128(state[j], key));
        }
    }
    aesni_encrypt(round_keys, in ? in + done : NULL, counter + (aes_block){done, 0}, out + done,
                  count - done);
}

/* `count` blocks, of which each of `lanes` registers takes up to four. */
WITH_VAES_512 __attribute__((always_inline)) static inline void
encrypt_quads(const aes_block *round_keys, const aes_block *in, __m512i counters, aes_block *out,
              size_t count, size_t lanes)
{
    __m512i state[LANES], key = _mm512_broadcast_i32x4((__m128i)round_keys[0]);
    uint64_t words = (UINT64_C(1) << count << count) - 1; /* A bit for each that is there. */
#pragma GCC unroll 8
    for (size_t j = 0; j < lanes; j++) {
        state[j] = key ^ (in ? _mm512_maskz_loadu_epi64((__mmask8)(words >> 8 * j), in + 4 * j)
                             : counters);
        counters = _mm512_add_epi64(counters, _mm512_maskz_set1_epi64(0x55, 4));
    }
    for (size_t round = 1; round < AES_ROUNDS; round++) {
        key = _mm512_broadcast_i32x4((__m128i)round_keys[round]);
#pragma GCC unroll 8
        for (size_t j = 0; j < lanes; j++) {
            state[j] = _mm512_aesenc_epi128(state[j], key);
        }
    }
    key = _mm512_broadcast_i32x4((__m128i)round_keys[AES_ROUNDS]);
#pragma GCC unroll 8
    for (size_t j = 0; j < lanes; j++) {
        _mm512_mask_storeu_epi64(out + 4 * j, (__mmask8)(words >> 8 * j),
                                 _mm512_aesenclast_epi128(state[j], key));
    }
}

WITH_VAES_512 void vaes_512_encrypt(const aes_block *round_keys, const aes_block *in,
                                    aes_block counter, aes_block *out, size_t count)
{
    const size_t blocks = (size_t)4 * LANES;
    __m512i counters = _mm512_add_epi64(_mm512_broadcast_i32x4((__m128i)counter),
                                        _mm512_set_epi64(0, 3, 0, 2, 0, 1, 0, 0));
    for (size_t done = 0; done < count; done += blocks) {
        const aes_block *from = in ? in + done : NULL;
        if (count - done >= blocks) {
            encrypt_quads(round_keys, from, counters, out + done, blocks, LANES);
        } else if (count - done > 8) {
            encrypt_quads(round_keys, from, counters, out + done, count - done, LANES);
        } else {
            encrypt_quads(round_keys, from, counters, out + done, count - done, 2);
        }
        counters = _mm512_add_epi64(counters, _mm512_maskz_set1_epi64(0x55, (long long)blocks));
    }
}
#endif
