/* The positions of maxima and minima, by a knock-out between neighbours. */
#include "compiler/onnx/call.h"
#include "compiler/onnx/nonlinear/nonlinear.h"

/* Every other column of a matrix, from `first` on. */
static const tensor *alternate(importer *im, const tensor *t, size_t first, size_t count)
{
    const int64_t strides[SHAPE_MAX_RANK] = {(int64_t)t->shape.axes[1], 2};
    return tensor_view(im, t, &(shape){2, {t->shape.axes[0], count}}, (int64_t)first, strides);
}

/* The winners of the pairs, and the last column of `all` if it had no partner. */
static const tensor *next_round(importer *im, const tensor *winners, const tensor *all)
{
    size_t length = all->shape.axes[1];
    const tensor *parts[] = {winners, tensor_narrow(im, all, 1, length - length % 2, length % 2)};
    return tensor_concat(im, parts, 2, 1);
}

static const tensor *count_up(importer *im, size_t count)
{
    int64_t *numbers = importer_scratch(im, count, sizeof *numbers);
    for (size_t i = 0; numbers != NULL && i < count; i++) {
        numbers[i] = (int64_t)i;
    }
    return tensor_in_graph(im,
                           tensor_integers(im, ONNX_TYPE(INT64), &(shape){1, {count}}, numbers));
}

const tensor *tensor_argmax(importer *im, const tensor *x, size_t group, bool takes_last)
{
    if (group == 0 || x->count == 0) {
        REJECT(im, "it has nothing to choose from");
    }
    if (group == 0 || failed(im)) {
        return &no_tensor;
    }
    shape s = {2, {x->count / group, group}};
    x = tensor_in_graph(im, x);
    /* A softmax keeps the order, and its rounding would not. */
    const graph_node *n = &im->builder.graph.nodes[x->id];
    if (!failed(im) && x->varies && n->op == GRAPH_SOFTMAX && n->group == group &&
        im->builder.graph.nodes[n->in[0]].op != GRAPH_MASK) {
        x = tensor_real(im, x->type, &s, n->in[0]);
    }
    x = tensor_reshape(im, x, &s);
    const tensor *places = tensor_broadcast(im, count_up(im, group), &s);
    for (; group > 1 && !failed(im); group -= group / 2) {
        size_t pairs = group / 2;
        const tensor *values[] = {alternate(im, x, 0, pairs), alternate(im, x, 1, pairs)};
        const tensor *upset =
            tensor_binary(im, GRAPH_LESS, values[takes_last], values[!takes_last]);
        const tensor *winners = tensor_where(im, upset, alternate(im, places, !takes_last, pairs),
                                             alternate(im, places, takes_last, pairs));
        places = next_round(im, winners, places);
        x = next_round(im, tensor_binary(im, GRAPH_MAX, values[0], values[1]), x);
    }
    return tensor_reshape(im, places, &(shape){1, {s.axes[0]}});
}

static void run_position(const call *c)
{
    importer *im = c->im;
    const tensor *x = tensor_in_graph(im, c->in[0]);
    size_t axis = axis_attribute(c, 0, x->shape.rank), group = x->shape.axes[axis];
    shape s = {0};
    append_axes(im, &s, &x->shape, 0, axis);
    if (flag_attribute(c, "keepdims", true)) {
        append_axis(im, &s, 1);
    }
    append_axes(im, &s, &x->shape, axis + 1, x->shape.rank);
    x = tensor_move_last(im, c->op->variant < 0 ? tensor_unary(im, GRAPH_NEG, x) : x,
                         UINT64_C(1) << axis);
    c->out[0] = tensor_reshape(
        im, tensor_argmax(im, x, group, flag_attribute(c, "select_last_index", false)), &s);
}

const tensor *tensor_hardmax(importer *im, const tensor *x, size_t group)
{
    const tensor *places = tensor_argmax(im, x, group, false);
    places = tensor_reshape(im, places, &(shape){2, {places->count, 1}});
    const tensor *flags = tensor_decide(im, FOLD_EQUAL, places, count_up(im, group));
    return tensor_reshape(im, tensor_typed(im, tensor_in_graph(im, flags), x->type), &x->shape);
}

#define POSITION(name, sign)                                \
    (name), run_position, .required = 1, .variant = (sign), \
                          .attributes = "axis keepdims select_last_index"

const onnx_operator extreme_operators[] = {
    {POSITION("ArgMax", 1)},
    {POSITION("ArgMin", -1)},
    {0},
};
