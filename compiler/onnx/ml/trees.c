/* Decision trees, forests and boosted trees.
 *
 * A private matrix of 0s and 1s selects each branch's feature, and all branches are decided at
 * once. Each leaf counts the wrong turns on its path, and is reached if there are none. A private
 * matrix holds the leaves' values. So the plan shows the trees' shapes, and nothing that is in
 * them. */
#include <math.h>

#include "compiler/onnx/ml/forest.h"
#include "compiler/onnx/ml/ml.h"
#include "compiler/onnx/ml/thresholds.h"

/* A tie goes to the first class, as in scikit-learn, although its leaves are rounded to float32. */
#define MAJORITY (0.5 + 1e-6)

/* For each example and branch, whether the feature is below (or else above) the threshold. */
static const tensor *compare(const forest *f, const tensor *x, bool is_below)
{
    importer *im = f->call->im;
    feature_scaling scaling = scaling_find(im, x);
    const int64_t *features = forest_column(f->call, "nodes_featureids", f->count);
    real_list thresholds = reals_attribute(f->call, "nodes_values");
    shape s = {2, {x->shape.axes[1], f->branches}};
    size_t entries = checked_count(im, &s);
    double *selection = importer_allocate(im, entries, sizeof *selection);
    double *values = importer_allocate(im, f->branches, sizeof *values);
    if (!features || !selection || !values || thresholds.count != f->count) {
        REJECT(im, "it needs a threshold for each node");
        return &no_tensor;
    }
    for (const tree_node *n = f->nodes; n < f->nodes + f->count; n++) {
        if (n->mode == MODE_LEAF) {
            continue;
        }
        size_t feature = checked_position(im, features[n->position], s.axes[0], "feature");
        source_threshold t =
            scaling_undo(im, &scaling, feature, thresholds.values[n->position], is_below);
        /* No feature reaches an infinite threshold, and nor does 0 reach its sign. */
        selection[feature * f->branches + n->number] = isinf(t.value) ? 0 : t.sign;
        values[n->number] = isinf(t.value) ? copysign(1, t.value) : t.value;
    }
    const tensor *matrix =
        tensor_real(im, x->type, &s, graph_whole(&im->builder, selection, entries));
    const tensor *sides[] = {
        tensor_matmul(im, scaling.source, matrix),
        ml_weights(im, (real_list){values, f->branches}, &(shape){1, {f->branches}})};
    return tensor_binary(im, GRAPH_LESS, sides[!is_below], sides[is_below]);
}

/* A column of zeros, and then each test in use and its negation. `first` gets where each starts. */
static const tensor *decide_branches(const forest *f, const tensor *x, size_t first[2 * TESTS])
{
    importer *im = f->call->im;
    bool is_used[TESTS + 1] = {false};
    for (size_t i = 0; i < f->count; i++) {
        is_used[f->nodes[i].mode / 2] = true;
    }
    const tensor *tests[TESTS] = {&no_tensor, &no_tensor, &no_tensor}, *parts[1 + 2 * TESTS];
    size_t used = 0;
    parts[used++] = tensor_broadcast(im, tensor_whole(im, 0), &(shape){2, {x->shape.axes[0], 1}});
    for (size_t test = 0; test < TESTS; test++) {
        if (is_used[test] || is_used[TEST_UNEQUAL]) {
            tests[test] = test == TEST_UNEQUAL
                              ? tensor_binary(im, GRAPH_ADD, tests[TEST_ABOVE], tests[TEST_BELOW])
                              : compare(f, x, test == TEST_BELOW);
            first[2 * test] = 1 + (used - 1) * f->branches;
            first[2 * test + 1] = 1 + used * f->branches;
            parts[used++] = tests[test];
            parts[used++] = tensor_binary(im, GRAPH_SUB, tensor_whole(im, 1), tests[test]);
        }
    }
    return tensor_concat(im, parts, used, 1);
}

static const tensor *reach_leaves(const forest *f, const tensor *x)
{
    importer *im = f->call->im;
    size_t first[2 * TESTS] = {0};
    const tensor *flags = decide_branches(f, x, first);
    shape s = {3, {x->shape.axes[0], f->leaves, f->depth}};
    size_t count = checked_count(im, &(shape){2, {f->leaves, f->depth}});
    int64_t *wrong_turns = importer_allocate(im, count, sizeof *wrong_turns);
    if (wrong_turns == NULL) {
        return &no_tensor;
    }
    for (const tree_node *leaf = f->nodes; leaf < f->nodes + f->count; leaf++) {
        int64_t *next = wrong_turns + (leaf->mode == MODE_LEAF ? leaf->number * f->depth : 0);
        for (const tree_node *n = leaf; leaf->mode == MODE_LEAF && n->parent; n = n->parent) {
            *next++ = (int64_t)(first[n->parent->mode ^ n->is_true_child] + n->parent->number);
        }
    }
    flags = tensor_reshape(im, tensor_take(im, flags, 1, wrong_turns, count), &s);
    s.rank = 2;
    flags = tensor_reshape(im, tensor_reduce(im, GRAPH_SUM, flags, 4), &s);
    return tensor_binary(im, GRAPH_LESS, flags, tensor_whole(im, 1));
}

/* The names of the attributes that list the leaves' values. */
typedef struct {
    const char *trees, *nodes, *columns, *weights;
} leaf_lists;

