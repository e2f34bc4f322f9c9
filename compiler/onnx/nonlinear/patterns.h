/* Recognising what exporters spell out in small operators: normalisation, GELU and the scaling of
 * attention. Each ends in a product. Its parts cost several times as much as the whole, and their
 * intervals cannot show that a normalised value is small. */
#ifndef OPAF_COMPILER_ONNX_NONLINEAR_PATTERNS_H
#define OPAF_COMPILER_ONNX_NONLINEAR_PATTERNS_H

#include "compiler/graph/builder.h"

/* x * y, in whichever operations are best. */
graph_id pattern_product(graph_builder *b, graph_id x, graph_id y);
/* Whether the node is one untrained number, perhaps repeated. */
bool pattern_scalar(const graph_builder *b, graph_id id, double *value);
/* Whether the node is 1 + e^x, whose reciprocal is a sigmoid. */
bool pattern_one_plus_exp(const graph_builder *b, graph_id id, graph_id *exponent);

#endif
