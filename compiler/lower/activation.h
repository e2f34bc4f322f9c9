/* The functions of a model that are not polynomials. */
#ifndef OPAF_COMPILER_LOWER_ACTIVATION_H
#define OPAF_COMPILER_LOWER_ACTIVATION_H

#include "compiler/lower/value.h"

/* A smooth function's part, by the model's suite if that has it, with `scale` fraction bits and
 * within the suite's max_error. The plan shows that |x| <= 2^input_integer_bits. */
value activation_smooth(lowering *l, function_kind kind, value *x, int input_integer_bits,
                        int scale);
/* The reciprocal, sqrt, rsqrt or log of an x from 1 to 4, by a spline. */
value activation_reduced(lowering *l, function_kind kind, value *x, int scale);
value activation_exp(lowering *l, value *x, const node_format *format);
/* Of each `group` consecutive elements, out of `count`. */
value activation_softmax(lowering *l, value *x, size_t count, size_t group,
                         const node_format *format);

/* GRAPH_MASK. */
value activation_mask(lowering *l, value *x, value *flags, const node_format *format);

/* Frees l->splines. */
void activation_free_splines(lowering *l);

#endif
