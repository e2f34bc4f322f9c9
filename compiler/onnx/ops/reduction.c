/* Operators that work along axes. The graph's groups are consecutive, so those axes move last. */
#include <math.h>

#include "compiler/onnx/call.h"
#include "compiler/onnx/nonlinear/nonlinear.h"
#include "compiler/onnx/ops/scalar.h"
#include "compiler/onnx/rounding.h"
#include "compiler/onnx/windows/maxima.h"

/* The other variants go by their fold_op. */
enum {
    REDUCE_MEAN = FOLD_DIV,
    REDUCE_L1 = FOLD_ABS,
    REDUCE_L2 = FOLD_SQRT,
    REDUCE_SQUARES = FOLD_POW,
    REDUCE_LOG = FOLD_LOG,
    REDUCE_LOG_EXP = FOLD_NOT
};

static int64_t reduce_integers(importer *im, int variant, const tensor *t, size_t first,
                               size_t group)
{
    const int64_t *values = t->integers + first;
    if (variant == FOLD_MAX || variant == FOLD_MIN) {
        int64_t extreme = values[0];
        for (size_t i = 1; i < group; i++) {
            extreme = fold_integers(im, (fold_op)variant, t->type, extreme, values[i]);
        }
        return extreme;
    }
    double total = variant == FOLD_MUL;
    for (size_t i = 0; i < group; i++) {
        double value = exact_in_double(im, (double)values[i]);
        total = exact_in_double(im, variant == FOLD_MUL ? total * value : total + value);
    }
    return to_integer(im, t->type, variant == REDUCE_MEAN ? total / (double)group : total);
}

/* Whole numbers multiply exactly in any order, as long as the type holds their product. */
static double product_doubt(const importer *im, const tensor *t, size_t first, size_t group)
{
    double size = 1;
    double bound = 1;
    bool whole = t->doubt == 0;
    for (size_t i = first; i < first + group; i++) {
        double value = fabs(tensor_value(im, t, i));
        size *= value;
        bound *= value + t->doubt;
        whole &= value == floor(value);
    }
    bool exact = group <= 1 || (whole && size <= ldexp(1, describe_type(t->type)->digits));
    return bound - size + (exact ? 0 : (double)group * last_place(t->type, bound));
}

/* A product, an extreme, or a sum of nothing. Raises `doubt` to that of the result. */
static double reduce_reals(importer *im, fold_op op, const tensor *t, size_t first, size_t group,
                           double *doubt)
{
    double total = op == FOLD_MUL;
    for (size_t i = 0; i < group; i++) {
        double value = tensor_value(im, t, first + i);
        total = i == 0 ? value : fold_reals(op, total, value);
    }
    if (op != FOLD_MUL && isnan(total)) {
        REJECT(im, "its operand has a NaN, and ONNX does not define the extreme of one");
    }
    *doubt = fmax(*doubt, op == FOLD_MUL ? product_doubt(im, t, first, group) : t->doubt);
    return total;
}

static const tensor *fold_groups(importer *im, int variant, const tensor *t, const shape *s)
{
    size_t count = checked_count(im, s);
    size_t group = count == 0 ? 0 : t->count / count;
    (void)graph_spend(&im->builder, 0, t->count);
    if (t->kind != TENSOR_REAL) {
        int64_t *integers = importer_scratch(im, count, sizeof *integers);
        for (size_t i = 0; integers != NULL && i < count; i++) {
            integers[i] = reduce_integers(im, variant, t, i * group, group);
        }
        return tensor_integers(im, t->type, s, integers);
    }
    double *reals = importer_scratch(im, count, sizeof *reals);
    double doubt = 0;
    for (size_t i = 0; reals != NULL && i < count; i++) {
        reals[i] = reduce_reals(im, (fold_op)variant, t, i * group, group, &doubt);
    }
    graph_id id = count == 0 ? 0 : graph_constant(&im->builder, reals, count);
    return tensor_folded(im, s, id, t, doubt);
}

static const tensor *reduce(importer *im, int variant, const tensor *x, uint64_t axes,
                            bool keep_axes)
{
    const shape *from = &x->shape;
    shape s = {0};
    size_t group = 1;
    for (size_t i = 0; i < from->rank; i++) {
        bool reduced = (axes >> i & 1) != 0;
        group *= reduced ? from->axes[i] : 1;
        if (keep_axes || !reduced) {
            append_axis(im, &s, reduced ? 1 : (int64_t)from->axes[i]);
        }
    }
    if (group == 0 && variant != FOLD_ADD && variant != FOLD_MUL) {
        REJECT(im, "it reduces an empty axis, which only a sum or a product can");
    }
    const tensor *t = tensor_move_last(im, x, axes);
    bool is_sum = variant == FOLD_ADD || variant == REDUCE_MEAN;
    if (t->kind != TENSOR_REAL || t->count == 0 || (!is_sum && !t->varies)) {
        return fold_groups(im, variant, t, &s);
    }
    if (group <= 1) {
        return tensor_reshape(im, t, &s);
    }
    if (variant == FOLD_MAX || variant == FOLD_MUL) {
        graph_op op = variant == FOLD_MAX ? GRAPH_MAX : GRAPH_MUL;
        return tensor_reshape(im, tensor_by_halves(im, op, t, group), &s);
    }
    if (variant == FOLD_MIN) {
        t = tensor_by_halves(im, GRAPH_MAX, tensor_unary(im, GRAPH_NEG, t), group);
        return tensor_reshape(im, tensor_unary(im, GRAPH_NEG, t), &s);
    }
    graph_op op = variant == REDUCE_MEAN ? GRAPH_MEAN : GRAPH_SUM;
    return tensor_computed(im, &s, graph_grouped(&im->builder, op, t->id, group), t, t);
}

