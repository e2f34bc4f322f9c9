/* Linear models and support vector machines. */
#include "compiler/onnx/ml/ml.h"

/* x times the transpose of a matrix that has a row for each result. */
static const tensor *project(importer *im, const tensor *x, real_list rows)
{
    if (failed(im)) {
        return &no_tensor;
    }
    size_t columns = x->shape.axes[1];
    const tensor *weights = ml_weights(im, rows, &(shape){2, {rows.count / columns, columns}});
    return failed(im) ? weights : tensor_matmul(im, x, tensor_swap_axes(im, weights, 0, 1));
}

static const tensor *linear_scores(const call *c)
{
    const tensor *scores = project(c->im, ml_features(c), reals_attribute(c, "coefficients"));
    return ml_add_attribute(c, scores, "intercepts");
}

static void run_linear_regressor(const call *c)
{
    c->out[0] = linear_scores(c);
    if (ml_transform_of(c) != TRANSFORM_NONE) {
        REJECT(c->im, "a regressor's post_transform must be NONE");
    }
}

static bool are_opposite(real_list pair)
{
    bool opposite = pair.count % 2 == 0;
    for (size_t i = 0; opposite && i < pair.count / 2; i++) {
        opposite = pair.values[i] == -pair.values[pair.count / 2 + i];
    }
    return opposite;
}

static void run_linear_classifier(const call *c)
{
    importer *im = c->im;
    const tensor *scores = linear_scores(c);
    c->out[0] = ml_best_class(c, scores);
    /* The sigmoids of -s and s are the softmax of their halves, which is known to add up to 1. */
    if (!failed(im) && scores->shape.axes[1] == 2 && ml_transform_of(c) == TRANSFORM_LOGISTIC &&
        are_opposite(reals_attribute(c, "coefficients")) &&
        are_opposite(reals_attribute(c, "intercepts"))) {
        c->out[1] = tensor_softmax(im, tensor_with(im, GRAPH_MUL, scores, 0.5), 2);
    } else {
        c->out[1] = ml_transform(c, scores);
    }
}

/* |x - v|^2 for each support vector v, given x . v. */
static const tensor *distances(importer *im, const tensor *x, const tensor *products,
                               real_list vectors)
{
    const tensor *v =
        ml_weights(im, vectors, &(shape){2, {products->shape.axes[1], x->shape.axes[1]}});
    v = tensor_reduce(im, GRAPH_SUM, tensor_binary(im, GRAPH_MUL, v, v), 2);
    const tensor *rest = tensor_binary(im, GRAPH_ADD, tensor_with(im, GRAPH_MUL, products, -2),
                                       tensor_reshape(im, v, &(shape){1, {v->count}}));
    return tensor_binary(im, GRAPH_ADD, rest,
                         tensor_reduce(im, GRAPH_SUM, tensor_binary(im, GRAPH_MUL, x, x), 2));
}

/* Of the features with each support vector. */
static const tensor *kernels(const call *c)
{
    enum {
        LINEAR,
        POLYNOMIAL,
        RADIAL
    };
    static const char *const names[] = {"LINEAR", "POLY", "RBF", "SIGMOID", NULL};
    importer *im = c->im;
    real_list vectors = reals_attribute(c, "support_vectors"),
              given = reals_attribute(c, "kernel_params");
    const tensor *x = ml_features(c), *products = project(im, x, vectors);
    size_t kernel = choice_attribute(c, "kernel_type", names);
    if (kernel == LINEAR || failed(im)) {
        return products;
    }
    if (given.count != 3) {
        REJECT(im, "its kernel needs three parameters");
        return &no_tensor;
    }
    if (kernel == RADIAL) {
        x = tensor_with(im, GRAPH_MUL, distances(im, x, products, vectors), -given.values[0]);
        return tensor_smooth(im, FUNCTION_EXPN, x);
    }
    x = tensor_with(im, GRAPH_ADD, tensor_with(im, GRAPH_MUL, products, given.values[0]),
                    given.values[1]);
    return kernel == POLYNOMIAL ? tensor_power(im, x, given.values[2])
                                : tensor_unary(im, GRAPH_TANH, x);
}

static void run_svm_regressor(const call *c)
{
    const tensor *x = integer_attribute(c, "n_supports", 0) > 0 ? kernels(c) : ml_features(c);
    c->out[0] = ml_add_attribute(c, project(c->im, x, reals_attribute(c, "coefficients")), "rho");
    if (ml_transform_of(c) != TRANSFORM_NONE || integer_attribute(c, "one_class", 0) != 0) {
        REJECT(c->im, "it must have no post_transform, and not be one_class");
    }
}

