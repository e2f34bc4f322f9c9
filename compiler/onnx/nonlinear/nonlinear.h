/* The functions and decisions that several operators are written in. They take constants too. */
#ifndef OPAF_COMPILER_ONNX_NONLINEAR_NONLINEAR_H
#define OPAF_COMPILER_ONNX_NONLINEAR_NONLINEAR_H

#include "compiler/onnx/ops/scalar.h"

/* All elements of a node, along one axis. */
static inline const tensor *tensor_list(importer *im, int32_t type, graph_id id)
{
    return tensor_real(im, type, &(shape){1, {graph_count(&im->builder, id)}}, id);
}

/* As GRAPH_SMOOTH. */
const tensor *tensor_smooth(importer *im, function_kind function, const tensor *x);
/* The reciprocal, sqrt, rsqrt or log. */
const tensor *tensor_octaves(importer *im, function_kind function, const tensor *x);
const tensor *tensor_power(importer *im, const tensor *x, double exponent);
const tensor *tensor_abs(importer *im, const tensor *x);

/* Of each `group` consecutive elements. Masks among the terms of x become GRAPH_MASK. */
const tensor *tensor_softmax(importer *im, const tensor *x, size_t group);
/* log(sum(exp(x))) along a set of axes, for an x whose maximum along them is 0. */
const tensor *tensor_log_sum_expn(importer *im, const tensor *x, uint64_t axes);
const tensor *tensor_log_softmax(importer *im, const tensor *x, size_t group);
/* As GRAPH_NORMALIZE. */
const tensor *tensor_normalize(importer *im, const tensor *x, size_t group, double addend,
                               bool is_centred);
/* x over its length along an axis (GRAPH_NORMALIZE), the sum of its magnitudes (GRAPH_SUM), or its
 * maximum (GRAPH_MAX). */
const tensor *tensor_unit_norm(importer *im, const tensor *x, size_t axis, graph_op norm);

/* Booleans, from FOLD_NOT on. For one operand, give it twice. */
const tensor *tensor_decide(importer *im, fold_op op, const tensor *x, const tensor *y);
const tensor *tensor_where(importer *im, const tensor *condition, const tensor *yes,
                           const tensor *no);
/* The position of the largest of each `group` consecutive elements, as a list. Of equal ones it is
 * the first, or the last. */
const tensor *tensor_argmax(importer *im, const tensor *x, size_t group, bool takes_last);
/* 1 at the first such position, and 0 elsewhere. */
const tensor *tensor_hardmax(importer *im, const tensor *x, size_t group);
/* The slices of `t` along an axis at private positions. That axis gets their number as its length.
 */
const tensor *tensor_look_up(importer *im, const tensor *t, size_t axis, const tensor *positions);

#endif
