/* An ONNX graph or subgraph: its names, and its nodes run in an order that works. */
#ifndef OPAF_COMPILER_ONNX_SCOPE_H
#define OPAF_COMPILER_ONNX_SCOPE_H

#include "compiler/onnx/call.h"

/* NULL unless the value is a tensor whose shape is declared. */
const Onnx__TensorShapeProto *declared_shape(const Onnx__ValueInfoProto *info);

/* `outer` is NULL for the model's own graph. NULL on failure. */
scope *scope_create(importer *im, const Onnx__GraphProto *proto, scope *outer);
/* Whether the name has an initializer. Older exporters list weights among the inputs. */
bool scope_has_weight(const scope *s, const char *name);
/* Runs every node, with one entry for each of the graph's inputs and outputs. An input may be NULL
 * if it has an initializer. Weights and Constant nodes are read once, however often this runs. */
void scope_run(scope *s, const tensor *const *inputs, const tensor **outputs);

#endif
