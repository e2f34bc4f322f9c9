/* GHASH is computed as POLYVAL on blocks whose bytes are reversed: see RFC 8452, appendix A. */
#include "store/records/gcm.h"

#include <string.h>

#include <openssl/crypto.h>

#include "base/aes_x86.h"
#include "base/ring.h"

#if defined(__x86_64__)
#include <immintrin.h>

#define WITH_VECTORS __attribute__((target("aes,pclmul,bmi2,avx512f,avx512bw,vaes,vpclmulqdq")))
#define INLINE WITH_VECTORS __attribute__((always_inline)) static inline

enum {
    REGISTER_BYTES = 64,
    STRIDE_BYTES = GCM_STRIDE_BLOCKS * GCM_BLOCK_BYTES,
    REGISTERS = STRIDE_BYTES / REGISTER_BYTES
};

static const aes_block MODULUS = {1, UINT64_C(0xc2) << 56};

bool gcm_opener_is_available(void)
{
    return cpu_backend() == BACKEND_AVX512 && cpu_has_vaes() &&
           __builtin_cpu_supports("vpclmulqdq");
}

INLINE __m512i spread(aes_block x)
{
    return _mm512_broadcast_i32x4((__m128i)x);
}

INLINE __m512i reverse_blocks(__m512i x)
{
    return _mm512_shuffle_epi8(x, spread((aes_block){0x08090a0b0c0d0e0f, 0x0001020304050607}));
}

INLINE aes_block reverse(aes_block x)
{
    return (aes_block){__builtin_bswap64(x[1]), __builtin_bswap64(x[0])};
}

INLINE __m512i alone(aes_block x)
{
    return _mm512_maskz_mov_epi64(3, spread(x));
}

/* Four sums of carry-less products, by the words that they start at. */
typedef struct {
    __m512i low, middle, high;
} products;

INLINE void add_products(products *p, __m512i x, __m512i y)
{
    p->low ^= _mm512_clmulepi64_epi128(x, y, 0x00);
    p->middle ^= _mm512_clmulepi64_epi128(x, y, 0x01) ^ _mm512_clmulepi64_epi128(x, y, 0x10);
    p->high ^= _mm512_clmulepi64_epi128(x, y, 0x11);
}

/* One step of Montgomery's reduction, which divides by x^64. */
INLINE __m512i fold_word(__m512i x)
{
    return _mm512_shuffle_epi32(x, _MM_PERM_BADC) ^
           _mm512_clmulepi64_epi128(x, spread(MODULUS), 0x10);
}

INLINE aes_block reduce(products p)
{
    __m512i all = p.high ^ fold_word(p.middle ^ fold_word(p.low));
    __m256i half = _mm512_castsi512_si256(all) ^ _mm512_extracti64x4_epi64(all, 1);
    return (aes_block)(_mm256_castsi256_si128(half) ^ _mm256_extracti128_si256(half, 1));
}

/* Which bytes of register `j` lie among the first `size` of a stride. */
INLINE __mmask64 present(size_t size, size_t j)
{
    size_t left = size - smaller(size, j * REGISTER_BYTES);
    return _bzhi_u64(UINT64_MAX, (unsigned)smaller(left, REGISTER_BYTES));
}

/* Hashes 1 to STRIDE_BYTES, padded with zeros to a whole block, and leaves them in `text`. */
INLINE void absorb(gcm_opener *g, const uint8_t *in, size_t size, __m512i text[REGISTERS])
{
    const aes_block *powers = g->powers + GCM_STRIDE_BLOCKS - divide_up(size, GCM_BLOCK_BYTES);
    products sum = {0};
#pragma GCC unroll 8
    for (size_t j = 0; j < REGISTERS; j++) {
        text[j] = _mm512_maskz_loadu_epi8(present(size, j), in + smaller(size, j * REGISTER_BYTES));
        __m512i blocks = reverse_blocks(text[j]) ^ alone(j == 0 ? g->hash : (aes_block){0, 0});
        add_products(&sum, blocks, _mm512_loadu_si512(powers + 4 * j));
    }
    g->hash = reduce(sum);
}

