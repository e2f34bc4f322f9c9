/* Element-wise operations on operands that do not vary. */
#ifndef OPAF_COMPILER_ONNX_OPS_FOLD_H
#define OPAF_COMPILER_ONNX_OPS_FOLD_H

#include "compiler/onnx/tensor.h"

typedef enum {
    /* One operand. */
    FOLD_NEG = 1,
    FOLD_ABS,
    FOLD_SIGN,
    FOLD_FLOOR,
    FOLD_CEIL,
    FOLD_ROUND,
    FOLD_SQRT,
    FOLD_LOG,
    FOLD_RECIPROCAL,
    /* Two. */
    FOLD_ADD,
    FOLD_SUB,
    FOLD_MUL,
    FOLD_DIV,
    FOLD_MOD,  /* With the divisor's sign. */
    FOLD_FMOD, /* With the dividend's. */
    FOLD_POW,
    FOLD_MAX,
    FOLD_MIN,
    /* From here on the result is boolean. */
    FOLD_NOT,
    FOLD_AND,
    FOLD_OR,
    FOLD_EQUAL,
    FOLD_UNEQUAL,
    FOLD_LESS,
    FOLD_LESS_OR_EQUAL,
    FOLD_GREATER,
    FOLD_GREATER_OR_EQUAL
} fold_op;

long double fold_values(fold_op op, long double x, long double y);
/* Rounds towards zero. Fails, with 0, if the result does not fit. */
int64_t to_integer(importer *im, long double value);
/* With broadcasting. For one operand, give it twice. */
const tensor *tensor_fold(importer *im, fold_op op, const tensor *x, const tensor *y);

#endif
