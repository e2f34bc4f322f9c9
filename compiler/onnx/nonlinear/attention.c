/* ONNX's own operators for transformers. All heads are one product, and so share their rounds. */
#include <math.h>

#include "compiler/onnx/call.h"
#include "compiler/onnx/nonlinear/nonlinear.h"

enum {
    BATCH,
    HEADS,
    STEPS,
    WIDTH
};

/* As batch x heads x steps x width, also from batch x steps x (heads * width). */
static const tensor *by_heads(const call *c, const tensor *t, const char *attribute)
{
    const size_t *axes = t->shape.axes;
    size_t heads = (size_t)integer_attribute(c, attribute, 0);
    if (t->shape.rank == 4 && t->count > 0) {
        return t;
    }
    if (t->shape.rank != 3 || t->count == 0 || heads == 0 || axes[2] % heads != 0) {
        REJECT(c->im, "the shape %s does not fit its heads", shape_describe(&t->shape).text);
        return &no_tensor;
    }
    t = tensor_reshape(c->im, t, &(shape){4, {axes[0], axes[1], heads, axes[2] / heads}});
    return tensor_swap_axes(c->im, t, HEADS, STEPS);
}

/* Back in the rank of the node's first input. */
static const tensor *as_given(const call *c, const tensor *t)
{
    const size_t *axes = t->shape.axes;
    if (c->in[0]->shape.rank == 4) {
        return t;
    }
    return tensor_reshape(c->im, tensor_swap_axes(c->im, t, HEADS, STEPS),
                          &(shape){3, {axes[BATCH], axes[STEPS], axes[HEADS] * axes[WIDTH]}});
}

static const tensor *after(importer *im, const tensor *past, const tensor *t)
{
    return past == NULL ? t : tensor_concat(im, (const tensor *[]){past, t}, 2, STEPS);
}

/* Neighbouring heads of the queries may share one of the keys or values. */
static const tensor *for_heads(importer *im, const tensor *t, size_t heads)
{
    shape s = t->shape;
    if (failed(im) || heads % s.axes[HEADS] != 0) {
        REJECT(im, "its queries' heads are no multiple of its keys'");
        return &no_tensor;
    }
    size_t each = s.axes[STEPS] * s.axes[WIDTH];
    shape copies = {3, {t->count / each, heads / s.axes[HEADS], each}};
    s.axes[HEADS] = heads;
    return tensor_reshape(
        im, tensor_view(im, t, &copies, 0, (const int64_t[]){(int64_t)each, 0, 1}), &s);
}

/* A mask as a term of the scores. Where it is too short, the last keys are masked. */
static const tensor *mask_term(importer *im, const tensor *mask, size_t keys)
{
    const tensor *endless = tensor_scalar(im, ONNX_TYPE(FLOAT), -INFINITY);
    if (mask->type == ONNX_TYPE(BOOL)) {
        const tensor *both =
            tensor_chain(im, (const tensor *[]){endless, tensor_literal(im, 0)}, 2);
        mask = mask->varies
                   ? tensor_where(im, mask, tensor_literal(im, 0), endless)
                   : tensor_reshape(im, tensor_take(im, both, 0, mask->integers, mask->count),
                                    &mask->shape);
    }
    shape s = mask->shape;
    if (s.rank == 0 || s.axes[s.rank - 1] >= keys) {
        return mask;
    }
    s.axes[s.rank - 1] = keys - s.axes[s.rank - 1];
    return tensor_concat(im, (const tensor *[]){mask, tensor_broadcast(im, endless, &s)}, 2, -1);
}

static const tensor *causal_term(importer *im, size_t queries, size_t keys, size_t past)
{
    shape s = {2, {queries, keys}};
    size_t count = checked_count(im, &s);
    double *values = importer_scratch(im, count, sizeof *values);
    for (size_t i = 0; values != NULL && i < count; i++) {
        values[i] = i % keys > i / keys + past ? -INFINITY : 0;
    }
    return tensor_real(im, ONNX_TYPE(FLOAT), &s, graph_constant(&im->builder, values, count));
}

