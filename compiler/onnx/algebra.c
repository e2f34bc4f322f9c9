/* Arithmetic on real tensors. */
#include <float.h>
#include <math.h>

#include "compiler/onnx/nonlinear/patterns.h"
#include "compiler/onnx/ops/fold.h"
#include "compiler/onnx/rounding.h"

#define LARGEST_PLAIN_BOUND 0x1p10

static void require_real(importer *im, const tensor *t)
{
    if (t->kind != TENSOR_REAL) {
        REJECT(im, "its operands must be floating-point numbers. Cast them first");
    }
}

const tensor *tensor_unary(importer *im, graph_op op, const tensor *x)
{
    require_real(im, x);
    graph_id id = x->count == 0 ? 0 : graph_unary(&im->builder, op, x->id);
    return tensor_computed(im, &x->shape, id, x, x);
}

const tensor *tensor_binary(importer *im, graph_op op, const tensor *x, const tensor *y)
{
    x = tensor_beside(im, x, y);
    y = tensor_beside(im, y, x);
    require_real(im, x);
    require_real(im, y);
    shape s = broadcast_shapes(im, &x->shape, &y->shape);
    x = tensor_broadcast(im, x, &s);
    y = tensor_broadcast(im, y, &s);
    graph_id id = 0;
    if (x->count > 0 && y->count > 0) {
        id = op == GRAPH_MUL && (x->varies || y->varies)
                 ? pattern_product(&im->builder, x->id, y->id)
                 : graph_binary(&im->builder, op, x->id, y->id);
    }
    return tensor_computed(im, &s, id, x, y);
}

const tensor *tensor_with(importer *im, graph_op op, const tensor *x, double y)
{
    return tensor_binary(im, op, x, tensor_literal(im, y));
}

/* The axes before the last two. */
static shape batch_of(const tensor *t)
{
    shape s = t->shape;
    s.rank = s.rank > 2 ? s.rank - 2 : 0;
    return s;
}

/* One matrix, or one for each position in `batch`. */
static const tensor *spread(importer *im, const tensor *t, const shape *batch)
{
    shape own = batch_of(t);
    if (axes_product(&own, 0, own.rank) == 1) {
        return t;
    }
    shape s = *batch;
    append_axes(im, &s, &t->shape, own.rank, t->shape.rank);
    return tensor_broadcast(im, t, &s);
}

const tensor *tensor_matmul(importer *im, const tensor *x, const tensor *y)
{
    x = tensor_in_graph(im, x);
    y = tensor_in_graph(im, y);
    require_real(im, x);
    require_real(im, y);
    const shape *left = &x->shape;
    const shape *right = &y->shape;
    if (x->count == 0 || y->count == 0) {
        REJECT(im, "products of empty tensors, as of %s and %s, are not supported",
               shape_describe(left).text, shape_describe(right).text);
        return &no_tensor;
    }
    if (left->rank == 0 || right->rank == 0 ||
        left->axes[left->rank - 1] != right->axes[right->rank > 1 ? right->rank - 2 : 0]) {
        REJECT(im, "the shapes %s and %s cannot be multiplied", shape_describe(left).text,
               shape_describe(right).text);
        return &no_tensor;
    }
    size_t rows = left->rank > 1 ? left->axes[left->rank - 2] : 1;
    size_t inner = left->axes[left->rank - 1];
    size_t columns = right->rank > 1 ? right->axes[right->rank - 1] : 1;
    shape x_batch = batch_of(x);
    shape y_batch = batch_of(y);
    shape s = broadcast_shapes(im, &x_batch, &y_batch);
    x = spread(im, x, &s);
    y = spread(im, y, &s);
    if (left->rank > 1) {
        append_axis(im, &s, (int64_t)rows);
    }
    if (right->rank > 1) {
        append_axis(im, &s, (int64_t)columns);
    }
    if (y->count == inner * columns) {
        rows = x->count / inner;
    }
    graph_id id = graph_matmul(&im->builder, x->id, y->id, rows, inner, columns);
    return tensor_computed(im, &s, id, x, y);
}

/* Exporters spell "no bound" as the largest float or as infinity. */
static bool is_no_bound(const importer *im, const tensor *bound, int side)
{
    return !failed(im) && bound->kind == TENSOR_REAL && !bound->varies && bound->count == 1 &&
           side * tensor_value(im, bound, 0) >= FLT_MAX;
}

/* Whether adding the bound to a small value and taking it away again could lose that value, even in
 * the doubles that a model's accuracy is tested against. */
static bool can_swamp(const importer *im, const tensor *bound)
{
    bool found = bound->varies;
    for (size_t i = 0; !found && !failed(im) && bound->kind == TENSOR_REAL && i < bound->count;
         i++) {
        found = fabs(tensor_value(im, bound, i)) > LARGEST_PLAIN_BOUND;
    }
    return found;
}

/* With a modest constant as the bound this is bound + relu(x - bound), or its mirror image, whose
 * sums fold into the layers around it. */
static const tensor *bounded(importer *im, const tensor *x, const tensor *y, bool below)
{
    if (!x->varies && !y->varies) {
        return tensor_fold(im, below ? FOLD_MAX : FOLD_MIN, x, y);
    }
    const tensor *bound = x->varies ? y : x;
    x = x->varies ? x : y;
    bound = tensor_beside(im, bound, x);
    if (is_no_bound(im, bound, below ? -1 : 1)) {
        shape s = broadcast_shapes(im, &x->shape, &bound->shape);
        return tensor_reshape(im, x, &s);
    }
    if (can_swamp(im, bound)) {
        return below ? tensor_binary(im, GRAPH_MAX, x, bound)
                     : tensor_unary(im, GRAPH_NEG,
                                    tensor_binary(im, GRAPH_MAX, tensor_unary(im, GRAPH_NEG, x),
                                                  tensor_unary(im, GRAPH_NEG, bound)));
    }
    const tensor *gap = tensor_binary(im, GRAPH_SUB, below ? x : bound, below ? bound : x);
    return tensor_binary(im, below ? GRAPH_ADD : GRAPH_SUB, bound,
                         tensor_unary(im, GRAPH_RELU, gap));
}

const tensor *tensor_max(importer *im, const tensor *x, const tensor *y)
{
    return bounded(im, x, y, true);
}

const tensor *tensor_min(importer *im, const tensor *x, const tensor *y)
{
    return bounded(im, x, y, false);
}
