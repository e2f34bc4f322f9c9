#include "compiler/onnx/ops/scalar.h"

#include <math.h>

static bool holds(fold_op op, double x, double y)
{
    switch (op) {
    case FOLD_NOT:
        return x == 0;
    case FOLD_AND:
        return x != 0 && y != 0;
    case FOLD_OR:
        return x != 0 || y != 0;
    case FOLD_EQUAL:
        return x == y;
    case FOLD_UNEQUAL:
        return x != y;
    case FOLD_LESS:
        return x < y;
    case FOLD_LESS_OR_EQUAL:
        return x <= y;
    case FOLD_GREATER:
        return x > y;
    default:
        return x >= y;
    }
}

static double floored_remainder(double x, double y)
{
    double rest = fmod(x, y);
    return rest != 0 && (rest < 0) != (y < 0) ? rest + y : rest;
}

double fold_reals(fold_op op, double x, double y)
{
    switch (op) {
    case FOLD_NEG:
        return -x;
    case FOLD_ABS:
        return fabs(x);
    case FOLD_SIGN:
        return isnan(x) ? x : (x > 0) - (x < 0);
    case FOLD_FLOOR:
        return floor(x);
    case FOLD_CEIL:
        return ceil(x);
    case FOLD_ROUND:
        return nearbyint(x);
    case FOLD_SQRT:
        return sqrt(x);
    case FOLD_LOG:
        return log(x);
    case FOLD_RECIPROCAL:
        return 1 / x;
    case FOLD_SIN:
        return sin(x);
    case FOLD_COS:
        return cos(x);
    case FOLD_ADD:
        return x + y;
    case FOLD_SUB:
        return x - y;
    case FOLD_MUL:
        return x * y;
    case FOLD_DIV:
        return x / y;
    case FOLD_MOD:
        return floored_remainder(x, y);
    case FOLD_FMOD:
        return fmod(x, y);
    case FOLD_POW:
        return pow(x, y);
    case FOLD_MAX:
        return x > y || isnan(x) ? x : y;
    case FOLD_MIN:
        return x < y || isnan(x) ? x : y;
    default:
        return holds(op, x, y);
    }
}

static int64_t divide(importer *im, fold_op op, int32_t type, int64_t x, int64_t y)
{
    if (y == 0) {
        REJECT(im, "it divides an integer by zero");
        return 0;
    }
    if (y == -1) {
        /* The least integer has no opposite, and C's division traps on it. */
        return op == FOLD_DIV ? wrapped_integer(im, type, 0 - (uint64_t)x) : 0;
    }
    int64_t rest = x % y;
    if (op == FOLD_MOD && rest != 0 && (rest < 0) != (y < 0)) {
        return rest + y;
    }
    return op == FOLD_DIV ? x / y : rest;
}

int64_t fold_integers(importer *im, fold_op op, int32_t type, int64_t x, int64_t y)
{
    switch (op) {
    case FOLD_NEG:
        return wrapped_integer(im, type, 0 - (uint64_t)x);
    case FOLD_ABS:
        return x < 0 ? wrapped_integer(im, type, 0 - (uint64_t)x) : x;
    case FOLD_SIGN:
        return (x > 0) - (x < 0);
    case FOLD_FLOOR:
    case FOLD_CEIL:
    case FOLD_ROUND:
        return x;
    case FOLD_ADD:
        return wrapped_integer(im, type, (uint64_t)x + (uint64_t)y);
    case FOLD_SUB:
        return wrapped_integer(im, type, (uint64_t)x - (uint64_t)y);
    case FOLD_MUL:
        return wrapped_integer(im, type, (uint64_t)x * (uint64_t)y);
    case FOLD_DIV:
    case FOLD_MOD:
    case FOLD_FMOD:
        return divide(im, op, type, x, y);
    case FOLD_MAX:
        return x > y ? x : y;
    case FOLD_MIN:
        return x < y ? x : y;
    case FOLD_SQRT:
    case FOLD_LOG:
    case FOLD_RECIPROCAL:
    case FOLD_SIN:
    case FOLD_COS:
        REJECT(im, "its operand must hold floating-point numbers. Cast it first");
        return 0;
    default:
        /* By their order alone, since a double does not hold every integer. */
        return op >= FOLD_EQUAL ? holds(op, x > y, x < y) : holds(op, x != 0, y != 0);
    }
}

int64_t wrapped_integer(importer *im, int32_t type, uint64_t bits)
{
    int64_t value = wrap_to_type(type, bits);
    if (value < 0 && !describe_type(type)->is_signed) {
        EXCEED(im, "a uint64 passes the limit of 63 bits");
        return 0;
    }
    return value;
}

int64_t to_integer(importer *im, int32_t type, double value)
{
    if (!type_holds(type, trunc(value))) {
        REJECT(im,
               "a result lies outside the range of %s, and ONNX does not define what it becomes",
               describe_type(type)->name);
        return 0;
    }
    return (int64_t)value;
}

double exact_in_double(importer *im, double whole)
{
    if (isfinite(whole) && fabs(whole) >= 0x1p53) {
        REJECT(im, "an integer reaches 2^53, where ONNX Runtime rounds it. Use Add or Mul instead");
    }
    return whole;
}
