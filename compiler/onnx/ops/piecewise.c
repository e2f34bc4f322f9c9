/* Activations that are made of ReLUs. A product with a constant costs a round, unless it folds into
 * the layer before. So each is written with as few others as it can be. */
#include <math.h>

#include "compiler/onnx/call.h"

/* x + (1 - slope) relu(-x), which holds for every slope. */
static const tensor *leak(importer *im, const tensor *x, const tensor *slope)
{
    const tensor *below = tensor_unary(im, GRAPH_RELU, tensor_unary(im, GRAPH_NEG, x));
    const tensor *rest = tensor_binary(im, GRAPH_SUB, tensor_literal(im, 1), slope);
    return tensor_binary(im, GRAPH_ADD, x, tensor_binary(im, GRAPH_MUL, below, rest));
}

static void run_prelu(const call *c)
{
    c->out[0] = leak(c->im, c->in[0], c->in[1]);
    if (!same_shape(&c->out[0]->shape, &c->in[0]->shape)) {
        REJECT(c->im, "its slope of the shape %s does not broadcast to %s",
               shape_describe(&c->in[1]->shape).text, shape_describe(&c->in[0]->shape).text);
    }
}

/* Whether `t` is a product with weights, perhaps with a bias and in another order. */
static bool follows_weights(const importer *im, const tensor *t)
{
    if (failed(im) || t->kind != TENSOR_REAL || !t->varies) {
        return false;
    }
    const graph_node *nodes = im->builder.graph.nodes, *n = &nodes[t->id];
    n = n->op == GRAPH_VIEW ? &nodes[n->in[0]] : n;
    if (n->op == GRAPH_ADD && (nodes[n->in[0]].values != NULL || nodes[n->in[1]].values != NULL)) {
        n = &nodes[n->in[nodes[n->in[0]].values != NULL]];
    }
    return (n->op == GRAPH_CONV || n->op == GRAPH_MATMUL || n->op == GRAPH_MUL) &&
           (nodes[n->in[0]].values != NULL || nodes[n->in[1]].values != NULL);
}

/* With z = (1 - slope) x, which the layer before gives for nothing, it is also
 * relu(z) + z slope / (1 - slope). That product does not wait for the ReLU. */
static void run_leaky_relu(const call *c)
{
    importer *im = c->im;
    double slope = real_attribute(c, "alpha", 0.01F);
    if (!follows_weights(im, c->in[0]) || !(fabs(slope) <= 0.5)) {
        c->out[0] = leak(im, c->in[0], tensor_literal(im, slope));
        return;
    }
    const tensor *z = tensor_with(im, GRAPH_MUL, c->in[0], 1 - slope);
    const tensor *above = tensor_unary(im, GRAPH_RELU, z);
    c->out[0] =
        tensor_binary(im, GRAPH_ADD, above, tensor_with(im, GRAPH_MUL, z, slope / (1 - slope)));
}

/* x + offset, kept from 0 to `top`. */
static const tensor *ramp(importer *im, const tensor *x, double offset, double top)
{
    const tensor *above = tensor_unary(im, GRAPH_RELU, tensor_with(im, GRAPH_ADD, x, offset));
    return tensor_min(im, above, tensor_literal(im, top));
}

static void run_hard_sigmoid(const call *c)
{
    const tensor *x = tensor_with(c->im, GRAPH_MUL, c->in[0], real_attribute(c, "alpha", 0.2F));
    c->out[0] = ramp(c->im, x, real_attribute(c, "beta", 0.5F), 1);
}

/* x clip(x / 6 + 1 / 2, 0, 1) is u clip(u + r / 2, 0, r), for r = sqrt 6 and u = x / r. */
static void run_hard_swish(const call *c)
{
    double root = sqrt(6);
    const tensor *u = tensor_with(c->im, GRAPH_MUL, c->in[0], 1 / root);
    c->out[0] = tensor_binary(c->im, GRAPH_MUL, u, ramp(c->im, u, root / 2, root));
}

const onnx_operator piecewise_operators[] = {
    {"LeakyRelu", run_leaky_relu, .required = 1, .attributes = "alpha"},
    {"PRelu", run_prelu, .required = 2},
    {"HardSigmoid", run_hard_sigmoid, .required = 1, .attributes = "alpha beta"},
    {"HardSwish", run_hard_swish, .required = 1},
    {0},
};
