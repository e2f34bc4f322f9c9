/* Operators that work along axes. The graph's groups are consecutive, so those axes move last. */
#include <math.h>

#include "compiler/onnx/call.h"
#include "compiler/onnx/ops/scalar.h"
#include "compiler/onnx/rounding.h"
#include "compiler/onnx/windows/maxima.h"

enum {
    SOFTMAX_ONE_AXIS_OPSET = 13
};

/* The variant of ReduceMean; the others go by their fold_op. */
enum {
    REDUCE_MEAN = FOLD_DIV
};

static const tensor *move_last(importer *im, const tensor *t, uint64_t axes)
{
    size_t order[SHAPE_MAX_RANK] = {0};
    size_t placed = 0;
    for (uint64_t chosen = 0; chosen <= 1; chosen++) {
        for (size_t i = 0; i < t->shape.rank; i++) {
            if ((axes >> i & 1) == chosen) {
                order[placed++] = i;
            }
        }
    }
    return tensor_transpose(im, t, order);
}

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

static const tensor *reduce(const call *c, uint64_t axes, bool keep_axes)
{
    importer *im = c->im;
    const shape *from = &c->in[0]->shape;
    shape s = {0};
    size_t group = 1;
    for (size_t i = 0; i < from->rank; i++) {
        bool reduced = (axes >> i & 1) != 0;
        group *= reduced ? from->axes[i] : 1;
        if (keep_axes || !reduced) {
            append_axis(im, &s, reduced ? 1 : (int64_t)from->axes[i]);
        }
    }
    int variant = c->op->variant;
    if (group == 0 && variant != FOLD_ADD && variant != FOLD_MUL) {
        REJECT(im, "it reduces an empty axis, which only a sum or a product can");
    }
    const tensor *t = move_last(im, c->in[0], axes);
    bool is_sum = variant == FOLD_ADD || variant == REDUCE_MEAN;
    if (t->kind != TENSOR_REAL || t->count == 0 || (!is_sum && !t->varies)) {
        return fold_groups(im, variant, t, &s);
    }
    if (group <= 1) {
        return tensor_reshape(im, t, &s);
    }
    if (variant == FOLD_MAX) {
        return tensor_reshape(im, tensor_group_maxima(im, t, group), &s);
    }
    if (variant == FOLD_MIN) {
        t = tensor_group_maxima(im, tensor_unary(im, GRAPH_NEG, t), group);
        return tensor_reshape(im, tensor_unary(im, GRAPH_NEG, t), &s);
    }
    graph_op op = variant == REDUCE_MEAN ? GRAPH_MEAN : GRAPH_SUM;
    return tensor_computed(im, &s, graph_grouped(&im->builder, op, t->id, group), t, t);
}

static void run_reduce(const call *c)
{
    integer_list listed = list_argument(c, "axes", 1);
    uint64_t axes = axis_set(c->im, listed, c->in[0]->shape.rank);
    if (listed.count == 0 && !flag_attribute(c, "noop_with_empty_axes", false)) {
        axes = UINT64_MAX;
    }
    c->out[0] = reduce(c, axes, flag_attribute(c, "keepdims", true));
}

static void run_global_pool(const call *c)
{
    c->out[0] = reduce(c, UINT64_MAX << 2, true);
}

static void run_softmax(const call *c)
{
    importer *im = c->im;
    const tensor *x = c->in[0];
    size_t rank = x->shape.rank;
    bool one_axis = im->opset >= SOFTMAX_ONE_AXIS_OPSET;
    size_t axis = axis_attribute(c, one_axis ? -1 : 1, rank);
    if (x->kind != TENSOR_REAL) {
        REJECT(im, "its operand must hold floating-point numbers");
    }
    if (failed(im) || x->count == 0) {
        c->out[0] = x;
        return;
    }
    /* Before opset 13, a group is everything from the axis on. */
    size_t group = one_axis ? x->shape.axes[axis] : axes_product(&x->shape, axis, rank);
    size_t other = one_axis ? rank - 1 : axis;
    x = tensor_swap_axes(im, x, axis, other);
    x = tensor_computed(im, &x->shape, graph_grouped(&im->builder, GRAPH_SOFTMAX, x->id, group), x,
                        x);
    c->out[0] = tensor_swap_axes(im, x, axis, other);
}

#define REDUCTION(name, op)                                            \
    .type = (name), .run = run_reduce, .required = 1, .variant = (op), \
    .attributes = "axes keepdims noop_with_empty_axes"

const onnx_operator reduction_operators[] = {
    {REDUCTION("ReduceSum", FOLD_ADD)},
    {REDUCTION("ReduceMean", REDUCE_MEAN)},
    {REDUCTION("ReduceProd", FOLD_MUL), .constant = 1},
    {REDUCTION("ReduceMax", FOLD_MAX)},
    {REDUCTION("ReduceMin", FOLD_MIN)},
    {"GlobalAveragePool", run_global_pool, .required = 1, .variant = REDUCE_MEAN},
    {"GlobalMaxPool", run_global_pool, .required = 1, .variant = FOLD_MAX},
    {"Softmax", run_softmax, .required = 1, .attributes = "axis"},
    {0},
};
