/* Moving whole elements, and transposing them into bit planes. */
#include <string.h>

#include "circuit/kernels/kernels.h"
#include "circuit/view.h"

/* An axis of a copy. Its strides count words, and wrap around where they are negative. */
typedef struct {
    size_t length, from, to;
} copy_axis;

enum {
    CACHE_LINE_WORDS = 8,
    /* A copy that cuts across rows takes so many at a time, so that they stay cached. */
    BAND_ROWS = 32
};

ALWAYS_INLINE void copy_lines(uint64_t *restrict out, const uint64_t *restrict x, copy_axis outer,
                              copy_axis inner)
{
    for (size_t i = 0; i < outer.length; i++) {
        const uint64_t *line = x + (ptrdiff_t)(i * outer.from);
        for (size_t j = 0; j < inner.length; j++) {
            out[i * outer.to + j * inner.to] = line[(ptrdiff_t)(j * inner.from)];
        }
    }
}

static void copy_bands(uint64_t *out, const uint64_t *x, copy_axis outer, copy_axis inner)
{
    for (size_t first = 0; first < inner.length; first += BAND_ROWS) {
        copy_axis band = {smaller(BAND_ROWS, inner.length - first), inner.from, inner.to};
        copy_lines(out + first * inner.to, x + (ptrdiff_t)(first * inner.from), outer, band);
    }
}

/* `last` is contiguous in `out`. The common strides get loops of their own, which vectorise. */
static void copy_plane(uint64_t *out, const uint64_t *x, copy_axis other, copy_axis last)
{
    if (last.length < CACHE_LINE_WORDS && last.length < other.length) {
        copy_bands(out, x, last, other);
    } else if (last.from == 0) {
        copy_lines(out, x, other, (copy_axis){last.length, 0, 1});
    } else if (last.from == 1) {
        copy_lines(out, x, other, (copy_axis){last.length, 1, 1});
    } else if (last.from == 2) {
        copy_lines(out, x, other, (copy_axis){last.length, 2, 1});
    } else {
        copy_bands(out, x, other, last);
    }
}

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
        } else if (stride == 1 && stretch.length > BAND_ROWS) {
            copy_plane(out, x + stretch.start, (copy_axis){1, 0, 0},
                       (copy_axis){stretch.length, stretch.step, 1});
        } else {
            for (size_t i = 0; i < stretch.length; i++) {
                wide_store(out, stride, i, wide_load(x, stride, stretch.start + i * stretch.step));
            }
        }
        out += stretch.length * stride;
    }
}

/* The view's axes, last first, after one for the two words of a wide element. Returns their number,
 * which is at least 2. */
static size_t find_copy_axes(const view *v, size_t stride, copy_axis *axes)
{
    size_t rank = 0, words = stride;
    if (stride > 1) {
        axes[rank++] = (copy_axis){stride, 1, 1};
    }
    for (size_t i = v->rank; i-- > 0; words *= v->axes[i].length) {
        copy_axis a = {v->axes[i].length, (size_t)v->axes[i].stride * stride, words};
        if (rank == 1 && a.from == axes[0].length * axes[0].from) {
            axes[0].length *= a.length;
        } else {
            axes[rank++] = a;
        }
    }
    axes[rank] = (copy_axis){1, 0, 0};
    /* In a transpose, the plane that is copied holds the contiguous axis of each side. */
    for (size_t i = 2; i < rank && axes[0].from >= CACHE_LINE_WORDS; i++) {
        if (axes[i].from == 1) {
            copy_axis second = axes[1];
            axes[1] = axes[i];
            axes[i] = second;
        }
    }
    return rank > 1 ? rank : 2;
}

void KERNEL(view)(const step *s, const frame *f)
{
    const circuit_table *table = &f->tables[s->parameter[0]];
    view v = {0};
    memcpy(&v, table->words, table->count * sizeof *table->words);
    copy_axis axes[VIEW_MAX_RANK + 2];
    size_t stride = vector_stride(s->out), rank = find_copy_axes(&v, stride, axes);
    size_t at[LENGTH(axes)] = {0}, from = v.first * stride, to = 0;
    for (size_t i = 0; i < rank;) {
        copy_plane(vector_at(f, s->out) + to, vector_at(f, s->in[0]) + from, axes[1], axes[0]);
        for (i = 2; i < rank; i++) {
            from += axes[i].from;
            to += axes[i].to;
            if (++at[i] < axes[i].length) {
                break;
            }
            from -= at[i] * axes[i].from;
            to -= at[i] * axes[i].to;
            at[i] = 0;
        }
    }
}

void KERNEL(concat)(const step *s, const frame *f)
{
    uint64_t *out = vector_at(f, s->out);
    size_t rows = s->parameter[0] + 1, stride = vector_stride(s->out);
    for (size_t i = 0; rows == 1 && i < NODE_OPERANDS && s->in[i].count > 0; i++) {
        memcpy(out, vector_at(f, s->in[i]), s->in[i].count * stride * sizeof *out);
        out += s->in[i].count * stride;
    }
    for (size_t first = 0; rows > 1 && first < rows; first += BAND_ROWS) {
        size_t row_words = s->out.count / rows * stride, at = first * row_words;
        for (size_t i = 0; i < NODE_OPERANDS && s->in[i].count > 0; i++) {
            size_t words = s->in[i].count / rows * stride;
            copy_plane(out + at, vector_at(f, s->in[i]) + first * words,
                       (copy_axis){smaller(BAND_ROWS, rows - first), words, row_words},
                       (copy_axis){words, 1, 1});
            at += words;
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
