#include "compiler/onnx/ops/fold.h"

#include <math.h>

#include "compiler/onnx/call.h"
#include "compiler/onnx/rounding.h"

/* An operation on operands of one shape. */
typedef struct {
    importer *im;
    fold_op op;
    const tensor *x, *y;
    double x_doubt, y_doubt;
} folding;

static double distance(double x, double y)
{
    if (x == y || (isnan(x) && isnan(y))) {
        return 0;
    }
    return isnan(x - y) ? INFINITY : fabs(x - y);
}

/* How far the operands' doubts can move the result. */
static double spread(const folding *f, fold_op op, double x, double y)
{
    double widest = 0;
    for (int corner = 0; corner < 4 && f->x_doubt + f->y_doubt > 0; corner++) {
        double moved = fold_reals(op, corner % 2 == 0 ? x - f->x_doubt : x + f->x_doubt,
                                  corner / 2 == 0 ? y - f->y_doubt : y + f->y_doubt);
        widest = fmax(widest, distance(moved, fold_reals(op, x, y)));
    }
    return widest;
}

/* Whether the result jumps somewhere within the operands' doubts. */
static bool may_jump(const folding *f, double x, double y)
{
    switch (f->op) {
    case FOLD_SIGN:
    case FOLD_FLOOR:
    case FOLD_CEIL:
    case FOLD_ROUND:
        return spread(f, f->op, x, y) > 0;
    case FOLD_MOD:
    case FOLD_FMOD:
        return spread(f, f->op, x, y) >= fabs(y) / 2 && y != 0;
    default:
        return f->op >= FOLD_EQUAL && f->x_doubt + f->y_doubt > 0 &&
               fabs(x - y) <= f->x_doubt + f->y_doubt;
    }
}

/* Element i of the result. Raises `doubt` to that element's. */
static double real_element(const folding *f, size_t i, double *doubt)
{
    double x = tensor_value(f->im, f->x, i);
    double y = tensor_value(f->im, f->y, i);
    if (may_jump(f, x, y)) {
        reject_doubtful(f->im);
    }
    double result = fold_reals(f->op, x, y);
    /* A power that a float32 holds exactly comes out so in every library. */
    bool approximate = f->op == FOLD_LOG || f->op == FOLD_SIN || f->op == FOLD_COS ||
                       (f->op == FOLD_POW && (float)result != result);
    double own = approximate && isfinite(result) ? function_doubt(f->x->type, result) : 0;
    *doubt = fmax(*doubt, spread(f, f->op, x, y) + own);
    return result;
}

static int64_t integer_element(const folding *f, size_t i)
{
    if (f->x->kind != TENSOR_REAL && f->op != FOLD_POW) {
        return fold_integers(f->im, f->op, f->x->type, f->x->integers[i], f->y->integers[i]);
    }
    double doubt = 0;
    double result = real_element(f, i, &doubt);
    if (f->op != FOLD_POW) {
        return result != 0;
    }
    if (f->y_doubt > 0 && trunc(result - doubt) != trunc(result + doubt)) {
        reject_doubtful(f->im);
    }
    return to_integer(f->im, f->x->type, exact_in_double(f->im, result));
}

static const tensor *fold_to_integers(const folding *f, const shape *s)
{
    importer *im = f->im;
    tensor_note_revealed(im, f->x);
    tensor_note_revealed(im, f->y);
    size_t count = checked_count(im, s);
    int64_t *integers = importer_scratch(im, count, sizeof *integers);
    for (size_t i = 0; integers != NULL && i < count; i++) {
        integers[i] = integer_element(f, i);
    }
    return tensor_integers(im, f->op >= FOLD_NOT ? ONNX_TYPE(BOOL) : f->x->type, s, integers);
}

static const tensor *fold_to_reals(const folding *f, const shape *s)
{
    importer *im = f->im;
    size_t count = checked_count(im, s);
    double *reals = importer_scratch(im, count, sizeof *reals);
    if (reals == NULL || count == 0) {
        return tensor_real(im, f->x->type, s, 0);
    }
    double doubt = 0;
    for (size_t i = 0; i < count; i++) {
        reals[i] = real_element(f, i, &doubt);
    }
    graph_id id = f->y->kind == TENSOR_REAL
                      ? graph_derived(&im->builder, f->op, f->x->id, f->y->id, reals)
                      : graph_constant(&im->builder, reals, count);
    return tensor_mark_trained(im, tensor_folded(im, s, id, f->x, doubt),
                               tensor_is_trained(im, f->y));
}

const tensor *tensor_fold(importer *im, fold_op op, const tensor *x, const tensor *y)
{
    if (x->kind != y->kind && op != FOLD_POW) {
        REJECT(im, "its operands have different types");
    }
    shape s = broadcast_shapes(im, &x->shape, &y->shape);
    folding f = {im, op, .x_doubt = operand_doubt(im, x), .y_doubt = operand_doubt(im, y)};
    f.x = tensor_broadcast(im, x, &s);
    f.y = tensor_broadcast(im, y, &s);
    return op >= FOLD_NOT || x->kind != TENSOR_REAL ? fold_to_integers(&f, &s)
                                                    : fold_to_reals(&f, &s);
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
    {FOLDED("Floor", 1, FOLD_FLOOR)},
    {FOLDED("Ceil", 1, FOLD_CEIL)},
    {FOLDED("Round", 1, FOLD_ROUND)},
    {FOLDED("Sin", 1, FOLD_SIN)},
    {FOLDED("Cos", 1, FOLD_COS)},
    {FOLDED("Mod", 2, FOLD_MOD), .attributes = "fmod"},
    {0},
};
