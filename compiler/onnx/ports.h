/* A model's inputs and outputs: their shapes and types, and the options that set them. */
#ifndef OPAF_COMPILER_ONNX_PORTS_H
#define OPAF_COMPILER_ONNX_PORTS_H

#include "compiler/onnx/import.h"
#include "compiler/onnx/scope.h"

/* Fails if they name an axis or an input that the model lacks. */
void ports_check_options(importer *im, const Onnx__GraphProto *proto,
                         const import_options *options);
/* A constant, if the options fix it. */
const tensor *ports_add_input(importer *im, const Onnx__GraphProto *proto, size_t index,
                              const import_options *options);
void ports_add_output(importer *im, const Onnx__ValueInfoProto *info, const tensor *t);
/* Rounding an input to float32 matters only where reals are compared. Other graphs go without. */
void ports_settle_types(graph *g);

#endif