const tensor *tensor_reduce(importer *im, graph_op op, const tensor *x, uint64_t axes)
{
    return reduce(im,
                  op == GRAPH_SUM   ? FOLD_ADD
                  : op == GRAPH_MAX ? FOLD_MAX
                                    : REDUCE_MEAN,
                  x, axes, true);
}

static const tensor *reduce_composite(importer *im, int variant, const tensor *x, uint64_t axes,
                                      bool keep_axes)
{
    switch (variant) {
    case REDUCE_L1:
        return reduce(im, FOLD_ADD, tensor_abs(im, x), axes, keep_axes);
    case REDUCE_SQUARES:
        x = tensor_in_graph(im, x);
        return reduce(im, FOLD_ADD, tensor_binary(im, GRAPH_MUL, x, x), axes, keep_axes);
    case REDUCE_L2:
        x = reduce_composite(im, REDUCE_SQUARES, x, axes, keep_axes);
        return tensor_octaves(im, FUNCTION_SQRT, x);
    case REDUCE_LOG:
        return tensor_octaves(im, FUNCTION_LOG, reduce(im, FOLD_ADD, x, axes, keep_axes));
    case REDUCE_LOG_EXP: {
        const tensor *peak = tensor_reduce(im, GRAPH_MAX, x, axes);
        const tensor *rest = tensor_log_sum_expn(im, tensor_binary(im, GRAPH_SUB, x, peak), axes);
        return reduce(im, FOLD_ADD, tensor_binary(im, GRAPH_ADD, peak, rest), axes, keep_axes);
    }
    default:
        return reduce(im, variant, x, axes, keep_axes);
    }
}

static void run_reduce(const call *c)
{
    integer_list listed = list_argument(c, "axes", 1);
    uint64_t axes = axis_set(c->im, listed, c->in[0]->shape.rank);
    if (listed.count == 0 && !flag_attribute(c, "noop_with_empty_axes", false)) {
        axes = UINT64_MAX;
    }
    c->out[0] = reduce_composite(c->im, c->op->variant, c->in[0], axes,
                                 flag_attribute(c, "keepdims", true));
}

static void run_global_pool(const call *c)
{
    c->out[0] = reduce(c->im, c->op->variant, c->in[0], UINT64_MAX << 2, true);
}

/* Sums of 1, 2, 4 and more neighbours, each from two of the last. */
static void run_cumulative_sum(const call *c)
{
    importer *im = c->im;
    const tensor *t = tensor_in_graph(im, c->in[0]);
    size_t axis = checked_position(im, single_integer(im, c->in[1], 0), t->shape.rank, "axis");
    size_t length = t->shape.axes[axis];
    bool backwards = flag_attribute(c, "reverse", false);
    if (flag_attribute(c, "exclusive", false) && t->count > 0) {
        shape s = t->shape;
        s.axes[axis] = 1;
        const tensor *parts[2];
        parts[backwards] = tensor_broadcast(im, tensor_typed(im, tensor_whole(im, 0), t->type), &s);
        parts[!backwards] = tensor_narrow(im, t, axis, backwards, length - 1);
        t = tensor_concat(im, parts, 2, (int64_t)axis);
    }
    for (size_t done = 1; done < length && t->count > 0; done *= 2) {
        const tensor *parts[2];
        parts[backwards] = tensor_narrow(im, t, axis, backwards ? length - done : 0, done);
        parts[!backwards] =
            tensor_binary(im, GRAPH_ADD, tensor_narrow(im, t, axis, 0, length - done),
                          tensor_narrow(im, t, axis, done, length - done));
        t = tensor_concat(im, parts, 2, (int64_t)axis);
    }
    c->out[0] = t;
}

#define REDUCTION(name, op)                                            \
    .type = (name), .run = run_reduce, .required = 1, .variant = (op), \
    .attributes = "axes keepdims noop_with_empty_axes", .constant = 2

const onnx_operator reduction_operators[] = {
    {REDUCTION("ReduceSum", FOLD_ADD)},
    {REDUCTION("ReduceMean", REDUCE_MEAN)},
    {REDUCTION("ReduceProd", FOLD_MUL)},
    {REDUCTION("ReduceL1", REDUCE_L1)},
    {REDUCTION("ReduceL2", REDUCE_L2)},
    {REDUCTION("ReduceSumSquare", REDUCE_SQUARES)},
    {REDUCTION("ReduceLogSum", REDUCE_LOG)},
    {REDUCTION("ReduceLogSumExp", REDUCE_LOG_EXP)},
    {REDUCTION("ReduceMax", FOLD_MAX)},
    {REDUCTION("ReduceMin", FOLD_MIN)},
    {"GlobalAveragePool", run_global_pool, .required = 1, .variant = REDUCE_MEAN},
    {"GlobalMaxPool", run_global_pool, .required = 1, .variant = FOLD_MAX},
    {"CumSum", run_cumulative_sum, .required = 2, .attributes = "exclusive reverse", .constant = 2},
    {0},
};
