/* Reading a DPF key that is held as the whole bit vector. Each lane works on another value. */
#include "circuit/kernels/simd.h"

enum {
    MOST_WORDS = 1 << (VECTOR_MAX_DOMAIN - 6)
};

/* Rotates whole words down by start / 64, one bit of the amount at a time. */
ALWAYS_INLINE void rotate_words(simd64 *v, size_t words, simd64 start)
{
    for (size_t distance = 1; distance < words; distance *= 2) {
        simd64 moves = (simd64)((start & (64 * distance)) != 0), rotated[MOST_WORDS];
        for (size_t j = 0; j < words; j++) {
            rotated[j] = (v[(j + distance) % words] & moves) | (v[j] & ~moves);
        }
        for (size_t j = 0; j < words; j++) {
            v[j] = rotated[j];
        }
    }
}

ALWAYS_INLINE void cut_windows(const step *s, const frame *f, size_t words)
{
    uint64_t *out = vector_at(f, s->out);
    const uint64_t *starts = vector_at(f, s->in[0]), *own = vector_at(f, s->in[1]);
    size_t rows = s->parameter[0], out_words = divide_up(rows, 64), count = s->in[0].count;
    uint64_t last_mask = ring_mask((unsigned)((rows - 1) % 64 + 1));
    unsigned own_bits = s->in[1].bits;
    for (size_t i = 0; i < count; i += SIMD_WORDS) {
        simd64 start = simd_load(starts + i, count - i), shift = start & 63, v[MOST_WORDS];
        for (size_t j = 0; j < words; j++) {
            v[j] = simd_load(own + j * count + i, count - i);
        }
        /* A vector shorter than a word is repeated, so that it wraps around as longer ones do. */
        for (unsigned bits = own_bits; words == 1 && bits < 64; bits *= 2) {
            v[0] |= v[0] << bits;
        }
        rotate_words(v, words, start);
        for (size_t j = 0; j < words && j < out_words; j++) {
            simd64 word = v[j] >> shift | v[(j + 1) % words] << 1 << (63 - shift);
            simd_store(out + j * count + i, word & (j + 1 < out_words ? UINT64_MAX : last_mask),
                       count - i);
        }
    }
}

ALWAYS_INLINE void fold_below(const step *s, const frame *f, size_t words)
{
    uint64_t *out = vector_at(f, s->out);
    const uint64_t *bounds = vector_at(f, s->in[0]), *own = vector_at(f, s->in[1]);
    size_t count = s->out.count;
    for (size_t i = 0; i < count; i += SIMD_WORDS) {
        simd64 bound = simd_load(bounds + i, count - i), last = bound >> 6;
        /* The words before the last, folded, and the last itself. */
        simd64 before = {0}, folded = {0}, at_last = {0};
        for (size_t j = 0; j < words; j++) {
            simd64 word = simd_load(own + j * count + i, count - i), is_last = (simd64)(last == j);
            folded |= before & is_last;
            at_last |= word & is_last;
            before ^= word;
        }
        folded ^= at_last & ~(~(simd64){0} << (bound & 63));
        for (unsigned half = 32; half > 0; half /= 2) {
            folded ^= folded >> half;
        }
        simd_store(out + i, folded & 1, count - i);
    }
}

ALWAYS_INLINE void read_key(bool is_window, const step *s, const frame *f, size_t words)
{
    if (is_window) {
        cut_windows(s, f, words);
    } else {
        fold_below(s, f, words);
    }
}

/* With the number of words known, they stay in registers. */
ALWAYS_INLINE void by_words(bool is_window, const step *s, const frame *f)
{
    switch (vector_words(s->in[0].bits)) {
    case 1:
        read_key(is_window, s, f, 1);
        break;
    case 2:
        read_key(is_window, s, f, 2);
        break;
    case 4:
        read_key(is_window, s, f, 4);
        break;
    case 8:
        read_key(is_window, s, f, 8);
        break;
    default:
        read_key(is_window, s, f, MOST_WORDS);
        break;
    }
}

void KERNEL(vector_window)(const step *s, const frame *f)
{
    by_words(true, s, f);
}

void KERNEL(vector_below)(const step *s, const frame *f)
{
    by_words(false, s, f);
}
