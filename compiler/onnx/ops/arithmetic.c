/* The operators that compute on private values, element by element or as matrices. */
#include "compiler/onnx/call.h"
#include "compiler/onnx/nonlinear/nonlinear.h"
#include "compiler/onnx/ops/fold.h"
#include "compiler/onnx/rounding.h"

static const tensor *combine(importer *im, fold_op op, const tensor *x, const tensor *y)
{
    if ((x->kind != TENSOR_REAL || y->kind != TENSOR_REAL) && !x->varies && !y->varies) {
        return tensor_fold(im, op, x, y);
    }
    switch (op) {
    case FOLD_ADD:
        return tensor_binary(im, GRAPH_ADD, x, y);
    case FOLD_SUB:
        return tensor_binary(im, GRAPH_SUB, x, y);
    case FOLD_MUL:
        return tensor_binary(im, GRAPH_MUL, x, y);
    case FOLD_DIV:
        if (tensor_is_integral(x)) {
            REJECT(im, "it divides private integers. Cast them to a floating-point type first");
        }
        return x->varies || y->varies
                   ? tensor_binary(im, GRAPH_MUL, x, tensor_octaves(im, FUNCTION_RECIPROCAL, y))
                   : tensor_fold(im, op, x, y);
    case FOLD_MAX:
        return tensor_max(im, x, y);
    default:
        return tensor_min(im, x, y);
    }
}

static void run_binary(const call *c)
{
    c->out[0] = combine(c->im, (fold_op)c->op->variant, c->in[0], c->in[1]);
}

static void run_variadic(const call *c)
{
    c->out[0] = c->in[0];
    bool present = all_present(c, 0);
    for (size_t i = 1; present && i < c->proto->n_input; i++) {
        const tensor *next = combine(c->im, (fold_op)c->op->variant, c->out[0], c->in[i]);
        c->out[0] = tensor_round(c->im, next);
    }
}

static void run_mean(const call *c)
{
    run_variadic(c);
    const data_type *working = describe_type(working_type(c->in[0]->type));
    const tensor *share = tensor_literal(c->im, working->round(1 / (double)c->proto->n_input));
    c->out[0] = tensor_binary(c->im, GRAPH_MUL, c->out[0], share);
}

static void run_unary(const call *c)
{
    const tensor *x = c->in[0];
    graph_op op = (graph_op)c->op->variant;
    if (op == GRAPH_NEG && x->kind == TENSOR_INTEGER) {
        c->out[0] = tensor_fold(c->im, FOLD_NEG, x, x);
    } else if (op == GRAPH_RELU && x->kind == TENSOR_REAL && !x->varies) {
        /* The graph's own would turn a NaN into 0. */
        c->out[0] = tensor_max(c->im, x, tensor_literal(c->im, 0));
    } else {
        c->out[0] = tensor_unary(c->im, op, x);
    }
}

/* `side` is -1 for the lower bound and 1 for the upper. `bound` may be NULL. */
static const tensor *clip_side(importer *im, const tensor *x, const tensor *bound, int side)
{
    if (bound == NULL && (x->varies || x->kind != TENSOR_REAL)) {
        return x;
    }
    if (bound == NULL) {
        /* An infinity is still clipped, to the type's last finite value. */
        bound = tensor_literal(im, side * largest_real(x->type));
    } else if (bound->count == 1) {
        /* A list of one number adds no axis to the result. */
        bound = tensor_reshape(im, bound, &(shape){0});
    }
    return tensor_round(im, side < 0 ? tensor_max(im, x, bound) : tensor_min(im, x, bound));
}

/* Before opset 11 the bounds are attributes. */
static const tensor *clip_bound(const call *c, const char *name, size_t index)
{
    return find_attribute(c->proto, name) ? tensor_literal(c->im, real_attribute(c, name, 0))
                                          : c->in[index];
}

static void run_clip(const call *c)
{
    const tensor *raised = clip_side(c->im, c->in[0], clip_bound(c, "min", 1), -1);
    c->out[0] = clip_side(c->im, raised, clip_bound(c, "max", 2), 1);
}

static void run_matmul(const call *c)
{
    c->out[0] = tensor_matmul(c->im, c->in[0], c->in[1]);
}

