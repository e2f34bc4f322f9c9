/* Moving whole elements, and transposing them into bit planes. */
#include <string.h>

#include "circuit/kernels/kernels.h"
#include "circuit/view.h"

void KERNEL(gather)(const step *s, const frame *f)
{
    uint64_t *restrict out = vector_at(f, s->out);
    const uint64_t *restrict x = vector_at(f, s->in[0]);
    const circuit_table *table = &f->tables[s->parameter[0]];
    size_t stride = vector_stride(s->out);
    for (size_t at = 0; at < table->count / STRETCH_WORDS; at++) {
        gather_stretch stretch = ((const gather_stretch *)table->words)[at];
        if (stretch.step == 1) {
            memcpy(out, x + stretch.start * stride, stretch.length * stride * sizeof *out);
        } else {
            for (size_t i = 0; i < stretch.length; i++) {
                wide_store(out, stride, i, wide_load(x, stride, stretch.start + i * stretch.step));
            }
        }
        out += stretch.length * stride;
    }
}

void KERNEL(view)(const step *s, const frame *f)
{
    uint64_t *restrict out = vector_at(f, s->out);
    const uint64_t *restrict x = vector_at(f, s->in[0]);
    const circuit_table *table = &f->tables[s->parameter[0]];
    view v = {0};
    memcpy(&v, table->words, table->count * sizeof *table->words);
    view_axis last = v.axes[v.rank - 1];
    size_t stride = vector_stride(s->out);
    for (size_t row = 0; row < s->out.count; row += last.length) {
        size_t first = view_source(&v, row);
        for (size_t i = 0; i < last.length; i++) {
            wide_store(out, stride, row + i,
                       wide_load(x, stride, first + i * (uint64_t)last.stride));
        }
    }
}

void KERNEL(concat)(const step *s, const frame *f)
{
    uint64_t *out = vector_at(f, s->out);
    size_t rows = s->parameter[0] + 1;
    for (size_t row = 0; row < rows; row++) {
        for (size_t i = 0; i < NODE_OPERANDS && s->in[i].count > 0; i++) {
            size_t words = s->in[i].count / rows * vector_stride(s->out);
            memcpy(out, vector_at(f, s->in[i]) + row * words, words * sizeof *out);
            out += words;
        }
    }
}

void KERNEL(pick)(const step *s, const frame *f)
{
    uint64_t *restrict out = vector_at(f, s->out);
    const uint64_t *index = vector_at(f, s->in[0]), *choices = vector_at(f, s->in[1]);
    size_t count = s->out.count, stride = vector_stride(s->out);
    for (size_t i = 0; i < count; i++) {
        wide_store(out, stride, i, wide_load(choices, stride, index[i] * count + i));
    }
}

/* Swaps the two off-diagonal quarters of every square with sides of 2 * half. */
ALWAYS_INLINE void swap_quarters(uint64_t *rows, size_t half, uint64_t low_columns)
{
    for (size_t square = 0; square < 64; square += 2 * half) {
        for (size_t i = square; i < square + half; i++) {
            uint64_t difference = (rows[i] >> half ^ rows[i + half]) & low_columns;
            rows[i] ^= difference << half;
            rows[i + half] ^= difference;
        }
    }
}

static void transpose(uint64_t rows[64])
{
    swap_quarters(rows, 32, UINT64_C(0x00000000ffffffff));
    swap_quarters(rows, 16, UINT64_C(0x0000ffff0000ffff));
    swap_quarters(rows, 8, UINT64_C(0x00ff00ff00ff00ff));
    swap_quarters(rows, 4, UINT64_C(0x0f0f0f0f0f0f0f0f));
    swap_quarters(rows, 2, UINT64_C(0x3333333333333333));
    swap_quarters(rows, 1, UINT64_C(0x5555555555555555));
}

/* How many of `count` values element `word` of a plane holds. */
static size_t values_in_word(size_t count, size_t word)
{
    size_t width = plane_bits(count), left = count - word * width;
    return left < width ? left : width;
}

void KERNEL(to_planes)(const step *s, const frame *f)
{
    uint64_t *planes = vector_at(f, s->out), *square = (uint64_t *)f->workspace;
    const uint64_t *values = vector_at(f, s->in[0]);
    size_t count = s->in[0].count, words = plane_words(count);
    for (size_t word = 0; word < words; word++) {
        size_t held = values_in_word(count, word);
        memcpy(square, values + word * s->out.bits, held * sizeof *square);
        memset(square + held, 0, (64 - held) * sizeof *square);
        transpose(square);
        for (size_t bit = 0; bit < s->in[0].bits; bit++) {
            planes[bit * words + word] = square[bit];
        }
    }
}

void KERNEL(from_planes)(const step *s, const frame *f)
{
    uint64_t *values = vector_at(f, s->out), *square = (uint64_t *)f->workspace;
    const uint64_t *planes = vector_at(f, s->in[0]);
    size_t count = s->out.count, words = plane_words(count);
    for (size_t word = 0; word < words; word++) {
        for (size_t bit = 0; bit < 64; bit++) {
            square[bit] = bit < s->out.bits ? planes[bit * words + word] : 0;
        }
        transpose(square);
        memcpy(values + word * s->in[0].bits, square, values_in_word(count, word) * sizeof *square);
    }
}
