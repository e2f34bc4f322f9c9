/* Comparisons and logic. On private values a boolean is a whole node that is 0 or 1. */
#include <math.h>

#include "compiler/onnx/call.h"
#include "compiler/onnx/nonlinear/nonlinear.h"
#include "compiler/onnx/ops/fold.h"
#include "compiler/onnx/rounding.h"

static const tensor *negation(importer *im, const tensor *flag)
{
    return tensor_binary(im, GRAPH_SUB, tensor_whole(im, 1), flag);
}

static const tensor *less(importer *im, const tensor *x, const tensor *y)
{
    return tensor_binary(im, GRAPH_LESS, x, y);
}

static const tensor *decide_private(importer *im, fold_op op, const tensor *x, const tensor *y)
{
    switch (op) {
    case FOLD_NOT:
        return negation(im, x);
    case FOLD_AND:
        return tensor_binary(im, GRAPH_MUL, x, y);
    case FOLD_OR:
        return negation(im, tensor_binary(im, GRAPH_MUL, negation(im, x), negation(im, y)));
    case FOLD_UNEQUAL:
        return tensor_binary(im, GRAPH_ADD, less(im, x, y), less(im, y, x));
    case FOLD_EQUAL:
        return negation(im, decide_private(im, FOLD_UNEQUAL, x, y));
    case FOLD_LESS:
        return less(im, x, y);
    case FOLD_LESS_OR_EQUAL:
        return negation(im, less(im, y, x));
    case FOLD_GREATER:
        return less(im, y, x);
    default:
        return negation(im, less(im, x, y));
    }
}

const tensor *tensor_decide(importer *im, fold_op op, const tensor *x, const tensor *y)
{
    if (!x->varies && !y->varies) {
        return tensor_fold(im, op, x, y);
    }
    const tensor *flags = decide_private(im, op, tensor_in_graph(im, x), tensor_in_graph(im, y));
    return tensor_typed(im, flags, ONNX_TYPE(BOOL));
}

/* Both products are exact. A difference of the choices would lose the smaller one. */
const tensor *tensor_where(importer *im, const tensor *condition, const tensor *yes,
                           const tensor *no)
{
    int32_t type = yes->type != ONNX_TYPE(UNDEFINED) ? yes->type : no->type;
    condition = tensor_in_graph(im, condition);
    const tensor *kept = tensor_binary(im, GRAPH_MUL, condition, tensor_in_graph(im, yes));
    const tensor *other =
        tensor_binary(im, GRAPH_MUL, negation(im, condition), tensor_in_graph(im, no));
    shape s = broadcast_shapes(im, &kept->shape, &other->shape);
    const tensor *sum = no->zero    ? kept
                        : yes->zero ? other
                                    : tensor_binary(im, GRAPH_ADD, kept, other);
    return tensor_typed(im, tensor_broadcast(im, sum, &s), type);
}

const tensor *tensor_abs(importer *im, const tensor *x)
{
    return x->varies ? tensor_binary(im, GRAPH_MAX, x, tensor_unary(im, GRAPH_NEG, x))
                     : tensor_fold(im, FOLD_ABS, x, x);
}

const tensor *tensor_look_up(importer *im, const tensor *t, size_t axis, const tensor *positions)
{
    if (!tensor_is_integral(positions) || t->count == 0) {
        REJECT(im, "it needs integers as indices, and something to choose from");
    }
    if (failed(im)) {
        return &no_tensor;
    }
    const tensor *table = tensor_swap_axes(im, tensor_in_graph(im, t), 0, axis);
    tensor out = *table;
    size_t rows = table->shape.axes[0];
    out.shape.axes[0] = positions->count;
    out.zero = false;
    if (checked_count(im, &out.shape) > 0) {
        out.id = graph_lookup(&im->builder, positions->id, table->id, rows, table->count / rows);
    }
    const tensor *found = tensor_keep(im, out);
    return failed(im) ? found : tensor_swap_axes(im, found, 0, axis);
}

static void run_decision(const call *c)
{
    c->out[0] = tensor_decide(c->im, (fold_op)c->op->variant, c->in[0], c->in[c->op->required - 1]);
}

static void run_abs(const call *c)
{
    c->out[0] = tensor_abs(c->im, c->in[0]);
}

static void run_sign(const call *c)
{
    importer *im = c->im;
    const tensor *x = c->in[0], *zero = tensor_whole(im, 0);
    c->out[0] = x->varies ? tensor_binary(im, GRAPH_SUB, less(im, zero, x), less(im, x, zero))
                          : tensor_fold(im, FOLD_SIGN, x, x);
}