static const tensor *scaled(importer *im, const tensor *t, double factor)
{
    return factor == 1 ? t : tensor_binary(im, GRAPH_MUL, t, tensor_literal(im, factor));
}

static void run_gemm(const call *c)
{
    importer *im = c->im;
    if (c->in[0]->shape.rank != 2 || c->in[1]->shape.rank != 2) {
        REJECT(im, "it needs two matrices, not the shapes %s and %s",
               shape_describe(&c->in[0]->shape).text, shape_describe(&c->in[1]->shape).text);
        return;
    }
    const tensor *x = tensor_swap_axes(im, c->in[0], 0, integer_attribute(c, "transA", 0) != 0);
    const tensor *y = tensor_swap_axes(im, c->in[1], 0, integer_attribute(c, "transB", 0) != 0);
    /* The factor is free where it folds into a constant. */
    double alpha = real_attribute(c, "alpha", 1);
    const tensor *product = y->varies ? tensor_matmul(im, scaled(im, x, alpha), y)
                                      : tensor_matmul(im, x, scaled(im, y, alpha));
    c->out[0] = product;
    if (c->in[2] != NULL) {
        const tensor *bias = scaled(im, c->in[2], real_attribute(c, "beta", 1));
        c->out[0] =
            tensor_binary(im, GRAPH_ADD, product, tensor_broadcast(im, bias, &product->shape));
    }
}

static const char *object_to_training(const Onnx__NodeProto *proto)
{
    const Onnx__AttributeProto *mode = find_attribute(proto, "training_mode");
    bool training = proto->n_output > 1 || (mode != NULL && mode->i != 0);
    const Onnx__AttributeProto *spatial = find_attribute(proto, "spatial");
    if (spatial != NULL && spatial->i != 1) {
        return "with spatial=0; export the model with opset 9 or later";
    }
    return training ? "in training mode; export the model for inference" : NULL;
}

static void run_batch_normalization(const call *c)
{
    importer *im = c->im;
    const tensor *epsilon = tensor_literal(im, real_attribute(c, "epsilon", 1e-5F));
    const tensor *variance = tensor_binary(im, GRAPH_ADD, c->in[4], epsilon);
    const tensor *gain =
        combine(im, FOLD_DIV, c->in[1], tensor_fold(im, FOLD_SQRT, variance, variance));
    const tensor *shift =
        tensor_binary(im, GRAPH_SUB, c->in[2], tensor_binary(im, GRAPH_MUL, c->in[3], gain));

    size_t rank = c->in[0]->shape.rank;
    const tensor *x = tensor_binary(im, GRAPH_MUL, c->in[0], tensor_by_channel(im, gain, rank));
    c->out[0] = tensor_binary(im, GRAPH_ADD, x, tensor_by_channel(im, shift, rank));
}

const onnx_operator arithmetic_operators[] = {
    {"Add", run_binary, .required = 2, .variant = FOLD_ADD},
    {"Sub", run_binary, .required = 2, .variant = FOLD_SUB},
    {"Mul", run_binary, .required = 2, .variant = FOLD_MUL},
    {"Div", run_binary, .required = 2, .variant = FOLD_DIV},
    {"Sum", run_variadic, .required = 1, .variant = FOLD_ADD},
    {"Mean", run_mean, .required = 1, .variant = FOLD_ADD},
    {"Max", run_variadic, .required = 1, .variant = FOLD_MAX},
    {"Min", run_variadic, .required = 1, .variant = FOLD_MIN},
    {"Clip", run_clip, .required = 1, .attributes = "min max"},
    {"Neg", run_unary, .required = 1, .variant = GRAPH_NEG},
    {"Sigmoid", run_unary, .required = 1, .variant = GRAPH_SIGMOID},
    {"Tanh", run_unary, .required = 1, .variant = GRAPH_TANH},
    {"Exp", run_unary, .required = 1, .variant = GRAPH_EXP},
    {"Relu", run_unary, .required = 1, .variant = GRAPH_RELU},
    {"MatMul", run_matmul, .required = 2},
    {"Gemm", run_gemm, .required = 2, .attributes = "alpha beta transA transB"},
    {"BatchNormalization", run_batch_normalization, .required = 5,
     .attributes = "epsilon momentum training_mode spatial", .constant = 1 << 4,
     .objection = object_to_training},
    {0},
};
