/* Maxima of many elements, as trees of GRAPH_MAX. One of n elements has ceil(log2 n) levels. */
#ifndef OPAF_COMPILER_ONNX_WINDOWS_MAXIMA_H
#define OPAF_COMPILER_ONNX_WINDOWS_MAXIMA_H

#include "compiler/onnx/tensor.h"

/* GRAPH_MAX, or GRAPH_MUL, of each `group` consecutive elements, as a matrix of one column. */
const tensor *tensor_by_halves(importer *im, graph_op op, const tensor *t, size_t group);
/* Of each window along one axis, leaving out the padding. Windows that overlap share comparisons.
 */
const tensor *tensor_window_maxima(importer *im, const tensor *t, size_t axis, const conv_axis *a);

#endif
