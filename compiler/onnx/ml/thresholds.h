/* Moving a tree's thresholds in front of the scaling of its features.
 *
 * Fixed point rounds a scaled feature otherwise than float32 does, so one that equals a threshold
 * could go either way. But each step of the scaling keeps or reverses the order of the values. So
 * the same decision can be taken on the input itself, exactly. */
#ifndef OPAF_COMPILER_ONNX_ML_THRESHOLDS_H
#define OPAF_COMPILER_ONNX_ML_THRESHOLDS_H

#include "compiler/onnx/tensor.h"

enum {
    SCALING_MAX_STEPS = 8
};

/* The sums and products with constants that lead from `source` to the features, the last first. */
typedef struct {
    const tensor *source;
    graph_id steps[SCALING_MAX_STEPS];
    size_t count;
} feature_scaling;

feature_scaling scaling_find(importer *im, const tensor *features);

/* A feature is above (or below) its threshold just if sign * source is above (or below) `value`. */
typedef struct {
    double sign, value;
} source_threshold;

source_threshold scaling_undo(const importer *im, const feature_scaling *s, size_t feature,
                              double threshold, bool is_below);

#endif