static void run_attention(const call *c)
{
    importer *im = c->im;
    const tensor *q = by_heads(c, c->in[0], "q_num_heads");
    c->out[1] = after(im, c->in[4], by_heads(c, c->in[1], "kv_num_heads"));
    c->out[2] = after(im, c->in[5], by_heads(c, c->in[2], "kv_num_heads"));
    const tensor *k = for_heads(im, c->out[1], q->shape.axes[HEADS]);
    const tensor *v = for_heads(im, c->out[2], q->shape.axes[HEADS]);
    size_t keys = k->shape.axes[STEPS],
           stage = (size_t)integer_attribute(c, "qk_matmul_output_mode", 0);
    const tensor *stages[4];
    if (failed(im) || stage >= LENGTH(stages)) {
        REJECT(im, "its qk_matmul_output_mode must be from 0 to 3");
        return;
    }
    double scale = real_attribute(c, "scale", 1 / sqrt((double)q->shape.axes[WIDTH]));
    const tensor *x = stages[0] = tensor_matmul(im, tensor_with(im, GRAPH_MUL, q, scale),
                                                tensor_swap_axes(im, k, STEPS, WIDTH));
    double cap = real_attribute(c, "softcap", 0);
    if (cap > 0) {
        x = tensor_unary(im, GRAPH_TANH, tensor_with(im, GRAPH_MUL, x, 1 / cap));
        x = tensor_with(im, GRAPH_MUL, x, cap);
    }
    stages[1] = x;
    if (c->in[3] != NULL) {
        x = tensor_binary(im, GRAPH_ADD, x, mask_term(im, c->in[3], keys));
    }
    if (flag_attribute(c, "is_causal", false)) {
        size_t past = c->in[4] == NULL ? 0 : c->in[4]->shape.axes[STEPS];
        x = tensor_binary(im, GRAPH_ADD, x, causal_term(im, q->shape.axes[STEPS], keys, past));
    }
    stages[2] = x;
    stages[3] = tensor_softmax(im, x, keys);
    c->out[0] = as_given(c, tensor_matmul(im, stages[3], v));
    c->out[3] = stages[stage];
}

static const char *object_to_lengths(const Onnx__NodeProto *proto)
{
    return proto->n_input > 6 && proto->input[6][0] != '\0'
               ? "with nonpad_kv_seqlen; give the padding as a mask"
               : NULL;
}

/* The cosines or sines for each step, shaped to meet all heads. */
static const tensor *angles(const call *c, const tensor *cache, const shape *s)
{
    importer *im = c->im;
    const tensor *positions = c->in[3];
    if (positions != NULL && cache->shape.rank == 2) {
        cache = positions->varies
                    ? tensor_look_up(im, cache, 0, positions)
                    : tensor_take(im, cache, 0, list_input(c, 3).values, positions->count);
    }
    size_t each = s->axes[STEPS] * s->axes[WIDTH];
    return tensor_reshape(im, cache,
                          &(shape){4, {cache->count / each, 1, s->axes[STEPS], s->axes[WIDTH]}});
}

static void run_rotary_embedding(const call *c)
{
    importer *im = c->im;
    const tensor *x = by_heads(c, c->in[0], "num_heads");
    size_t width = x->shape.axes[WIDTH],
           turned = (size_t)integer_attribute(c, "rotary_embedding_dim", 0);
    turned = turned == 0 ? width : turned;
    if (failed(im) || turned > width || turned % 2 != 0 ||
        (c->in[3] && !tensor_is_integral(c->in[3]))) {
        REJECT(im, "it must turn an even number of a head's values, at integer positions");
        return;
    }
    bool interleaved = flag_attribute(c, "interleaved", false);
    shape half = x->shape;
    half.axes[WIDTH] = turned / 2;
    int64_t strides[SHAPE_MAX_RANK] = {0};
    shape_strides(&x->shape, strides);
    strides[WIDTH] += interleaved;
    const tensor *first = tensor_view(im, x, &half, 0, strides);
    const tensor *second =
        tensor_view(im, x, &half, interleaved ? 1 : (int64_t)turned / 2, strides);
    const tensor *cosines = angles(c, c->in[1], &half), *sines = angles(c, c->in[2], &half);
    const tensor *parts[2];
    parts[0] = tensor_binary(im, GRAPH_MUL, first, cosines);
    parts[0] = tensor_binary(im, GRAPH_SUB, parts[0], tensor_binary(im, GRAPH_MUL, second, sines));
    parts[1] = tensor_binary(im, GRAPH_MUL, first, sines);
    parts[1] =
        tensor_binary(im, GRAPH_ADD, parts[1], tensor_binary(im, GRAPH_MUL, second, cosines));
    half.axes[WIDTH] = turned;
    parts[0] = tensor_reshape(im, tensor_stack(im, parts, 2, WIDTH + interleaved), &half);
    parts[1] = tensor_narrow(im, x, WIDTH, turned, width - turned);
    c->out[0] = as_given(c, tensor_concat(im, parts, 2, WIDTH));
}

const onnx_operator attention_operators[] = {
    {"Attention", run_attention, .required = 3,
     .attributes = "is_causal kv_num_heads q_num_heads qk_matmul_output_mode scale softcap "
                   "softmax_precision",
     .objection = object_to_lengths, .note = "No nonpad_kv_seqlen"},
    {"RotaryEmbedding", run_rotary_embedding, .required = 3,
     .attributes = "interleaved num_heads rotary_embedding_dim"},
    {0},
};
