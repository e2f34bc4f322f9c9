/* A softmax, and the masks in its logits.
 *
 * A mask adds minus infinity, the lowest float or -10,000 to some logits, as a constant or as a
 * product with a private 0 or 1. Fixed point holds neither of the first two. So the logits are
 * taken apart into the rest and the mask's flags, which GRAPH_MASK joins with a depth that is just
 * enough. */
#include <float.h>
#include <math.h>

#include "compiler/onnx/nonlinear/nonlinear.h"
#include "compiler/onnx/nonlinear/patterns.h"
#include "compiler/onnx/rounding.h"

enum {
    MAX_LEVELS = 8 /* Of operations between a mask and its softmax. */
};

#define LEAST_DEPTH 1e4
#define FLAGS_DEPTH 1e9 /* From here on, a mask's factor must be 0 or 1. */
/* Floating point loses a logit that is added to a far larger depth. Where that holds for logits of
 * this size, a row that is all masked comes out even. */
#define ORDINARY_LOGIT 32
#define ENDLESS_DEPTH 1e30 /* All from here on are alike. */

/* rest - depth * flags, as lists. A NULL rest is 0. Without a mask the flags are NULL. */
typedef struct {
    const tensor *rest, *flags;
    double depth;
    bool is_infinite;
    bool is_count; /* Several masks were added, so a flag may be above 1. */
} logits;

static const tensor *or_zeros(importer *im, const tensor *t, size_t count)
{
    return t ? t : tensor_broadcast(im, tensor_whole(im, 0), &(shape){1, {count}});
}

static logits split_constant(importer *im, const tensor *t)
{
    logits l = {.rest = t};
    for (size_t i = 0; graph_spend(&im->builder, 0, 1) && i < t->count; i++) {
        double value = tensor_value(im, t, i), depth = fmin(-value, ENDLESS_DEPTH);
        if (value <= -LEAST_DEPTH && (depth != floor(depth) || (l.depth > 0 && depth != l.depth))) {
            return (logits){.rest = t};
        }
        l.depth = value <= -LEAST_DEPTH ? depth : l.depth;
        l.is_infinite |= value == -INFINITY;
    }
    double *values = l.depth > 0 ? importer_scratch(im, t->count, sizeof *values) : NULL;
    if (values == NULL) {
        return l;
    }
    for (size_t i = 0; i < t->count; i++) {
        values[i] = tensor_value(im, t, i) <= -LEAST_DEPTH;
    }
    graph_id flags = graph_whole(&im->builder, values, t->count);
    for (size_t i = 0; i < t->count && !failed(im); i++) {
        values[i] = values[i] != 0 ? 0 : tensor_value(im, t, i);
    }
    l.rest = tensor_list(im, ONNX_TYPE(FLOAT), graph_constant(&im->builder, values, t->count));
    l.flags = tensor_list(im, ONNX_TYPE(FLOAT), flags);
    return l;
}

/* A whole node. The query is flagged unless x is 0 or 1. */
static const tensor *as_flags(importer *im, const tensor *x)
{
    if (tensor_is_whole(im, x)) {
        return tensor_within(im, x, 0, 1);
    }
    const tensor *flags = tensor_binary(im, GRAPH_LESS, tensor_literal(im, 0.5), x);
    return tensor_checked(im, flags, tensor_decide(im, FOLD_UNEQUAL, x, flags));
}

/* A depth that fixed point can hold needs no flags if its factor may be any real. */
static logits split_product(importer *im, graph_id id, const tensor *factor, const tensor *constant)
{
    double scalar = 0;
    logits l = split_constant(im, constant);
    if (!l.flags || (l.depth < FLAGS_DEPTH && !tensor_is_whole(im, factor))) {
        return (logits){.rest = tensor_list(im, ONNX_TYPE(FLOAT), id)};
    }
    bool is_scalar = pattern_scalar(&im->builder, constant->id, &scalar);
    const tensor *flags = as_flags(im, factor);
    l.rest = is_scalar ? NULL : tensor_binary(im, GRAPH_MUL, factor, l.rest);
    l.flags = is_scalar ? flags : tensor_binary(im, GRAPH_MUL, flags, l.flags);
    return l;
}

static const tensor *moved(importer *im, const graph_node *n, const tensor *t)
{
    if (t == NULL) {
        return NULL;
    }
    return tensor_list(im, ONNX_TYPE(FLOAT),
                       n->op == GRAPH_VIEW
                           ? graph_view(&im->builder, t->id, n->view)
                           : graph_gather(&im->builder, t->id, n->indices, n->count));
}

/* GRAPH_ADD or GRAPH_CONCAT. */
static const tensor *joined(importer *im, const graph_node *n, const tensor *x, const tensor *y)
{
    if (n->op == GRAPH_ADD || (x == NULL && y == NULL)) {
        return x == NULL ? y : y == NULL ? x : tensor_binary(im, GRAPH_ADD, x, y);
    }
    x = or_zeros(im, x, graph_count(&im->builder, n->in[0]));
    y = or_zeros(im, y, graph_count(&im->builder, n->in[1]));
    return tensor_list(im, ONNX_TYPE(FLOAT),
                       graph_concat_rows(&im->builder, x->id, y->id, n->rows));
}

