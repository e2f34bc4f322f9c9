/* The geometry of a convolution in three dimensions. One in fewer has leading axes of length 1. */
#ifndef OPAF_CIRCUIT_CONVOLUTION_H
#define OPAF_CIRCUIT_CONVOLUTION_H

#include <stdbool.h>

#include "base/ring.h"

enum {
    CONV_AXES = 3,
    /* Up to 2^39 multiply-adds, as in the largest product of matrices that nodes can hold. */
    CONV_MAX_WORK_BITS = 39
};

/* Tap k joins output p to input p * stride + k * dilation - padding. In a transposed convolution
 * it joins input p to that output. Positions outside count as zeros. */
typedef struct {
    uint64_t input, output, taps;
    uint64_t stride, dilation;
    int64_t padding; /* Before the first position. */
} conv_axis;

/* The input is [images][groups][in_channels][positions], the output the same with out_channels, and
 * the weights [groups][out_channels][in_channels][taps]. OP_CONV's table holds these words. */
typedef struct {
    uint64_t images, groups;
    uint64_t in_channels, out_channels; /* Of one group. */
    uint64_t is_transposed;
    conv_axis axes[CONV_AXES];
} conv_shape;

/* The first three count one channel's. */
typedef struct {
    size_t in_positions, out_positions, taps;
    size_t input, weights, output;
} conv_sizes;

/* All zeros if a field is out of range, the work is too much, or a size passes `limit`, which is at
 * most 2^31. */
conv_sizes conv_measure(const conv_shape *c, size_t limit);

/* Products of `left` matrices of weights (rows x inner) by `right` inputs (inner x columns). The
 * two numbers are equal, or one is 1. */
conv_shape conv_of_matrices(size_t left, size_t right, size_t rows, size_t inner, size_t columns);

/* The input position that tap `tap` brings to `output` on one axis. False if there is none. */
static inline bool conv_axis_source(const conv_axis *a, bool is_transposed, size_t output,
                                    size_t tap, size_t *input)
{
    int64_t offset = (int64_t)(tap * a->dilation) - a->padding, stride = (int64_t)a->stride;
    int64_t at = is_transposed ? (int64_t)output - offset : (int64_t)output * stride + offset;
    if (at < 0 || (is_transposed && at % stride != 0)) {
        return false;
    }
    *input = (size_t)(is_transposed ? at / stride : at);
    return *input < a->input;
}

/* The same for positions and taps that are counted through all axes. */
bool conv_source(const conv_shape *c, size_t output, size_t tap, size_t *input);

#endif
