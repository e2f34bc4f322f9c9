/* Smooth activations, and the functions over many octaves. */
#include <math.h>

#include "compiler/onnx/call.h"
#include "compiler/onnx/nonlinear/nonlinear.h"
#include "compiler/onnx/nonlinear/patterns.h"
#include "compiler/onnx/ops/fold.h"
#include "compiler/onnx/rounding.h"

enum {
    MOST_EXPONENT = 64 /* For products. Higher powers go through the logarithm. */
};

static const tensor *apply(importer *im, graph_op op, function_kind function, const tensor *x)
{
    if (x->kind != TENSOR_REAL) {
        REJECT(im, "its operand must hold floating-point numbers. Cast it first");
    }
    graph_id id = x->count == 0 ? 0 : graph_function(&im->builder, op, function, x->id);
    return tensor_computed(im, &x->shape, id, x, x);
}

const tensor *tensor_smooth(importer *im, function_kind function, const tensor *x)
{
    return apply(im, GRAPH_SMOOTH, function, x);
}

/* Whether the view takes every element of its operand, and some more than once. */
static bool is_broadcast(const graph_node *nodes, const graph_node *n)
{
    size_t covered = 1;
    for (size_t i = n->op == GRAPH_VIEW ? n->view->rank : 0; i-- > 0;) {
        view_axis a = n->view->axes[i];
        if (a.stride != 0 && a.stride != (int64_t)covered) {
            return false;
        }
        covered *= a.stride == 0 ? 1 : a.length;
    }
    return n->op == GRAPH_VIEW && covered == nodes[n->in[0]].count && covered < n->count;
}

static const tensor *log_sigmoid(importer *im, const tensor *x)
{
    const tensor *below = tensor_unary(im, GRAPH_RELU, tensor_unary(im, GRAPH_NEG, x));
    return tensor_unary(
        im, GRAPH_NEG,
        tensor_binary(im, GRAPH_ADD, below, tensor_smooth(im, FUNCTION_SOFTPLUS, x)));
}

/* The function of a node whose operand serves better. NULL if it is none. */
static const tensor *of_operand(importer *im, function_kind function, const tensor *x)
{
    const graph_node n = im->builder.graph.nodes[x->id];
    const tensor *operand = tensor_list(im, x->type, n.in[0]);
    if (!failed(im) && is_broadcast(im->builder.graph.nodes, &n)) {
        graph_id few = tensor_octaves(im, function, operand)->id;
        return tensor_list(im, x->type, graph_view(&im->builder, few, n.view));
    }
    if (function == FUNCTION_RECIPROCAL && n.op == GRAPH_OCTAVES && n.function == FUNCTION_SQRT) {
        return apply(im, GRAPH_OCTAVES, FUNCTION_RSQRT, operand);
    }
    graph_id exponent = 0;
    if (function == FUNCTION_RECIPROCAL && pattern_one_plus_exp(&im->builder, x->id, &exponent)) {
        return tensor_unary(im, GRAPH_SIGMOID,
                            tensor_unary(im, GRAPH_NEG, tensor_list(im, x->type, exponent)));
    }
    if (function == FUNCTION_LOG && n.op == GRAPH_SIGMOID) {
        return log_sigmoid(im, operand);
    }
    return function == FUNCTION_LOG && n.op == GRAPH_SOFTMAX &&
                   im->builder.graph.nodes[n.in[0]].op != GRAPH_MASK
               ? tensor_log_softmax(im, operand, n.group)
               : NULL;
}

const tensor *tensor_octaves(importer *im, function_kind function, const tensor *x)
{
    if (failed(im)) {
        return &no_tensor;
    }
    if (x->varies) {
        const tensor *better = of_operand(im, function, x);
        return better ? tensor_reshape(im, better, &x->shape)
                      : apply(im, GRAPH_OCTAVES, function, x);
    }
    if (function == FUNCTION_RSQRT) {
        return tensor_octaves(im, FUNCTION_RECIPROCAL, tensor_octaves(im, FUNCTION_SQRT, x));
    }
    return tensor_fold(im,
                       function == FUNCTION_SQRT  ? FOLD_SQRT
                       : function == FUNCTION_LOG ? FOLD_LOG
                                                  : FOLD_RECIPROCAL,
                       x, x);
}

/* For an exponent of at least 1. */
static const tensor *whole_power(importer *im, const tensor *x, unsigned exponent)
{
    if (exponent == 1) {
        return x;
    }
    const tensor *half = whole_power(im, x, exponent / 2);
    const tensor *square = tensor_binary(im, GRAPH_MUL, half, half);
    return exponent % 2 == 0 ? square : tensor_binary(im, GRAPH_MUL, square, x);
}

const tensor *tensor_power(importer *im, const tensor *x, double exponent)
{
    double size = fabs(exponent);
    if (exponent == 0) {
        return tensor_broadcast(im, tensor_typed(im, tensor_whole(im, 1), x->type), &x->shape);
    }
    if (size > MOST_EXPONENT || 2 * size != floor(2 * size)) {
        const tensor *logarithm = tensor_octaves(im, FUNCTION_LOG, x);
        return tensor_unary(im, GRAPH_EXP, tensor_with(im, GRAPH_MUL, logarithm, exponent));
    }
    if (size == floor(size)) {
        return whole_power(im, exponent < 0 ? tensor_octaves(im, FUNCTION_RECIPROCAL, x) : x,
                           (unsigned)size);
    }
    const tensor *root = tensor_octaves(im, exponent < 0 ? FUNCTION_RSQRT : FUNCTION_SQRT, x);
    return whole_power(im, root, (unsigned)(2 * size));
}