static logits split(importer *im, graph_id id, unsigned level)
{
    logits whole = {.rest = tensor_list(im, ONNX_TYPE(FLOAT), id)};
    if (failed(im) || level == MAX_LEVELS) {
        return whole;
    }
    const graph_node *nodes = im->builder.graph.nodes, n = nodes[id];
    if (n.values != NULL) {
        return split_constant(im, whole.rest);
    }
    if (n.op == GRAPH_MUL && (nodes[n.in[0]].values != NULL || nodes[n.in[1]].values != NULL)) {
        bool first = nodes[n.in[0]].values != NULL;
        return split_product(im, id, tensor_list(im, ONNX_TYPE(FLOAT), n.in[first]),
                             tensor_list(im, ONNX_TYPE(FLOAT), n.in[!first]));
    }
    if (n.op != GRAPH_ADD && !graph_is_move(n.op)) {
        return whole;
    }
    logits x = split(im, n.in[0], level + 1);
    if (graph_arity(n.op) == 1) {
        x.rest = x.flags ? moved(im, &n, x.rest) : whole.rest;
        x.flags = moved(im, &n, x.flags);
        return x;
    }
    logits y = split(im, n.in[1], level + 1);
    if ((!x.flags && !y.flags) || (x.flags && y.flags && x.depth != y.depth)) {
        return whole;
    }
    return (logits){joined(im, &n, x.rest, y.rest), joined(im, &n, x.flags, y.flags),
                    fmax(x.depth, y.depth), x.is_infinite || y.is_infinite,
                    x.is_count || y.is_count || (n.op == GRAPH_ADD && x.flags && y.flags)};
}

/* For each group, 1 if all of it is masked. */
static const tensor *blank_groups(importer *im, const tensor *open, size_t group)
{
    const tensor *counts =
        tensor_list(im, ONNX_TYPE(FLOAT), graph_grouped(&im->builder, GRAPH_SUM, open->id, group));
    return tensor_binary(im, GRAPH_LESS, counts, tensor_whole(im, 1));
}

static bool may_be_set(const importer *im, const tensor *flags)
{
    bool found = flags->varies;
    for (size_t i = 0; !found && !failed(im) && i < flags->count; i++) {
        found = tensor_value(im, flags, i) != 0;
    }
    return found;
}

/* Zeros in the blank groups. The query is flagged if a logit there is too large to be lost. */
static const tensor *absorb(importer *im, const tensor *rest, const tensor *blank, double most_lost)
{
    blank = tensor_reshape(im, blank, &(shape){2, {blank->count, 1}});
    const tensor *rows =
        tensor_reshape(im, rest, &(shape){2, {blank->count, rest->count / blank->count}});
    const tensor *kept = tensor_binary(im, GRAPH_MUL, rows,
                                       tensor_binary(im, GRAPH_SUB, tensor_whole(im, 1), blank));
    if (isinf(most_lost)) {
        return kept;
    }
    const tensor *above = tensor_binary(im, GRAPH_LESS, tensor_literal(im, most_lost), rows);
    const tensor *below = tensor_binary(im, GRAPH_LESS, rows, tensor_literal(im, -most_lost));
    const tensor *large =
        tensor_reduce(im, GRAPH_SUM, tensor_binary(im, GRAPH_ADD, above, below), 2);
    return tensor_checked(im, kept, tensor_binary(im, GRAPH_MUL, large, blank));
}

/* A depth that all logits always get is a bias, unless fixed point cannot hold it. */
static graph_id apply_mask(importer *im, const tensor *x, logits l, size_t group)
{
    int digits = x->type == ONNX_TYPE(DOUBLE) ? DBL_MANT_DIG : FLT_MANT_DIG;
    double most_lost = l.depth < ENDLESS_DEPTH ? ldexp(1, ilogb(l.depth) - digits) : INFINITY;
    const tensor *rest = or_zeros(im, l.rest, l.flags->count);
    const tensor *open = l.is_count ? tensor_binary(im, GRAPH_LESS, l.flags, tensor_whole(im, 1))
                                    : tensor_binary(im, GRAPH_SUB, tensor_whole(im, 1), l.flags);
    const tensor *blank = blank_groups(im, open, group);
    if (failed(im) || (l.depth < ENDLESS_DEPTH && !may_be_set(im, open))) {
        return x->id;
    }
    if (l.is_infinite) {
        rest = tensor_checked(im, rest, blank);
    } else if (most_lost >= ORDINARY_LOGIT && may_be_set(im, blank)) {
        rest = absorb(im, rest, blank, most_lost);
    }
    return graph_mask(&im->builder, rest->id, l.flags->id, l.depth);
}

const tensor *tensor_softmax(importer *im, const tensor *x, size_t group)
{
    logits l = x->varies ? split(im, x->id, 0) : (logits){0};
    graph_id id = l.flags ? apply_mask(im, x, l, group) : x->id;
    return tensor_computed(im, &x->shape, graph_grouped(&im->builder, GRAPH_SOFTMAX, id, group), x,
                           x);
}
