/* Matrix products. */
#include "circuit/kernels/kernels.h"

static uint64_t dot(const uint64_t *x, const uint64_t *y, size_t count)
{
    uint64_t total = 0;
    for (size_t i = 0; i < count; i++) {
        total += x[i] * y[i];
    }
    return total;
}

/* One row of a product. Four rows of y at a time keep the loads and stores of `out` few. */
static void combine_rows(uint64_t *restrict out, const uint64_t *x, const uint64_t *y, size_t inner,
                         size_t columns)
{
    for (size_t j = 0; j < columns; j++) {
        out[j] = 0;
    }
    size_t k = 0;
    for (; k + 4 <= inner; k += 4) {
        const uint64_t *row = y + k * columns;
        for (size_t j = 0; j < columns; j++) {
            out[j] += x[k] * row[j] + x[k + 1] * row[columns + j] +
                      x[k + 2] * row[2 * columns + j] + x[k + 3] * row[3 * columns + j];
        }
    }
    for (; k < inner; k++) {
        for (size_t j = 0; j < columns; j++) {
            out[j] += x[k] * y[k * columns + j];
        }
    }
}

void KERNEL(matmul)(const step *s, const frame *f)
{
    uint64_t *out = vector_at(f, s->out);
    size_t rows = s->parameter[0], inner = s->parameter[1], columns = s->parameter[2];
    for (size_t product = 0; product < s->out.count / (rows * columns); product++) {
        const uint64_t *x = vector_at(f, s->in[0]) + product * rows * inner % s->in[0].count;
        const uint64_t *y = vector_at(f, s->in[1]) + product * inner * columns % s->in[1].count;
        for (size_t i = 0; i < rows; i++) {
            uint64_t *row = out + (product * rows + i) * columns;
            if (columns == 1) {
                *row = dot(x + i * inner, y, inner);
            } else {
                combine_rows(row, x + i * inner, y, inner, columns);
            }
        }
    }
    copy_reduced(out, out, s->out);
}

void KERNEL(wide_matmul)(const step *s, const frame *f)
{
    const uint64_t *x = vector_at(f, s->in[0]), *y = vector_at(f, s->in[1]);
    size_t rows = s->parameter[0], inner = s->parameter[1], columns = s->parameter[2];
    for (size_t row = 0; row < s->out.count / columns; row++) {
        size_t x_first = row * inner % s->in[0].count;
        size_t y_first = row / rows * inner * columns % s->in[1].count;
        for (size_t j = 0; j < columns; j++) {
            uint128 total = 0;
            for (size_t k = 0; k < inner; k++) {
                total += wide_load(x, 2, x_first + k) * wide_load(y, 2, y_first + k * columns + j);
            }
            wide_store(vector_at(f, s->out), 2, row * columns + j,
                       total & ring_mask_wide(s->out.bits));
        }
    }
}
