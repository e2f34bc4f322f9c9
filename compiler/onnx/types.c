#include "compiler/onnx/types.h"

#include <float.h>
#include <math.h>

#include "base/status.h"

enum {
    FLOAT16_DIGITS = 11,
    FLOAT16_MIN_EXP = -13,
    FLOAT16_MAX_EXP = 16,
    BFLOAT16_DIGITS = 8
};

static double round_to_float64(double value)
{
    return value;
}

static double round_to_float32(double value)
{
    return (float)value;
}

/* By way of float32, as in ONNX Runtime. The exponents count as those of float.h do. */
static double round_to_short(double value, int digits, int min_exponent, int max_exponent)
{
    value = round_to_float32(value);
    if (!isfinite(value)) {
        return value;
    }
    int exponent = 0;
    (void)frexp(value, &exponent);
    double unit = ldexp(1, (exponent < min_exponent ? min_exponent : exponent) - digits);
    value = nearbyint(value / unit) * unit;
    return fabs(value) < ldexp(1, max_exponent) ? value : copysign(INFINITY, value);
}

static double round_to_float16(double value)
{
    return round_to_short(value, FLOAT16_DIGITS, FLOAT16_MIN_EXP, FLOAT16_MAX_EXP);
}

static double round_to_bfloat16(double value)
{
    return round_to_short(value, BFLOAT16_DIGITS, FLT_MIN_EXP, FLT_MAX_EXP);
}

const data_type *describe_type(int64_t type)
{
    static const data_type unknown = {"unknown",       1, TENSOR_UNKNOWN, false, DBL_MANT_DIG,
                                      round_to_float64};
    static const data_type types[] = {
        [ONNX_TYPE(DOUBLE)] = {"float64", 8, TENSOR_REAL, true, DBL_MANT_DIG, round_to_float64},
        [ONNX_TYPE(FLOAT)] = {"float32", 4, TENSOR_REAL, true, FLT_MANT_DIG, round_to_float32},
        [ONNX_TYPE(FLOAT16)] = {"float16", 2, TENSOR_REAL, true, FLOAT16_DIGITS, round_to_float16},
        [ONNX_TYPE(BFLOAT16)] = {"bfloat16", 2, TENSOR_REAL, true, BFLOAT16_DIGITS,
                                 round_to_bfloat16},
        [ONNX_TYPE(INT8)] = {"int8", 1, TENSOR_INTEGER, .is_signed = true},
        [ONNX_TYPE(INT16)] = {"int16", 2, TENSOR_INTEGER, .is_signed = true},
        [ONNX_TYPE(INT32)] = {"int32", 4, TENSOR_INTEGER, .is_signed = true},
        [ONNX_TYPE(INT64)] = {"int64", 8, TENSOR_INTEGER, .is_signed = true},
        [ONNX_TYPE(UINT8)] = {"uint8", 1, TENSOR_INTEGER, .is_signed = false},
        [ONNX_TYPE(UINT16)] = {"uint16", 2, TENSOR_INTEGER, .is_signed = false},
        [ONNX_TYPE(UINT32)] = {"uint32", 4, TENSOR_INTEGER, .is_signed = false},
        [ONNX_TYPE(UINT64)] = {"uint64", 8, TENSOR_INTEGER, .is_signed = false},
        [ONNX_TYPE(BOOL)] = {"bool", 1, TENSOR_BOOLEAN, .is_signed = false},
    };
    bool known = type >= 0 && (size_t)type < LENGTH(types) && types[type].size != 0;
    return known ? &types[type] : &unknown;
}

int32_t working_type(int32_t type)
{
    return type == ONNX_TYPE(DOUBLE) ? ONNX_TYPE(DOUBLE) : ONNX_TYPE(FLOAT);
}

double largest_real(int32_t type)
{
    if (type == ONNX_TYPE(DOUBLE)) {
        return DBL_MAX;
    }
    return ldexp(1 - ldexp(1, -describe_type(type)->digits),
                 type == ONNX_TYPE(FLOAT16) ? FLOAT16_MAX_EXP : FLT_MAX_EXP);
}

int64_t wrap_to_type(int32_t type, uint64_t bits)
{
    const data_type *described = describe_type(type);
    if (described->kind == TENSOR_BOOLEAN) {
        return bits != 0;
    }
    uint64_t top = UINT64_C(1) << (8 * described->size - 1);
    uint64_t sign = described->is_signed ? top : 0;
    return (int64_t)(((bits & (2 * top - 1)) ^ sign) - sign);
}

bool type_holds(int32_t type, double whole)
{
    return whole >= (describe_type(type)->is_signed ? -0x1p63 : 0) && whole < 0x1p63 &&
           wrap_to_type(type, (uint64_t)(int64_t)whole) == (int64_t)whole;
}

double highest_integer(int32_t type)
{
    const data_type *described = describe_type(type);
    return fmin(ldexp(1, 8 * (int)described->size - described->is_signed), 0x1p50) - 1;
}

double lowest_integer(int32_t type)
{
    return describe_type(type)->is_signed ? -highest_integer(type) - 1 : 0;
}

double integer_to_real(int32_t type, int64_t value)
{
    /* Not by way of double, which would round twice. */
    return type == ONNX_TYPE(DOUBLE) ? (double)value : (float)value;
}
