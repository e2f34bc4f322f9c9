/* Constants in their declared floating-point type.
 *
 * An operator computes in double, and its constant results are rounded once it has run. For sums,
 * differences, products, quotients and square roots, that gives ONNX Runtime's very bits. Elsewhere
 * those depend on its order of summing or its library of functions, so a tensor carries a *doubt*:
 * a bound on how far any element may be from ONNX Runtime's. The doubt never changes the graph. It
 * only refuses a model in which it could decide an integer or a condition. */
#ifndef OPAF_COMPILER_ONNX_ROUNDING_H
#define OPAF_COMPILER_ONNX_ROUNDING_H

#include "compiler/onnx/tensor.h"

/* The result of the graph's operation `id` on x and y. For one operand, give it twice. */
const tensor *tensor_computed(importer *im, const shape *s, graph_id id, const tensor *x,
                              const tensor *y);
/* A constant that the caller computed from `x`, with the doubt that it worked out. */
const tensor *tensor_folded(importer *im, const shape *s, graph_id id, const tensor *x,
                            double doubt);
/* Rounds the result of a computation to its type, if it is a constant. */
const tensor *tensor_round(importer *im, const tensor *t);
/* A real tensor in another floating-point type. Only a constant is rounded. */
const tensor *tensor_convert(importer *im, const tensor *t, int32_t type);

/* The doubt of a constant as an operand. That of an operator's inner step includes the rounding
 * that ONNX Runtime may give it. */
double operand_doubt(importer *im, const tensor *t);
/* At least a unit in the last place of `value`, where ONNX Runtime computes on `type`. */
double last_place(int32_t type, double value);
/* How far ONNX Runtime's Exp, Log and the like may be from a true `value`. */
double function_doubt(int32_t type, double value);
/* Refuses the running node, whose result the doubt of its operands would decide. */
void reject_doubtful(importer *im);

#endif