static const tensor *leaf_values(const forest *f, leaf_lists names, size_t columns, double factor)
{
    const call *c = f->call;
    real_list weights = reals_attribute(c, names.weights);
    const int64_t *trees = forest_column(c, names.trees, weights.count);
    const int64_t *ids = forest_column(c, names.nodes, weights.count);
    const int64_t *targets = forest_column(c, names.columns, weights.count);
    shape s = {2, {f->leaves, columns}};
    size_t count = checked_count(c->im, &s);
    double *values = importer_allocate(c->im, count, sizeof *values);
    for (size_t i = 0; values && trees && ids && targets && i < weights.count; i++) {
        const tree_node *leaf = forest_find(f, trees[i], ids[i]);
        size_t column = checked_position(c->im, targets[i], columns, "column");
        if (leaf != NULL && leaf->mode == MODE_LEAF && !failed(c->im)) {
            values[leaf->number * columns + column] += weights.values[i] * factor;
        }
    }
    return ml_weights(c->im, (real_list){values, count}, &s);
}

static forest walk_forest(const call *c)
{
    forest f = forest_read(c);
    const tensor *x = ml_features(c);
    f.reached = failed(c->im) ? &no_tensor : reach_leaves(&f, x);
    return f;
}

/* Of the leaves that are reached, each times `factor`. */
static const tensor *sum_leaves(const forest *f, leaf_lists names, size_t columns, double factor)
{
    importer *im = f->call->im;
    if (failed(im)) {
        return &no_tensor;
    }
    const tensor *sums = tensor_matmul(im, f->reached, leaf_values(f, names, columns, factor));
    return tensor_typed(im, sums, ONNX_TYPE(FLOAT));
}

static void run_regressor(const call *c)
{
    static const char *const aggregates[] = {"SUM", "AVERAGE", NULL};
    static const leaf_lists names = {"target_treeids", "target_nodeids", "target_ids",
                                     "target_weights"};
    forest f = walk_forest(c);
    double factor = choice_attribute(c, "aggregate_function", aggregates) ? 1 / (double)f.trees : 1;
    const tensor *sums =
        sum_leaves(&f, names, (size_t)integer_attribute(c, "n_targets", 1), factor);
    c->out[0] = ml_add_attribute(c, sums, "base_values");
    if (ml_transform_of(c) != TRANSFORM_NONE) {
        REJECT(c->im, "a regressor's post_transform must be NONE");
    }
}

static const leaf_lists class_lists = {"class_treeids", "class_nodeids", "class_ids",
                                       "class_weights"};

/* Two classes share one score, which is that of the second. ONNX Runtime takes it for a probability
 * if no leaf is negative. The votes are then counted in whole trees, so that a tie stays one. */
static void classify_in_two(const forest *f, const tensor *classes)
{
    const call *c = f->call;
    importer *im = c->im;
    real_list weights = reals_attribute(c, class_lists.weights);
    bool is_probability = true;
    for (size_t i = 0; i < weights.count; i++) {
        is_probability &= weights.values[i] >= 0;
    }
    score_transform transform = ml_transform_of(c);
    if (transform == TRANSFORM_SOFTMAX || (is_probability && transform != TRANSFORM_NONE)) {
        REJECT(im, "ONNX Runtime would ignore its post_transform. Export raw scores");
    }
    bool is_vote = is_probability && reals_attribute(c, "base_values").count == 0;
    double unit = is_vote ? (double)f->trees : 1;
    const tensor *scores = ml_add_attribute(c, sum_leaves(f, class_lists, 1, unit), "base_values");
    const tensor *wins = tensor_binary(
        im, GRAPH_LESS, tensor_literal(im, is_probability ? MAJORITY * unit : 0), scores);
    c->out[0] = ml_select(im, classes, tensor_typed(im, wins, ONNX_TYPE(INT64)));
    scores = is_vote ? tensor_with(im, GRAPH_MUL, scores, 1 / unit) : scores;
    const tensor *rest = is_probability
                             ? tensor_binary(im, GRAPH_SUB, tensor_literal(im, 1), scores)
                             : tensor_unary(im, GRAPH_NEG, scores);
    c->out[1] = ml_transform(c, ml_pair(im, rest, scores));
}

static void run_classifier(const call *c)
{
    const tensor *classes = ml_classes(c);
    forest f = walk_forest(c);
    if (classes->count == 2) {
        classify_in_two(&f, classes);
        return;
    }
    const tensor *scores =
        ml_add_attribute(c, sum_leaves(&f, class_lists, classes->count, 1), "base_values");
    c->out[0] = ml_best_class(c, scores);
    c->out[1] = ml_transform(c, scores);
}

static const char *object_to_aggregate(const Onnx__NodeProto *proto)
{
    const Onnx__AttributeProto *name = find_attribute(proto, "aggregate_function");
    return name != NULL && (spells(name->s, "MIN") || spells(name->s, "MAX"))
               ? "with MIN or MAX; export the trees one by one"
               : ml_object_to_transform(proto);
}

#define NODES                                                                               \
    "base_values base_values_as_tensor nodes_falsenodeids nodes_featureids nodes_hitrates " \
    "nodes_hitrates_as_tensor nodes_missing_value_tracks_true nodes_modes nodes_nodeids "   \
    "nodes_treeids nodes_truenodeids nodes_values nodes_values_as_tensor post_transform "

const onnx_operator tree_operators[] = {
    {"TreeEnsembleRegressor", run_regressor, .required = 1, .objection = object_to_aggregate,
     .attributes = NODES "aggregate_function n_targets target_ids target_nodeids target_treeids "
                         "target_weights target_weights_as_tensor"},
    {"TreeEnsembleClassifier", run_classifier, .required = 1, .objection = ml_object_to_transform,
     .attributes = NODES "class_ids class_nodeids class_treeids class_weights "
                         "class_weights_as_tensor classlabels_int64s classlabels_strings"},
    {0},
};
