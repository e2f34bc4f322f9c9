/* Element-wise operations on operands that do not vary. */
#ifndef OPAF_COMPILER_ONNX_OPS_FOLD_H
#define OPAF_COMPILER_ONNX_OPS_FOLD_H

#include "compiler/onnx/ops/scalar.h"

/* With broadcasting. For one operand, give it twice. */
const tensor *tensor_fold(importer *im, fold_op op, const tensor *x, const tensor *y);

#endif
