/* The element-wise operations of constant folding, on single numbers. */
#ifndef OPAF_COMPILER_ONNX_OPS_SCALAR_H
#define OPAF_COMPILER_ONNX_OPS_SCALAR_H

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
    FOLD_SIN,
    FOLD_COS,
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

/* Rounded once, to double. A boolean result is 0 or 1. */
double fold_reals(fold_op op, double x, double y);
/* For all but FOLD_POW. The result wraps into `type`, as in ONNX Runtime. */
int64_t fold_integers(importer *im, fold_op op, int32_t type, int64_t x, int64_t y);

/* These fail, with 0, where the type cannot hold the result. */
int64_t wrapped_integer(importer *im, int32_t type, uint64_t bits);
/* Rounds towards zero. */
int64_t to_integer(importer *im, int32_t type, double value);
/* For powers, sums and products of integers, which ONNX Runtime computes in double. Fails where
 * that would round. */
double exact_in_double(importer *im, double whole);

#endif
