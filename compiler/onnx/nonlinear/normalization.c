/* Operators that divide groups of values by a sum or a norm. */
#include <math.h>

#include "compiler/onnx/call.h"
#include "compiler/onnx/nonlinear/nonlinear.h"
#include "compiler/onnx/rounding.h"

enum {
    SOFTMAX_ONE_AXIS_OPSET = 13
};

typedef const tensor *group_function(importer *im, const tensor *x, size_t group);

/* The sum is about 1 or more. The maximum lets range analysis know that. */
const tensor *tensor_log_sum_expn(importer *im, const tensor *x, uint64_t axes)
{
    const tensor *sum = tensor_reduce(im, GRAPH_SUM, tensor_smooth(im, FUNCTION_EXPN, x), axes);
    return tensor_octaves(im, FUNCTION_LOG, tensor_max(im, sum, tensor_literal(im, 0.5)));
}

const tensor *tensor_log_softmax(importer *im, const tensor *x, size_t group)
{
    const tensor *rows = tensor_reshape(im, x, &(shape){2, {x->count / group, group}});
    rows = tensor_binary(im, GRAPH_SUB, rows, tensor_reduce(im, GRAPH_MAX, rows, 2));
    rows = tensor_binary(im, GRAPH_SUB, rows, tensor_log_sum_expn(im, rows, 2));
    return tensor_reshape(im, rows, &x->shape);
}

static bool is_workable(const call *c)
{
    if (c->in[0]->kind != TENSOR_REAL || tensor_is_integral(c->in[0])) {
        REJECT(c->im, "its operand must hold floating-point numbers");
    }
    c->out[0] = c->in[0];
    return !failed(c->im) && c->in[0]->count > 0;
}

static void run_along_axis(const call *c)
{
    static group_function *const functions[] = {tensor_softmax, tensor_log_softmax, tensor_hardmax};
    importer *im = c->im;
    const tensor *x = c->in[0];
    size_t rank = x->shape.rank;
    bool one_axis = im->opset >= SOFTMAX_ONE_AXIS_OPSET;
    size_t axis = axis_attribute(c, one_axis ? -1 : 1, rank);
    if (!is_workable(c)) {
        return;
    }
    /* Before opset 13, a group is everything from the axis on. */
    size_t group = one_axis ? x->shape.axes[axis] : axes_product(&x->shape, axis, rank);
    size_t other = one_axis ? rank - 1 : axis;
    x = functions[c->op->variant](im, tensor_swap_axes(im, x, axis, other), group);
    c->out[0] = tensor_swap_axes(im, x, axis, other);
}

const tensor *tensor_normalize(importer *im, const tensor *x, size_t group, double addend,
                               bool is_centred)
{
    if (!(addend >= 0 && addend < 1e30)) {
        REJECT(im, "its epsilon must be from 0 to 1e30");
    }
    graph_id id = graph_normalize(&im->builder, x->id, group, addend, is_centred);
    return tensor_computed(im, &x->shape, id, x, x);
}

/* Each group of the input gets a mean square of 1, and then the scale and the bias, if present. */
static const tensor *standardize(const call *c, size_t group, bool is_centred, const tensor *scale,
                                 const tensor *bias)
{
    importer *im = c->im;
    double addend = real_attribute(c, "epsilon", 1e-5F) * (double)group;
    const tensor *y = tensor_normalize(im, c->in[0], group, addend, is_centred);
    y = tensor_binary(im, GRAPH_MUL, y, tensor_with(im, GRAPH_MUL, scale, sqrt((double)group)));
    y = bias == NULL ? y : tensor_binary(im, GRAPH_ADD, y, bias);
    if (!same_shape(&y->shape, &c->in[0]->shape)) {
        REJECT(im, "its scale and bias do not fit the shape %s",
               shape_describe(&c->in[0]->shape).text);
    }
    return y;
}

static void run_layer(const call *c)
{
    importer *im = c->im;
    const tensor *x = c->in[0];
    size_t axis = axis_attribute(c, -1, x->shape.rank);
    if (!is_workable(c)) {
        return;
    }
    bool is_centred = c->op->variant;
    c->out[0] = standardize(c, axes_product(&x->shape, axis, x->shape.rank), is_centred, c->in[1],
                            c->in[2]);
    if (is_centred && c->proto->n_output > 1) {
        c->out[1] = tensor_reduce(im, GRAPH_MEAN, x, UINT64_MAX << axis);
        x = tensor_binary(im, GRAPH_SUB, x, c->out[1]);
        x = tensor_reduce(im, GRAPH_MEAN, tensor_binary(im, GRAPH_MUL, x, x), UINT64_MAX << axis);
        x = tensor_with(im, GRAPH_ADD, x, real_attribute(c, "epsilon", 1e-5F));
        c->out[2] = tensor_octaves(im, FUNCTION_RSQRT, x);
    }
}

