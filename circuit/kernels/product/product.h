/* What the kernels of convolutions and matrix products share.
 *
 * A convolution is a product of matrices. The left one has a row of weights for each filter. The
 * right one has a column for each position of each image, which holds the inputs that the taps
 * bring there. It is never built whole. A transposed convolution has a column for each position of
 * its input instead, and each tap takes its product to other outputs. */
#ifndef OPAF_CIRCUIT_KERNELS_PRODUCT_PRODUCT_H
#define OPAF_CIRCUIT_KERNELS_PRODUCT_PRODUCT_H

#include "circuit/convolution.h"
#include "circuit/kernels/kernels.h"

typedef struct {
    size_t first, end;
} interval;

typedef struct {
    conv_shape shape;
    conv_sizes sizes;
    const uint64_t *x, *weights;
    uint64_t *out;
    unsigned bits;
    unsigned weight_bits; /* The weights are signed, and have at most `bits`. */
} convolution;

/* The frame's part of `count` things, cut at multiples of `unit`. It may be empty. */
static inline interval part_of(const frame *f, size_t count, size_t unit)
{
    size_t units = divide_up(count, unit), parts = f->other_parts + 1;
    return (interval){smaller(units * f->part / parts * unit, count),
                      smaller(units * (f->part + 1) / parts * unit, count)};
}

/* Where each tap finds a column's element in one channel of a tensor. Each axis has the columns as
 * its `output` and the tensor as its `input`. */
typedef struct {
    conv_axis axes[CONV_AXES];
    size_t taps;
    size_t image_stride;
} placement;

/* How the columns are read from the input, and added to the output. One of them has a single tap.
 */
typedef struct {
    placement input, output;
    size_t columns;
} column_map;

enum {
    BLOCK_MAX_COLUMNS = 64
};

/* Consecutive columns, as lines that each run along the last axis. */
typedef struct {
    size_t count, line_count;
    struct column_line {
        uint32_t column, length;
        uint32_t image, at[CONV_AXES];
    } lines[BLOCK_MAX_COLUMNS];
} column_block;

/* Column `column` + i of a block has element `index` + i * spacing. Columns that are in no stretch
 * lie in the padding. */
typedef struct {
    size_t count, spacing;
    struct column_stretch {
        uint32_t column, length, index;
    } at[BLOCK_MAX_COLUMNS];
} stretches;

column_map KERNEL(map_columns)(const convolution *c);
/* At most BLOCK_MAX_COLUMNS. */
void KERNEL(cut_columns)(const column_map *map, interval columns, column_block *out);
void KERNEL(find_stretches)(const column_block *block, const placement *p, size_t tap,
                            stretches *out);

/* The frame's part of a convolution in up to 64 bits. It pays from a few filters a group on. */
void KERNEL(convolve_blocked)(const convolution *c, const frame *f);

#endif
