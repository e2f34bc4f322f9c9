/* The windows that a convolution or a pool slides over its input, from the node's attributes. */
#ifndef OPAF_COMPILER_ONNX_WINDOWS_WINDOWS_H
#define OPAF_COMPILER_ONNX_WINDOWS_WINDOWS_H

#include "compiler/onnx/call.h"

typedef enum {
    WINDOWS_CONVOLUTION,
    WINDOWS_TRANSPOSED,
    WINDOWS_POOL
} windows_kind;

/* For the axes of the first input after its images and channels. */
typedef struct {
    size_t rank;
    conv_axis axes[CONV_AXES];
    int64_t padding_after[CONV_AXES];
} windows;

/* A convolution's second input gives its taps. False after a failure. */
bool read_windows(const call *c, windows_kind kind, windows *out);
/* The result's shape. */
shape windows_shape(const windows *w, size_t images, size_t channels);

typedef struct {
    int64_t position; /* Of the first. */
    size_t count;
} tap_range;

/* The taps of one window that lie from `low` to `high` - 1. Fails if there are none. */
tap_range taps_within(importer *im, const conv_axis *a, size_t window, int64_t low, int64_t high);

#endif
