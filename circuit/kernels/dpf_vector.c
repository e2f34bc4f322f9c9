/* Reading a DPF key that is held as the whole bit vector. Each lane works on another value. */
#include "circuit/kernels/simd.h"

enum {
    MOST_WORDS = 1 << (VECTOR_MAX_DOMAIN - 6)
};

ALWAYS_INLINE void store(uint64_t *out, simd64 v, size_t room)
{
    if (room >= SIMD_WORDS) {
        memcpy(out, &v, sizeof v);
    } else {
        memcpy(out, &v, room * sizeof *out);
    }
}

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
            store(out + j * count + i, word & (j + 1 < out_words ? UINT64_MAX : last_mask),
                  count - i);
        }
    }
}

/* With the number of words known, they stay in registers. */
void KERNEL(vector_window)(const step *s, const frame *f)
{
    switch (vector_words(s->in[0].bits)) {
    case 1:
        cut_windows(s, f, 1);
        break;
    case 2:
        cut_windows(s, f, 2);
        break;
    case 4:
        cut_windows(s, f, 4);
        break;
    case 8:
        cut_windows(s, f, 8);
        break;
    default:
        cut_windows(s, f, MOST_WORDS);
        break;
    }
}

void KERNEL(vector_below)(const step *s, const frame *f)
{
    uint64_t *out = vector_at(f, s->out);
    const uint64_t *bounds = vector_at(f, s->in[0]), *own = vector_at(f, s->in[1]);
    size_t words = vector_words(s->in[0].bits), count = s->out.count;
    for (size_t i = 0; i < count; i += SIMD_WORDS) {
        simd64 bound = simd_load(bounds + i, count - i), last = bound >> 6, folded = {0};
        simd64 partial = ~(~(simd64){0} << (bound & 63));
        for (size_t j = 0; j < words; j++) {
            simd64 below = -((j - last) >> 63) | ((simd64)(last == j) & partial);
            folded ^= simd_load(own + j * count + i, count - i) & below;
        }
        for (unsigned half = 32; half > 0; half /= 2) {
            folded ^= folded >> half;
        }
        store(out + i, folded & 1, count - i);
    }
}