static void run_power(const call *c)
{
    importer *im = c->im;
    const tensor *x = c->in[0], *y = c->in[1];
    if (!x->varies && !y->varies) {
        c->out[0] = tensor_fold(im, FOLD_POW, x, y);
        return;
    }
    shape s = broadcast_shapes(im, &x->shape, &y->shape);
    double exponent = 0;
    y = tensor_typed(im, tensor_in_graph(im, y), x->type);
    if (!failed(im) && y->count > 0 && pattern_scalar(&im->builder, y->id, &exponent)) {
        c->out[0] = tensor_broadcast(im, tensor_power(im, x, exponent), &s);
    } else {
        const tensor *logarithm = tensor_octaves(im, FUNCTION_LOG, x);
        c->out[0] = tensor_unary(im, GRAPH_EXP, tensor_binary(im, GRAPH_MUL, logarithm, y));
    }
}

static void run_octaves(const call *c)
{
    c->out[0] = tensor_octaves(c->im, (function_kind)c->op->variant, c->in[0]);
}

static void run_erf(const call *c)
{
    c->out[0] = tensor_smooth(c->im, FUNCTION_ERF, c->in[0]);
}

static void run_gated(const call *c)
{
    static const char *const forms[] = {"none", "tanh", NULL};
    function_kind gate = choice_attribute(c, "approximate", forms) ? FUNCTION_GELU_TANH_GATE
                                                                   : (function_kind)c->op->variant;
    c->out[0] = tensor_binary(c->im, GRAPH_MUL, c->in[0], tensor_smooth(c->im, gate, c->in[0]));
}

static const tensor *scaled(importer *im, const tensor *x, double factor)
{
    return factor == 1 ? x : tensor_with(im, GRAPH_MUL, x, factor);
}

static void run_swish(const call *c)
{
    const tensor *x = scaled(c->im, c->in[0], real_attribute(c, "alpha", 1));
    c->out[0] = tensor_binary(c->im, GRAPH_MUL, c->in[0], tensor_unary(c->im, GRAPH_SIGMOID, x));
}

/* relu(x) + gain * part(x / width). */
static const tensor *rectified(importer *im, function_kind function, const tensor *x, double gain,
                               double width)
{
    const tensor *part = tensor_smooth(im, function, scaled(im, x, 1 / width));
    return tensor_binary(im, GRAPH_ADD, tensor_unary(im, GRAPH_RELU, x), scaled(im, part, gain));
}

static void run_softplus(const call *c)
{
    c->out[0] = rectified(c->im, FUNCTION_SOFTPLUS, c->in[0], 1, 1);
}

static void run_elu(const call *c)
{
    c->out[0] = rectified(c->im, FUNCTION_ELU, c->in[0], real_attribute(c, "alpha", 1), 1);
}

static void run_celu(const call *c)
{
    double alpha = real_attribute(c, "alpha", 1);
    if (!(alpha > 0)) {
        REJECT(c->im, "its alpha must be above 0");
    }
    c->out[0] = rectified(c->im, FUNCTION_ELU, c->in[0], alpha, alpha);
}

static void run_selu(const call *c)
{
    double alpha = real_attribute(c, "alpha", 1.67326319F);
    c->out[0] = scaled(c->im, rectified(c->im, FUNCTION_ELU, c->in[0], alpha, 1),
                       real_attribute(c, "gamma", 1.05070102F));
}

/* Its tails are too slow for a spline over a wide range. */
static void run_softsign(const call *c)
{
    importer *im = c->im;
    const tensor *divisor = tensor_with(im, GRAPH_ADD, tensor_abs(im, c->in[0]), 1);
    c->out[0] =
        tensor_binary(im, GRAPH_MUL, c->in[0], tensor_octaves(im, FUNCTION_RECIPROCAL, divisor));
}

static void run_hyperbolic(const call *c)
{
    importer *im = c->im;
    const tensor *rising = tensor_unary(im, GRAPH_EXP, c->in[0]);
    const tensor *falling = tensor_unary(im, GRAPH_EXP, tensor_unary(im, GRAPH_NEG, c->in[0]));
    c->out[0] = scaled(im, tensor_binary(im, (graph_op)c->op->variant, rising, falling), 0.5);
}

const onnx_operator function_operators[] = {
    {"Erf", run_erf, .required = 1},
    {"Gelu", run_gated, .required = 1, .variant = FUNCTION_GELU_GATE, .attributes = "approximate"},
    {"Mish", run_gated, .required = 1, .variant = FUNCTION_MISH_GATE},
    {"Swish", run_swish, .required = 1, .attributes = "alpha"},
    {"Softplus", run_softplus, .required = 1},
    {"Elu", run_elu, .required = 1, .attributes = "alpha"},
    {"Celu", run_celu, .required = 1, .attributes = "alpha"},
    {"Selu", run_selu, .required = 1, .attributes = "alpha gamma"},
    {"Softsign", run_softsign, .required = 1},
    {"Sinh", run_hyperbolic, .required = 1, .variant = GRAPH_SUB},
    {"Cosh", run_hyperbolic, .required = 1, .variant = GRAPH_ADD},
    {"Sqrt", run_octaves, .required = 1, .variant = FUNCTION_SQRT},
    {"Log", run_octaves, .required = 1, .variant = FUNCTION_LOG},
    {"Reciprocal", run_octaves, .required = 1, .variant = FUNCTION_RECIPROCAL},
    {"Pow", run_power, .required = 2,
     .note = "The base must be above 0, unless the exponent is one constant multiple of 1/2"},
    {0},
};