/* One duel for each pair of classes, in libsvm's order. The first class wins if its score is above
 * 0. Each matrix has a row for each duel. */
typedef struct {
    double *weights; /* Of the support vectors. */
    double *votes;   /* What the first class's win adds to each class. */
    double *start;   /* One row: the votes if no first class wins. */
} duels;

static void fill_duels(duels d, integer_list sizes, real_list coefficients, size_t vectors)
{
    size_t classes = sizes.count, duel = 0;
    for (size_t i = 0, of_i = 0; i < classes; of_i += (size_t)sizes.values[i++]) {
        size_t of_j = of_i + (size_t)sizes.values[i];
        for (size_t j = i + 1; j < classes; of_j += (size_t)sizes.values[j++], duel++) {
            for (size_t v = of_i; v < of_i + (size_t)sizes.values[i]; v++) {
                d.weights[duel * vectors + v] = coefficients.values[(j - 1) * vectors + v];
            }
            for (size_t v = of_j; v < of_j + (size_t)sizes.values[j]; v++) {
                d.weights[duel * vectors + v] = coefficients.values[i * vectors + v];
            }
            d.votes[duel * classes + i] = 1;
            d.votes[duel * classes + j] = -1;
            d.start[j]++;
        }
    }
}

static const tensor *whole_matrix(importer *im, const double *values, size_t rows, size_t columns)
{
    return tensor_real(im, ONNX_TYPE(FLOAT), &(shape){2, {rows, columns}},
                       graph_whole(&im->builder, values, rows * columns));
}

static void run_svm_classifier(const call *c)
{
    importer *im = c->im;
    const tensor *k = kernels(c);
    integer_list sizes = list_attribute(c, "vectors_per_class");
    real_list coefficients = reals_attribute(c, "coefficients");
    size_t classes = sizes.count, vectors = k->shape.axes[1], left = vectors;
    bool fits = classes >= 2 && coefficients.count == (classes - 1) * vectors;
    for (size_t i = 0; fits && i < classes; left -= (size_t)sizes.values[i++]) {
        fits = (uint64_t)sizes.values[i] <= left;
    }
    if (!fits || left != 0 || ml_transform_of(c) != TRANSFORM_NONE) {
        REJECT(im, "its support vectors do not fit its classes, or it has a post_transform");
        return;
    }
    size_t count = classes * (classes - 1) / 2;
    size_t weights = checked_count(im, &(shape){2, {count, vectors}});
    duels d = {
        importer_allocate(im, weights, sizeof(double)),
        importer_allocate(im, checked_count(im, &(shape){2, {count, classes}}), sizeof(double)),
        importer_allocate(im, classes, sizeof(double))};
    if (d.weights == NULL || d.votes == NULL || d.start == NULL) {
        return;
    }
    fill_duels(d, sizes, coefficients, vectors);
    const tensor *scores =
        ml_add_attribute(c, project(im, k, (real_list){d.weights, weights}), "rho");
    const tensor *wins = tensor_binary(im, GRAPH_LESS, tensor_whole(im, 0), scores);
    const tensor *votes = tensor_matmul(im, wins, whole_matrix(im, d.votes, count, classes));
    c->out[0] = ml_best_class(
        c, tensor_binary(im, GRAPH_ADD, votes, whole_matrix(im, d.start, 1, classes)));
    c->out[1] = classes == 2 ? ml_pair(im, tensor_unary(im, GRAPH_NEG, scores), scores) : scores;
}

static const char *object_to_probabilities(const Onnx__NodeProto *proto)
{
    const Onnx__AttributeProto *slopes = find_attribute(proto, "prob_a");
    return slopes != NULL && slopes->n_floats > 0
               ? "with probabilities; fit it with probability=False"
               : ml_object_to_transform(proto);
}

#define KERNEL "coefficients kernel_params kernel_type post_transform rho support_vectors "

const onnx_operator linear_model_operators[] = {
    {"LinearRegressor", run_linear_regressor, .required = 1,
     .attributes = "coefficients intercepts post_transform targets"},
    {"LinearClassifier", run_linear_classifier, .required = 1, .objection = ml_object_to_transform,
     .attributes = "classlabels_ints classlabels_strings coefficients intercepts multi_class "
                   "post_transform"},
    {"SVMRegressor", run_svm_regressor, .required = 1, .attributes = KERNEL "n_supports one_class"},
    {"SVMClassifier", run_svm_classifier, .required = 1, .objection = object_to_probabilities,
     .attributes = KERNEL "classlabels_ints classlabels_strings prob_a prob_b vectors_per_class",
     .note = "No probabilities"},
    {0},
};