/* Each byte is read once, so what is decrypted is what was hashed, even if the file changes. */
INLINE void open_stride(gcm_opener *g, const uint8_t *in, size_t size, uint8_t *out)
{
    __m512i text[REGISTERS], state[REGISTERS];
    absorb(g, in, size, text);
    __m512i counters =
        _mm512_add_epi32(spread(g->counter), _mm512_set_epi64(0, 3, 0, 2, 0, 1, 0, 0));
#pragma GCC unroll 8
    for (size_t j = 0; j < REGISTERS; j++) {
        state[j] = reverse_blocks(counters) ^ spread(g->round_keys[0]);
        counters = _mm512_add_epi32(counters, spread((aes_block){4, 0}));
    }
    for (size_t round = 1; round < AES_ROUNDS; round++) {
#pragma GCC unroll 8
        for (size_t j = 0; j < REGISTERS; j++) {
            state[j] = _mm512_aesenc_epi128(state[j], spread(g->round_keys[round]));
        }
    }
#pragma GCC unroll 8
    for (size_t j = 0; j < REGISTERS; j++) {
        __m512i plain =
            _mm512_aesenclast_epi128(state[j], spread(g->round_keys[AES_ROUNDS]) ^ text[j]);
        _mm512_mask_storeu_epi8(out + smaller(size, j * REGISTER_BYTES), present(size, j), plain);
    }
    g->counter = (aes_block)_mm_add_epi32((__m128i)g->counter,
                                          _mm_cvtsi32_si128((int)(size / GCM_BLOCK_BYTES)));
}

WITH_VECTORS static void open_blocks(gcm_opener *g, const uint8_t *in, size_t size, uint8_t *out)
{
    for (; size >= STRIDE_BYTES; in += STRIDE_BYTES, out += STRIDE_BYTES, size -= STRIDE_BYTES) {
        open_stride(g, in, STRIDE_BYTES, out);
    }
    if (size > 0) {
        open_stride(g, in, size, out);
    }
}

WITH_VECTORS static void hash_bytes(gcm_opener *g, const void *bytes, size_t size)
{
    __m512i unused[REGISTERS];
    if (size > 0) {
        absorb(g, bytes, size, unused);
    }
}

WITH_VECTORS void gcm_opener_set_key(gcm_opener *g, const uint8_t key[16])
{
    aesni_expand_key(key, g->round_keys);
    aes_block *lowest = &g->powers[GCM_STRIDE_BLOCKS - 1];
    aesni_encrypt(g->round_keys, NULL, (aes_block){0, 0}, lowest, 1);
    aes_block h = reverse(*lowest);
    *lowest = (aes_block){h[0] << 1, h[1] << 1 | h[0] >> 63} ^ (MODULUS & -(h[1] >> 63));
    for (aes_block *power = lowest; power > g->powers; power--) {
        products p = {0};
        add_products(&p, alone(*power), spread(*lowest));
        power[-1] = reduce(p);
    }
    memset(lowest + 1, 0, GCM_STRIDE_BLOCKS * sizeof *lowest);
}

WITH_VECTORS void gcm_opener_begin(gcm_opener *g, const uint8_t nonce[GCM_NONCE_BYTES],
                                   const void *context, size_t size)
{
    aes_block first = {0, UINT64_C(1) << 56};
    memcpy(&first, nonce, GCM_NONCE_BYTES);
    aesni_encrypt(g->round_keys, NULL, first, &g->tag_mask, 1);
    g->counter = reverse(first) + (aes_block){1, 0};
    g->hash = (aes_block){0, 0};
    g->context_bytes = size;
    g->text_bytes = 0;
    hash_bytes(g, context, size);
}

void gcm_opener_decrypt(gcm_opener *g, const uint8_t *in, size_t size, uint8_t *out)
{
    for (size_t step = 0; size > 0; in += step, out += step, size -= step) {
        size_t held = g->text_bytes % GCM_BLOCK_BYTES;
        if (held == 0 && size >= GCM_BLOCK_BYTES) {
            step = size - size % GCM_BLOCK_BYTES;
            open_blocks(g, in, step, out);
        } else {
            step = smaller(size, GCM_BLOCK_BYTES - held);
            memcpy(g->pending + held, in, step);
            g->pending_out = out - held;
            if (held + step == GCM_BLOCK_BYTES) {
                open_blocks(g, g->pending, GCM_BLOCK_BYTES, g->pending_out);
            }
        }
        g->text_bytes += step;
    }
}

WITH_VECTORS bool gcm_opener_end(gcm_opener *g, const uint8_t tag[GCM_BLOCK_BYTES])
{
    open_blocks(g, g->pending, g->text_bytes % GCM_BLOCK_BYTES, g->pending_out);
    aes_block lengths = reverse((aes_block){8 * g->text_bytes, 8 * g->context_bytes});
    hash_bytes(g, &lengths, sizeof lengths);
    g->hash = reverse(g->hash) ^ g->tag_mask;
    return CRYPTO_memcmp(&g->hash, tag, GCM_BLOCK_BYTES) == 0;
}
#else
bool gcm_opener_is_available(void)
{
    return false;
}
#endif