static void run_thresholded_relu(const call *c)
{
    const tensor *above =
        less(c->im, tensor_literal(c->im, real_attribute(c, "alpha", 1)), c->in[0]);
    c->out[0] = tensor_binary(c->im, GRAPH_MUL, c->in[0], above);
}

static void run_shrink(const call *c)
{
    importer *im = c->im;
    const tensor *x = c->in[0];
    double bias = real_attribute(c, "bias", 0), reach = real_attribute(c, "lambd", 0.5);
    const tensor *upper = tensor_binary(im, GRAPH_MUL, tensor_with(im, GRAPH_SUB, x, bias),
                                        less(im, tensor_literal(im, reach), x));
    c->out[0] = tensor_where(im, less(im, x, tensor_literal(im, -reach)),
                             tensor_with(im, GRAPH_ADD, x, bias), upper);
}

/* A query is flagged where a softmax would give NaN. Exporters test for that after attention. */
static void run_is_nan(const call *c)
{
    importer *im = c->im;
    const tensor *x = c->in[0];
    if (!x->varies) {
        c->out[0] = tensor_fold(im, FOLD_UNEQUAL, x, x);
    } else if (im->builder.graph.nodes[x->id].op == GRAPH_SOFTMAX) {
        const tensor *no = tensor_integers(im, ONNX_TYPE(BOOL), &(shape){0}, &(int64_t){0});
        c->out[0] = tensor_broadcast(im, no, &x->shape);
    } else {
        refuse(im, c->proto, "fixed point has no NaN; fill in missing values outside the model");
    }
}

static void run_one_hot(const call *c)
{
    importer *im = c->im;
    const tensor *indices = tensor_in_graph(im, c->in[0]);
    double depth = c->in[1]->count == 1 ? trunc(tensor_value(im, c->in[1], 0)) : 0;
    if (!(depth >= 1 && depth <= GRAPH_MAX_COUNT) || c->in[2]->count != 2 ||
        !tensor_is_whole(im, indices)) {
        REJECT(im, "it needs integer indices, a depth from 1 to %d, and two values",
               GRAPH_MAX_COUNT);
        return;
    }
    size_t rank = indices->shape.rank, axis = axis_attribute(c, -1, rank + 1);
    shape spaced = {0}, along = {0};
    for (size_t i = 0; i <= rank; i++) {
        append_axis(im, &spaced, i == axis ? 1 : (int64_t)indices->shape.axes[i - (i > axis)]);
        append_axis(im, &along, i == axis ? (int64_t)depth : 1);
    }
    int64_t *numbers = importer_scratch(im, (size_t)depth, sizeof *numbers);
    for (int64_t i = 0; numbers != NULL && i < (int64_t)depth; i++) {
        numbers[i] = i;
    }
    const tensor *places = tensor_integers(im, ONNX_TYPE(INT64), &along, numbers);
    const tensor *turn = tensor_binary(im, GRAPH_MUL, less(im, indices, tensor_whole(im, 0)),
                                       tensor_whole(im, depth));
    indices = tensor_reshape(im, tensor_binary(im, GRAPH_ADD, indices, turn), &spaced);
    const tensor *values = tensor_reshape(im, c->in[2], &(shape){1, {2}});
    c->out[0] =
        tensor_where(im, decide_private(im, FOLD_EQUAL, indices, tensor_in_graph(im, places)),
                     tensor_select(im, values, 0, 1), tensor_select(im, values, 0, 0));
}

#define DECISION(name, inputs, op) (name), run_decision, .required = (inputs), .variant = (op)

const onnx_operator decision_operators[] = {
    {"Abs", run_abs, .required = 1},
    {"Sign", run_sign, .required = 1},
    {DECISION("Not", 1, FOLD_NOT)},
    {DECISION("And", 2, FOLD_AND)},
    {DECISION("Or", 2, FOLD_OR)},
    {DECISION("Xor", 2, FOLD_UNEQUAL)},
    {DECISION("Equal", 2, FOLD_EQUAL)},
    {DECISION("Less", 2, FOLD_LESS)},
    {DECISION("LessOrEqual", 2, FOLD_LESS_OR_EQUAL)},
    {DECISION("Greater", 2, FOLD_GREATER)},
    {DECISION("GreaterOrEqual", 2, FOLD_GREATER_OR_EQUAL)},
    {"ThresholdedRelu", run_thresholded_relu, .required = 1, .attributes = "alpha"},
    {"Shrink", run_shrink, .required = 1, .attributes = "bias lambd"},
    {"IsNaN", run_is_nan, .required = 1, .note = "Of constants, and of a Softmax"},
    {"OneHot", run_one_hot, .required = 3, .attributes = "axis", .constant = 2},
    {0},
};
