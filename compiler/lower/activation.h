/* The functions of a model that are not polynomials. */
#ifndef OPAF_COMPILER_LOWER_ACTIVATION_H
#define OPAF_COMPILER_LOWER_ACTIVATION_H

#include "compiler/lower/value.h"
#include "protocols/fast/spline.h"

/* A smooth function's part, by the model's suite if that has it, and within the suite's max_error.
 * The plan shows that |x| <= 2^format->input_integer_bits. */
value activation_smooth(lowering *l, function_kind kind, value *x, const node_format *format);
/* The same for l->node, which is a sigmoid, a tanh or a GRAPH_SMOOTH. */
value activation_of_node(lowering *l, value *x, const node_format *format);
/* The form in which that node's result can be read unrounded, for an operand of that scale. It has
 * no terms if there is none. */
spline_form activation_form(lowering *l, int operand_scale, const node_format *format);
/* That form, for a node that is read unrounded, and its scale. */
masked activation_unrounded(lowering *l, const value *y, unsigned ring);
int activation_unrounded_scale(const lowering *l, const value *y);
/* The reciprocal, sqrt, rsqrt or log of an x from 1 to 4, by a spline. */
value activation_reduced(lowering *l, function_kind kind, value *x, int scale);
value activation_exp(lowering *l, value *x, const node_format *format);
/* Of each `group` consecutive elements, out of `count`. */
value activation_softmax(lowering *l, value *x, size_t count, size_t group,
                         const node_format *format);

/* GRAPH_MASK. */
value activation_mask(lowering *l, value *x, value *flags, const node_format *format);

/* Frees l->splines and l->openings. */
void activation_free_splines(lowering *l);

#endif
