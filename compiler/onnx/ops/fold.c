#include "compiler/onnx/ops/fold.h"

#include <math.h>

#include "compiler/onnx/call.h"

static bool holds(fold_op op, long double x, long double y)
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

static long double floored_remainder(long double x, long double y)
{
    long double rest = fmodl(x, y);
    return rest != 0 && (rest < 0) != (y < 0) ? rest + y : rest;
}

long double fold_values(fold_op op, long double x, long double y)
{
    switch (op) {
    case FOLD_NEG:
        return -x;
    case FOLD_ABS:
        return fabsl(x);
    case FOLD_SIGN:
        return (x > 0) - (x < 0);
    case FOLD_FLOOR:
        return floorl(x);
    case FOLD_CEIL:
        return ceill(x);
    case FOLD_ROUND:
        return nearbyintl(x);
    case FOLD_SQRT:
        return sqrtl(x);
    case FOLD_LOG:
        return logl(x);
    case FOLD_RECIPROCAL:
        return 1 / x;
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
        return fmodl(x, y);
    case FOLD_POW:
        return powl(x, y);
    case FOLD_MAX:
        return fmaxl(x, y);
    case FOLD_MIN:
        return fminl(x, y);
    default:
        return holds(op, x, y);
    }
}

int64_t to_integer(importer *im, long double value)
{
    if (!(value >= -0x1p63L && value < 0x1p63L)) {
        REJECT(im, "an integer overflows, or is divided by zero");
        return 0;
    }
    return (int64_t)value;
}

const tensor *tensor_fold(importer *im, fold_op op, const tensor *x, const tensor *y)
{
    if (x->kind != y->kind && op != FOLD_POW) {
        REJECT(im, "its operands have different types");
    }
    shape s = broadcast_shapes(im, &x->shape, &y->shape);
    x = tensor_broadcast(im, x, &s);
    y = tensor_broadcast(im, y, &s);
    tensor_kind kind = op >= FOLD_NOT ? TENSOR_BOOLEAN : x->kind;
    size_t count = checked_count(im, &s);
    if (kind != TENSOR_REAL) {
        tensor_note_revealed(im, x);
        tensor_note_revealed(im, y);
        int64_t *integers = importer_scratch(im, count, sizeof *integers);
        for (size_t i = 0; integers != NULL && i < count; i++) {
            integers[i] =
                to_integer(im, fold_values(op, tensor_value(im, x, i), tensor_value(im, y, i)));
        }
        return tensor_integers(im, kind, &s, integers);
    }
    double *reals = importer_scratch(im, count, sizeof *reals);
    if (reals == NULL || count == 0) {
        return tensor_real(im, &s, 0);
    }
    for (size_t i = 0; i < count; i++) {
        reals[i] = (double)fold_values(op, tensor_value(im, x, i), tensor_value(im, y, i));
    }
    graph_id id = y->kind == TENSOR_REAL ? graph_derived(&im->builder, op, x->id, y->id, reals)
                                         : graph_constant(&im->builder, reals, count);
    return tensor_mark_trained(im, tensor_real(im, &s, id),
                               tensor_is_trained(im, x) || tensor_is_trained(im, y));
}

static void run_folded(const call *c)
{
    fold_op op = (fold_op)c->op->variant;
    if (op == FOLD_MOD && integer_attribute(c, "fmod", 0) != 0) {
        op = FOLD_FMOD;
    }
    c->out[0] = tensor_fold(c->im, op, c->in[0], c->in[c->op->required - 1]);
}

#define FOLDED(name, inputs, op) \
    .type = (name), .run = run_folded, .required = (inputs), .variant = (op), .constant = 3

const onnx_operator folded_operators[] = {
    {FOLDED("Abs", 1, FOLD_ABS)},
    {FOLDED("Sign", 1, FOLD_SIGN)},
    {FOLDED("Floor", 1, FOLD_FLOOR)},
    {FOLDED("Ceil", 1, FOLD_CEIL)},
    {FOLDED("Round", 1, FOLD_ROUND)},
    {FOLDED("Sqrt", 1, FOLD_SQRT)},
    {FOLDED("Log", 1, FOLD_LOG)},
    {FOLDED("Reciprocal", 1, FOLD_RECIPROCAL)},
    {FOLDED("Mod", 2, FOLD_MOD), .attributes = "fmod"},
    {FOLDED("Pow", 2, FOLD_POW)},
    {FOLDED("Not", 1, FOLD_NOT)},
    {FOLDED("And", 2, FOLD_AND)},
    {FOLDED("Or", 2, FOLD_OR)},
    {FOLDED("Xor", 2, FOLD_UNEQUAL)},
    {FOLDED("Equal", 2, FOLD_EQUAL)},
    {FOLDED("Less", 2, FOLD_LESS)},
    {FOLDED("LessOrEqual", 2, FOLD_LESS_OR_EQUAL)},
    {FOLDED("Greater", 2, FOLD_GREATER)},
    {FOLDED("GreaterOrEqual", 2, FOLD_GREATER_OR_EQUAL)},
    {0},
};
