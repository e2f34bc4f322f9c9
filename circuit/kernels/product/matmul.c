/* Matrix products. A large one is a convolution with one tap, whose weights are the left matrix. */
#include <string.h>

#include "circuit/kernels/product/product.h"

/* Below these sizes, packing the operands costs more than it saves. */
enum {
    BLOCKED_MIN_ROWS = 4,
    BLOCKED_MIN_INNER = 8,
    BLOCKED_MIN_COLUMNS = 6,
    BLOCKED_MIN_WORK = 8192
};

static uint64_t dot(const uint64_t *x, const uint64_t *y, size_t count)
{
    uint64_t total = 0;
    for (size_t i = 0; i < count; i++) {
        total += x[i] * y[i];
    }
    return total;
}

/* `count` elements of one row of a product. Four rows of y at a time keep the loads and stores of
 * `out` few. */
static void combine_rows(uint64_t *restrict out, const uint64_t *x, const uint64_t *y, size_t inner,
                         size_t columns, size_t count)
{
    for (size_t j = 0; j < count; j++) {
        out[j] = 0;
    }
    size_t k = 0;
    for (; k + 4 <= inner; k += 4) {
        const uint64_t *row = y + k * columns;
        for (size_t j = 0; j < count; j++) {
            out[j] += x[k] * row[j] + x[k + 1] * row[columns + j] +
                      x[k + 2] * row[2 * columns + j] + x[k + 3] * row[3 * columns + j];
        }
    }
    for (; k < inner; k++) {
        for (size_t j = 0; j < count; j++) {
            out[j] += x[k] * y[k * columns + j];
        }
    }
}

static void combine_wide_rows(uint64_t *restrict out, const uint64_t *x, const uint64_t *y,
                              size_t inner, size_t columns, size_t count)
{
    memset(out, 0, 2 * count * sizeof *out);
    for (size_t k = 0; k < inner; k++, y += 2 * columns) {
        uint128 factor = wide_load(x, 2, k);
        for (size_t j = 0; j < count; j++) {
            wide_store(out, 2, j, wide_load(out, 2, j) + factor * wide_load(y, 2, j));
        }
    }
}

static void multiply_blocked(const step *s, const frame *f)
{
    size_t rows = s->parameter[0], inner = s->parameter[1], columns = s->parameter[2];
    size_t left = s->in[0].count / (rows * inner), right = s->in[1].count / (inner * columns);
    convolution c = {.shape = conv_of_matrices(left, right, rows, inner, columns),
                     .sizes = {columns, columns, 1, s->in[1].count, s->in[0].count, s->out.count},
                     .x = vector_at(f, s->in[1]),
                     .weights = vector_at(f, s->in[0]),
                     .out = vector_at(f, s->out),
                     .bits = s->out.bits,
                     .weight_bits = s->out.bits};
    KERNEL(convolve_blocked)(&c, f);
}

/* The rules let both operands be a single matrix, however many products there are. */
static bool is_repeated(const step *s)
{
    size_t rows = s->parameter[0], inner = s->parameter[1], columns = s->parameter[2];
    return s->out.count > rows * columns && s->in[0].count == rows * inner &&
           s->in[1].count == inner * columns;
}

static bool is_large(const step *s)
{
    size_t rows = s->parameter[0], inner = s->parameter[1], columns = s->parameter[2];
    size_t sharing_y = s->in[1].count == inner * columns ? s->out.count / columns : rows;
    return sharing_y >= BLOCKED_MIN_ROWS && inner >= BLOCKED_MIN_INNER &&
           columns >= BLOCKED_MIN_COLUMNS && sharing_y * inner * columns >= BLOCKED_MIN_WORK &&
           !is_repeated(s);
}

void KERNEL(matmul)(const step *s, const frame *f)
{
    if (is_large(s)) {
        multiply_blocked(s, f);
        return;
    }
    uint64_t *out = vector_at(f, s->out);
    size_t rows = s->parameter[0], inner = s->parameter[1], columns = s->parameter[2];
    interval own = part_of(f, s->out.count, 1);
    for (size_t at = own.first, row = at / columns; at < own.end;) {
        size_t product = row / rows;
        const uint64_t *x = vector_at(f, s->in[0]) + row * inner % s->in[0].count;
        const uint64_t *y = vector_at(f, s->in[1]) + product * inner * columns % s->in[1].count;
        for (; at < own.end && row < (product + 1) * rows; row++, x += inner) {
            size_t count = smaller((row + 1) * columns, own.end) - at;
            if (columns == 1) {
                out[at] = dot(x, y, inner);
            } else {
                combine_rows(out + at, x, y + (at - row * columns), inner, columns, count);
            }
            at += count;
        }
    }
    vector written = {.count = (uint32_t)(own.end - own.first), .bits = s->out.bits};
    copy_reduced(out + own.first, out + own.first, written);
}

void KERNEL(wide_matmul)(const step *s, const frame *f)
{
    const uint64_t *x = vector_at(f, s->in[0]), *y = vector_at(f, s->in[1]);
    size_t rows = s->parameter[0], inner = s->parameter[1], columns = s->parameter[2];
    interval own = part_of(f, s->out.count, 1);
    for (size_t at = own.first, row = at / columns; at < own.end; row++) {
        size_t x_first = row * inner % s->in[0].count;
        size_t y_first = row / rows * inner * columns % s->in[1].count;
        size_t count = smaller((row + 1) * columns, own.end) - at;
        uint64_t *out = vector_at(f, s->out) + 2 * at;
        combine_wide_rows(out, x + 2 * x_first, y + 2 * (y_first + at - row * columns), inner,
                          columns, count);
        copy_reduced(out, out, (vector){.count = (uint32_t)count, .bits = s->out.bits});
        at += count;
    }
}
