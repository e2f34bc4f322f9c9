/* The operators of ai.onnx.ml that come before or after a model. */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#include "compiler/onnx/ml/ml.h"

static const tensor *with_attribute(const call *c, graph_op op, const tensor *x, const char *name)
{
    real_list values = reals_attribute(c, name);
    size_t count = values.count == 1 ? 1 : x->shape.axes[1];
    return tensor_binary(c->im, op, x, ml_weights(c->im, values, &(shape){1, {count}}));
}

static void run_scaler(const call *c)
{
    const tensor *x = with_attribute(c, GRAPH_SUB, ml_features(c), "offset");
    c->out[0] = tensor_reshape(c->im, with_attribute(c, GRAPH_MUL, x, "scale"), &c->in[0]->shape);
}

static void run_normalizer(const call *c)
{
    static const char *const names[] = {"MAX", "L1", "L2", NULL};
    static const graph_op norms[] = {GRAPH_MAX, GRAPH_SUM, GRAPH_NORMALIZE};
    importer *im = c->im;
    graph_op norm = norms[choice_attribute(c, "norm", names)];
    const tensor *x = ml_features(c);
    if (failed(im)) {
        return;
    }
    /* Classifiers are exported with this after their probabilities. */
    const graph_node *n = &im->builder.graph.nodes[x->id];
    bool is_done = norm == GRAPH_SUM && n->op == GRAPH_SOFTMAX && n->group == x->shape.axes[1];
    c->out[0] =
        tensor_reshape(im, is_done ? x : tensor_unit_norm(im, x, 1, norm), &c->in[0]->shape);
}

static void run_binarizer(const call *c)
{
    const tensor *threshold = tensor_literal(c->im, real_attribute(c, "threshold", 0));
    const tensor *above =
        tensor_binary(c->im, GRAPH_LESS, threshold, tensor_in_graph(c->im, c->in[0]));
    c->out[0] = tensor_typed(c->im, above, c->in[0]->type);
}

/* A query never holds NaN, so that one needs no replacing. */
static void run_imputer(const call *c)
{
    importer *im = c->im;
    double missing = real_attribute(c, "replaced_value_float", 0);
    const tensor *x = ml_features(c);
    if (!isnan(missing)) {
        real_list values = reals_attribute(c, "imputed_value_floats");
        x = tensor_where(im, tensor_decide(im, FOLD_UNEQUAL, x, tensor_literal(im, missing)), x,
                         ml_weights(im, values, &(shape){1, {values.count}}));
    }
    c->out[0] = tensor_reshape(im, x, &c->in[0]->shape);
}

static void run_one_hot_encoder(const call *c)
{
    importer *im = c->im;
    integer_list listed = list_attribute(c, "cats_int64s");
    const tensor *x = tensor_in_graph(im, c->in[0]);
    shape s = x->shape;
    append_axis(im, &s, 1);
    if (!tensor_is_whole(im, x) || listed.count == 0) {
        REJECT(im, "it needs integers, and their categories");
    }
    const tensor *categories =
        tensor_integers(im, ONNX_TYPE(INT64), &(shape){1, {listed.count}}, listed.values);
    x = tensor_in_graph(im, tensor_decide(im, FOLD_EQUAL, tensor_reshape(im, x, &s), categories));
    if (!failed(im) && !flag_attribute(c, "zeros", true)) {
        const tensor *hits = tensor_reduce(im, GRAPH_SUM, x, UINT64_C(1) << (s.rank - 1));
        x = tensor_checked(im, x, tensor_binary(im, GRAPH_SUB, hits, tensor_whole(im, 1)));
    }
    c->out[0] = tensor_typed(im, x, ONNX_TYPE(FLOAT));
}

static void run_extractor(const call *c)
{
    const tensor *t = ml_select(c->im, c->in[0], c->in[1]);
    c->out[0] = t->shape.rank == 1 ? tensor_reshape(c->im, t, &(shape){2, {1, t->count}}) : t;
}

/* The matrix stays as it is, and its columns get the classes' names. */
static void run_zip_map(const call *c)
{
    enum {
        NUMBER_BYTES = sizeof "-9223372036854775808"
    };
    const tensor *classes = ml_classes(c);
    tensor out = *ml_features(c);
    if (classes->count != out.shape.axes[1]) {
        REJECT(c->im, "it needs a column for each class");
    }
    out.classes = classes->classes;
    char *names = classes->is_text ? NULL : importer_allocate(c->im, classes->count, NUMBER_BYTES);
    for (size_t i = 0, used = 0; names != NULL && i < classes->count; i++) {
        used += (size_t)snprintf(names + used, NUMBER_BYTES, "%" PRId64, classes->integers[i]) + 1;
        out.classes = (cursor){.next = (const uint8_t *)names, .left = used};
    }
    c->out[0] = tensor_keep(c->im, out);
}

const onnx_operator preprocessing_operators[] = {
    {"Scaler", run_scaler, .required = 1, .attributes = "offset scale"},
    {"Normalizer", run_normalizer, .required = 1, .attributes = "norm",
     .note = "A row of zeros flags the query"},
    {"Binarizer", run_binarizer, .required = 1, .attributes = "threshold"},
    {"Imputer", run_imputer, .required = 1,
     .attributes = "imputed_value_floats replaced_value_float",
     .note = "A query that holds NaN is refused all the same"},
    {"OneHotEncoder", run_one_hot_encoder, .required = 1, .attributes = "cats_int64s zeros",
     .note = "Of integers"},
    {"ArrayFeatureExtractor", run_extractor, .required = 2, .takes_text = true},
    {"ZipMap", run_zip_map, .required = 1, .attributes = "classlabels_int64s classlabels_strings",
     .note = "Gives a matrix with a column for each class"},
    {0},
};
