#include "compiler/onnx/ml/ml.h"

const tensor *ml_features(const call *c)
{
    const tensor *x = tensor_in_graph(c->im, c->in[0]);
    if (x->shape.rank < 1 || x->shape.rank > 2 || x->count == 0) {
        REJECT(c->im, "its input must be a matrix with a row for each example, not %s",
               shape_describe(&x->shape).text);
        return &no_tensor;
    }
    size_t columns = x->shape.axes[x->shape.rank - 1];
    x = tensor_reshape(c->im, x, &(shape){2, {x->count / columns, columns}});
    return x->type == ONNX_TYPE(DOUBLE) ? x : tensor_typed(c->im, x, ONNX_TYPE(FLOAT));
}

const tensor *ml_weights(importer *im, real_list values, const shape *s)
{
    if (values.count == 0 || values.count != checked_count(im, s)) {
        REJECT(im, "it has %zu parameters where the shape %s is needed", values.count,
               shape_describe(s).text);
        return &no_tensor;
    }
    graph_id id = graph_constant(&im->builder, values.values, values.count);
    return tensor_mark_trained(im, tensor_real(im, ONNX_TYPE(DOUBLE), s, id), true);
}

const tensor *ml_add_attribute(const call *c, const tensor *rows, const char *name)
{
    real_list terms = reals_attribute(c, name);
    if (terms.count == 0) {
        return rows;
    }
    return tensor_binary(c->im, GRAPH_ADD, rows,
                         ml_weights(c->im, terms, &(shape){1, {rows->shape.axes[1]}}));
}

score_transform ml_transform_of(const call *c)
{
    static const char *const names[] = {"NONE", "SOFTMAX", "LOGISTIC", NULL};
    return (score_transform)choice_attribute(c, "post_transform", names);
}

const tensor *ml_transform(const call *c, const tensor *scores)
{
    score_transform transform = ml_transform_of(c);
    if (failed(c->im) || transform == TRANSFORM_NONE) {
        return scores;
    }
    return transform == TRANSFORM_SOFTMAX ? tensor_softmax(c->im, scores, scores->shape.axes[1])
                                          : tensor_unary(c->im, GRAPH_SIGMOID, scores);
}

const char *ml_object_to_transform(const Onnx__NodeProto *proto)
{
    const Onnx__AttributeProto *name = find_attribute(proto, "post_transform");
    return name != NULL && (spells(name->s, "PROBIT") || spells(name->s, "SOFTMAX_ZERO"))
               ? "with this post_transform; export raw scores"
               : NULL;
}

const tensor *ml_pair(importer *im, const tensor *first, const tensor *second)
{
    return tensor_concat(im, (const tensor *[]){first, second}, 2, 1);
}

const tensor *ml_classes(const call *c)
{
    const Onnx__AttributeProto *text = find_attribute(c->proto, "classlabels_strings");
    if (text != NULL && text->n_strings > 0) {
        return tensor_text(c->im, text->strings, text->n_strings);
    }
    integer_list numbers = list_attribute(c, "classlabels_ints");
    numbers = numbers.present ? numbers : list_attribute(c, "classlabels_int64s");
    return tensor_integers(c->im, ONNX_TYPE(INT64), &(shape){1, {numbers.count}}, numbers.values);
}

static bool counts_from_zero(const tensor *t)
{
    bool counts = t->integers != NULL && t->shape.rank == 1;
    for (size_t i = 0; counts && i < t->count; i++) {
        counts = t->integers[i] == (int64_t)i;
    }
    return counts;
}

const tensor *ml_select(importer *im, const tensor *t, const tensor *positions)
{
    if (t->shape.rank == 0 || !tensor_is_integral(positions)) {
        REJECT(im, "it needs a list or a matrix, and integer positions");
        return &no_tensor;
    }
    size_t axis = t->shape.rank - 1;
    if (!positions->varies) {
        return tensor_take(im, t, axis, positions->integers, positions->count);
    }
    if (!counts_from_zero(t)) {
        return tensor_look_up(im, t, axis, positions);
    }
    tensor same = *tensor_within(im, positions, 0, (double)t->count - 1);
    same.shape = (shape){1, {positions->count}};
    same.type = t->type;
    same.is_text = t->is_text;
    same.classes = t->classes;
    return tensor_keep(im, same);
}

const tensor *ml_best_class(const call *c, const tensor *scores)
{
    const tensor *classes = ml_classes(c);
    if (classes->count != scores->shape.axes[1] || classes->count < 2) {
        REJECT(c->im, "it needs a score for each class, and at least two");
    }
    return ml_select(c->im, classes, tensor_argmax(c->im, scores, classes->count, false));
}
