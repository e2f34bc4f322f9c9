/* Sums a table's rows under secret bit vectors. Every row is read, whatever its bit.
 *
 * Each lane works on another window. The rows are taken a group at a time: a register holds the
 * sums of all subsets of the group, and each lane selects from it with its own bits. */
#include "circuit/kernels/simd.h"

enum {
#if defined(SELECT_BITS)
    GROUP_ROWS = SELECT_BITS,
#else
    GROUP_ROWS = 1,
#endif
    PASS_ROWS = 32, /* The bits of a lane. */
    GROUPS = (PASS_ROWS + GROUP_ROWS - 1) / GROUP_ROWS,
    PASS_LIMBS = 3,
    STRIP = 1024,
    STRIP_REGISTERS = STRIP / SIMD_LIMBS
};

typedef uint32_t limb __attribute__((may_alias));

/* In the workspace. */
typedef struct {
    simd32 subsets[GROUPS][PASS_LIMBS];
    simd32 bits[2][STRIP_REGISTERS]; /* The two halves of one word of each window. */
    simd32 sums[PASS_LIMBS][STRIP_REGISTERS];
} strip;

_Static_assert(sizeof(strip) <= WORKSPACE_BLOCKS * sizeof(aes_block), "a strip must fit");

#if defined(SELECT_BITS)
ALWAYS_INLINE simd32 make_subsets(const limb *rows, size_t count)
{
    simd32 sums = {0};
    for (size_t row = 0; row < GROUP_ROWS && row < count; row++) {
        sums += rows[row] & -(simd_lanes() >> (uint32_t)row & 1);
    }
    return sums;
}
#else
/* A group of one row needs no selection: its bit keeps or clears it. */
ALWAYS_INLINE simd32 make_subsets(const limb *rows, size_t count)
{
    (void)count;
    return (simd32){0} + rows[0];
}

ALWAYS_INLINE simd32 simd_select(simd32 row, simd32 index)
{
    return row & -(index & 1);
}
#endif

/* Adds PASS_ROWS rows of `limbs` columns, which lie `column_rows` apart. */
ALWAYS_INLINE void add_rows(strip *b, const simd32 *bits, size_t registers, const limb *rows,
                            size_t column_rows, size_t limbs)
{
#pragma GCC unroll 11
    for (size_t group = 0; group < GROUPS; group++) {
        for (size_t j = 0; j < limbs; j++) {
            size_t first = group * GROUP_ROWS;
            b->subsets[group][j] = make_subsets(rows + j * column_rows + first, PASS_ROWS - first);
        }
    }
    for (size_t i = 0; i < registers; i++) {
        simd32 index = bits[i], sums[PASS_LIMBS];
        for (size_t j = 0; j < limbs; j++) {
            sums[j] = b->sums[j][i];
        }
#pragma GCC unroll 11
        for (size_t group = 0; group < GROUPS; group++, index >>= GROUP_ROWS) {
            for (size_t j = 0; j < limbs; j++) {
                sums[j] += simd_select(b->subsets[group][j], index);
            }
        }
        for (size_t j = 0; j < limbs; j++) {
            b->sums[j][i] = sums[j];
        }
    }
}

static void split_words(strip *b, const uint64_t *restrict words, size_t count, size_t registers)
{
    limb *restrict low = (limb *)b->bits[0], *restrict high = (limb *)b->bits[1];
    b->bits[0][registers - 1] = b->bits[1][registers - 1] = (simd32){0};
    for (size_t i = 0; i < count; i++) {
        low[i] = (uint32_t)words[i];
        high[i] = (uint32_t)(words[i] >> 32);
    }
}

/* Sums `limbs` columns for `count` windows, whose words lie `total` apart. */
static void sum_strip(strip *b, const uint64_t *windows, size_t count, size_t total,
                      const limb *columns, size_t rows, size_t limbs)
{
    size_t registers = divide_up(count, SIMD_LIMBS), column_rows = 2 * limb_words(rows);
    for (size_t j = 0; j < limbs; j++) {
        memset(b->sums[j], 0, registers * sizeof(simd32));
    }
    for (size_t row = 0; row < rows; row += PASS_ROWS) {
        size_t half = row / PASS_ROWS % 2;
        if (half == 0) {
            split_words(b, windows + row / 64 * total, count, registers);
        }
        if (limbs == 1) {
            add_rows(b, b->bits[half], registers, columns + row, column_rows, 1);
        } else if (limbs == 2) {
            add_rows(b, b->bits[half], registers, columns + row, column_rows, 2);
        } else {
            add_rows(b, b->bits[half], registers, columns + row, column_rows, PASS_LIMBS);
        }
    }
}

static void add_limb(uint64_t *restrict out, size_t stride, const limb *restrict sums, size_t count,
                     uint64_t shift)
{
    for (size_t i = 0; stride == 1 && i < count; i++) {
        out[i] += (uint64_t)(int32_t)sums[i] << shift;
    }
    for (size_t i = 0; stride == 2 && i < count; i++) {
        wide_store(out, 2, i, wide_load(out, 2, i) + ((uint128)(int32_t)sums[i] << shift));
    }
}

void KERNEL(table_sum)(const step *s, const frame *f)
{
    const circuit_table *table = &f->tables[s->parameter[0]];
    size_t rows = s->parameter[1], total = s->out.count / s->parameter[2];
    size_t limbs = table->count / (limb_words(rows) + 1), stride = vector_stride(s->out);
    uint64_t *out = vector_at(f, s->out);
    strip *b = (strip *)f->workspace;
    memset(out, 0, s->out.count * stride * sizeof *out);
    for (size_t done = 0; done < total; done += STRIP) {
        size_t count = total - done < STRIP ? total - done : STRIP;
        for (size_t first = 0; first < limbs; first += PASS_LIMBS) {
            size_t taken = limbs - first < PASS_LIMBS ? limbs - first : PASS_LIMBS;
            const limb *columns = (const limb *)(table->words + limbs + first * limb_words(rows));
            sum_strip(b, vector_at(f, s->in[0]) + done, count, total, columns, rows, taken);
            for (size_t j = 0; j < taken; j++) {
                uint64_t header = table->words[first + j];
                add_limb(out + (limb_column(header) * total + done) * stride, stride,
                         (const limb *)b->sums[j], count, limb_shift(header));
            }
        }
    }
    copy_reduced(out, out, s->out);
}