/* Before opset 21 a group's channels share one scale and one bias. */
static const tensor *for_channels(importer *im, const tensor *t, const shape *s)
{
    if (t->count == 0 || s->axes[1] % t->count != 0) {
        REJECT(im, "its scale and bias do not fit its %zu channels", s->axes[1]);
        return t;
    }
    t = tensor_reshape(im, t, &(shape){2, {t->count, 1}});
    t = tensor_broadcast(im, t, &(shape){2, {t->count, s->axes[1] / (t->count + failed(im))}});
    return tensor_by_channel(im, t, s->rank);
}

static void run_channels(const call *c)
{
    importer *im = c->im;
    const shape *s = &c->in[0]->shape;
    size_t groups = (size_t)integer_attribute(c, "num_groups", (int64_t)s->axes[1]);
    if (s->rank < 2 || groups == 0 || s->axes[1] % groups != 0) {
        REJECT(im, "its groups do not fit the shape %s", shape_describe(s).text);
    } else if (is_workable(c)) {
        c->out[0] = standardize(c, axes_product(s, 1, s->rank) / groups, true,
                                for_channels(im, c->in[1], s), for_channels(im, c->in[2], s));
    }
}

static void run_mean_variance(const call *c)
{
    importer *im = c->im;
    const tensor *x = c->in[0];
    integer_list listed = list_attribute(c, "axes");
    listed = listed.present ? listed : (integer_list){(const int64_t[]){0, 2, 3}, 3, true};
    uint64_t axes = axis_set(im, listed, x->shape.rank);
    if (!is_workable(c)) {
        return;
    }
    size_t back[SHAPE_MAX_RANK] = {0}, group = 1;
    for (size_t i = 0, kept = 0, last = x->shape.rank - listed.count; i < x->shape.rank; i++) {
        back[i] = axes >> i & 1 ? last++ : kept++;
        group *= axes >> i & 1 ? x->shape.axes[i] : 1;
    }
    x = tensor_normalize(im, tensor_move_last(im, x, axes), group, 0, true);
    x = tensor_with(im, GRAPH_MUL, x, sqrt((double)group));
    c->out[0] = failed(im) ? x : tensor_transpose(im, x, back);
}

const tensor *tensor_unit_norm(importer *im, const tensor *x, size_t axis, graph_op norm)
{
    if (norm == GRAPH_NORMALIZE) {
        size_t last = x->shape.rank - 1, group = x->shape.axes[axis];
        x = tensor_normalize(im, tensor_swap_axes(im, x, axis, last), group, 0, false);
        return tensor_swap_axes(im, x, axis, last);
    }
    const tensor *size =
        tensor_reduce(im, norm, norm == GRAPH_SUM ? tensor_abs(im, x) : x, UINT64_C(1) << axis);
    return tensor_binary(im, GRAPH_MUL, x, tensor_octaves(im, FUNCTION_RECIPROCAL, size));
}

static void run_lp(const call *c)
{
    int64_t p = integer_attribute(c, "p", 2);
    size_t axis = axis_attribute(c, -1, c->in[0]->shape.rank);
    if (p != 1 && p != 2) {
        REJECT(c->im, "its p must be 1 or 2");
    }
    if (is_workable(c)) {
        c->out[0] = tensor_unit_norm(c->im, c->in[0], axis, p == 1 ? GRAPH_SUM : GRAPH_NORMALIZE);
    }
}

const onnx_operator normalization_operators[] = {
    {"Softmax", run_along_axis, .required = 1, .attributes = "axis"},
    {"LogSoftmax", run_along_axis, .required = 1, .variant = 1, .attributes = "axis"},
    {"Hardmax", run_along_axis, .required = 1, .variant = 2, .attributes = "axis"},
    {"LayerNormalization", run_layer, .required = 2, .variant = true,
     .attributes = "axis epsilon stash_type"},
    {"RMSNormalization", run_layer, .required = 2, .attributes = "axis epsilon stash_type"},
    {"InstanceNormalization", run_channels, .required = 3, .attributes = "epsilon"},
    {"GroupNormalization", run_channels, .required = 3,
     .attributes = "epsilon num_groups stash_type"},
    {"MeanVarianceNormalization", run_mean_variance, .required = 1, .attributes = "axes"},
    {"LpNormalization", run_lp, .required = 1, .attributes = "axis p",
     .note = "A vector of zeros flags the query"},
    {0},
};
