#include "compiler/graph/linear_maps.h"

#include <stdlib.h>

#include "compiler/graph/builder.h"
#include "compiler/graph/gains.h"
#include "compiler/graph/late_relus.h"

enum {
    MAX_GROWTH = 4,         /* Of the weights through folding: in one product, and in all. */
    FREE_WEIGHTS = 1 << 16, /* Growth in all by this many is always allowed. */
    ELEMENTS_HEADROOM = 3   /* The steps of a folded chain stay in the builder until its end. */
};

typedef enum {
    MAP_NONE,
    MAP_SCALING,      /* base * factor, element by element. */
    MAP_RIGHT_MATRIX, /* base x factor. */
    MAP_LEFT_MATRIX,  /* factor x base. */
    MAP_CONVOLUTION   /* Of base, with factor as its weights. */
} map_kind;

/* What a node has become. Unless its kind is MAP_NONE, it is a map of `base`, plus a bias. */
typedef struct {
    graph_id node;
    map_kind kind;
    graph_id base, factor, bias;
    bool has_bias;
    size_t rows, inner, columns;
    const conv_shape *conv;
    const view *order; /* Optional: a transposition that follows the bias. */
} affine;

typedef struct {
    const graph *source;
    const uint32_t *uses;
    const double *gains;
    const relu_place *relus;
    affine *nodes;
    graph_builder b;
    size_t weights_left; /* That folding may still add. */
} folding;

uint32_t *count_uses(const graph *g)
{
    uint32_t *uses = calloc(g->node_count + 1, sizeof *uses);
    for (size_t i = 0; uses && i < g->node_count; i++) {
        for (size_t k = 0; k < graph_arity(g->nodes[i].op); k++) {
            uses[g->nodes[i].in[k]]++;
        }
    }
    for (size_t i = 0; uses && i < g->output_count; i++) {
        uses[g->outputs[i].node]++;
    }
    return uses;
}

static size_t count_of(const folding *f, graph_id id)
{
    return graph_failed(&f->b) ? 0 : f->b.graph.nodes[id].count;
}

/* The map without its bias, on `x`. */
static graph_id apply(folding *f, const affine *map, graph_id x)
{
    if (map->kind == MAP_SCALING) {
        return graph_binary(&f->b, GRAPH_MUL, x, map->factor);
    }
    if (map->kind == MAP_CONVOLUTION) {
        return graph_conv(&f->b, x, map->factor, map->conv);
    }
    bool left = map->kind == MAP_LEFT_MATRIX;
    return graph_matmul(&f->b, left ? map->factor : x, left ? x : map->factor, map->rows,
                        map->inner, map->columns);
}

static affine emit(folding *f, affine map)
{
    map.node = apply(f, &map, map.base);
    if (map.has_bias) {
        map.node = graph_binary(&f->b, GRAPH_ADD, map.node, map.bias);
    }
    if (map.order != NULL) {
        map.node = graph_view(&f->b, map.node, map.order);
    }
    return map;
}

/* Finds the view that undoes `v`, if that transposes all of a node with `count` elements. */
static bool invert(const view *v, size_t count, view *inverse)
{
    *inverse = (view){.rank = v->rank};
    size_t covered = 1;
    for (size_t place = v->rank; place-- > 0;) {
        size_t axis = v->rank, stride = 1;
        while (axis > 0 && v->axes[axis - 1].stride != (int64_t)covered) {
            stride *= v->axes[--axis].length;
        }
        if (axis == 0) {
            return false;
        }
        inverse->axes[place] = (view_axis){v->axes[axis - 1].length, (int64_t)stride};
        covered *= v->axes[axis - 1].length;
    }
    return covered == count;
}

/* A constant that meets the map's result, in the order from before its transposition. */
static graph_id before_order(folding *f, const affine *map, graph_id constant)
{
    view inverse;
    bool moves = map->order != NULL && invert(map->order, count_of(f, constant), &inverse);
    return moves ? graph_view(&f->b, constant, &inverse) : constant;
}

/* The same scaling, with its transposition done first. */
static affine order_first(folding *f, affine scaling)
{
    if (scaling.order != NULL) {
        scaling.base = graph_view(&f->b, scaling.base, scaling.order);
        scaling.factor = graph_view(&f->b, scaling.factor, scaling.order);
        scaling.bias = scaling.has_bias ? graph_view(&f->b, scaling.bias, scaling.order) : 0;
        scaling.order = NULL;
    }
    return scaling;
}

/* Whether element i of a constant depends only on its line, i / stride % length. */
static bool is_by_line(const folding *f, graph_id constant, size_t stride, size_t length)
{
    for (size_t i = 0; i < count_of(f, constant); i++) {
        const double *values = f->b.graph.nodes[constant].values;
        if (values[i] != values[i / stride % length * stride]) {
            return false;
        }
    }
    return true;
}

/* Moves a scaling of a matrix's or a convolution's result, or of its operand, into its weights.
 * That needs one scale for each line or channel, as broadcasting gives. */
static bool scale_weights(folding *f, affine *map, graph_id scales, bool of_result)
{
    /* The weights, as [groups][results][operands][taps]. A right matrix has the middle two swapped.
     */
    size_t groups = 1, results = map->rows, operands = map->inner, taps = 1, stride = map->columns;
    bool swapped = map->kind == MAP_RIGHT_MATRIX;
    if (swapped) {
        results = map->columns;
        stride = 1;
    } else if (map->kind == MAP_CONVOLUTION) {
        conv_sizes sizes = conv_measure(map->conv, INT32_MAX);
        groups = map->conv->groups;
        results = map->conv->out_channels;
        operands = map->conv->in_channels;
        taps = sizes.taps;
        stride = of_result ? sizes.out_positions : sizes.in_positions;
    }
    size_t lines = of_result ? results : operands;
    if (!is_by_line(f, scales, stride, groups * lines)) {
        return false;
    }
    view spread = {.rank = 4, .axes = {{groups, groups > 1 ? (int64_t)(lines * stride) : 0}}};
    spread.axes[1 + swapped] = (view_axis){results, of_result ? (int64_t)stride : 0};
    spread.axes[2 - swapped] = (view_axis){operands, of_result ? 0 : (int64_t)stride};
    spread.axes[3] = (view_axis){taps, 0};
    map->factor = graph_binary(&f->b, GRAPH_MUL, map->factor, graph_view(&f->b, scales, &spread));
    return true;
}

static bool join_matrices(folding *f, affine *first, const affine *second)
{
    bool right = first->kind == MAP_RIGHT_MATRIX;
    bool chained = right ? first->columns == second->inner
                         : first->rows == second->inner && first->columns == second->columns;
    size_t joined = first->inner * (right ? second->columns : second->rows);
    size_t apart = count_of(f, first->factor) + count_of(f, second->factor);
    if (second->kind != first->kind || first->kind == MAP_CONVOLUTION || first->order != NULL ||
        !chained || joined > MAX_GROWTH * apart || joined > GRAPH_MAX_COUNT) {
        return false;
    }
    affine on_factor = *second;
    *(right ? &on_factor.rows : &on_factor.columns) = first->inner;
    first->factor = apply(f, &on_factor, first->factor);
    *(right ? &first->columns : &first->rows) = right ? second->columns : second->rows;
    return true;
}

/* Makes the linear part of `first` that of `second` after `first`, if it can. */
static bool join(folding *f, affine *first, const affine *second)
{
    if (first->kind == MAP_SCALING && second->kind == MAP_SCALING) {
        first->factor = apply(f, second, first->factor);
        return true;
    }
    if (second->kind == MAP_SCALING) {
        return scale_weights(f, first, second->factor, true);
    }
    if (first->kind != MAP_SCALING) {
        return join_matrices(f, first, second);
    }
    affine matrix = *second;
    if (!scale_weights(f, &matrix, first->factor, false)) {
        return false;
    }
    matrix.base = first->base;
    *first = matrix;
    return true;
}

/* `map` after `earlier`, which nothing else uses. */
static affine compose(folding *f, const affine *earlier, affine map)
{
    map.base = earlier->node;
    if (earlier->kind == MAP_NONE || f->weights_left == 0) {
        return emit(f, map);
    }
    affine first = *earlier, second = map;
    if (map.kind == MAP_SCALING) {
        second.factor = before_order(f, earlier, map.factor);
    } else if (earlier->kind == MAP_SCALING) {
        first = order_first(f, first);
    }
    affine joined = first;
    size_t nodes_before = f->b.graph.node_count;
    if (!join(f, &joined, &second)) {
        return emit(f, map);
    }
    if (f->b.graph.node_count > nodes_before && joined.kind != MAP_SCALING) {
        size_t added = count_of(f, joined.factor);
        f->weights_left -= added < f->weights_left ? added : f->weights_left;
    }
    joined.has_bias = first.has_bias;
    if (first.has_bias) {
        joined.bias = apply(f, &second, first.bias);
    }
    return emit(f, joined);
}

/* map + constant, map - constant or constant - map. */
static affine shift(folding *f, affine map, graph_op op, graph_id constant, bool constant_first)
{
    constant = before_order(f, &map, constant);
    if (op == GRAPH_SUB && constant_first) {
        map.factor = graph_unary(&f->b, GRAPH_NEG, map.factor);
        map.bias = map.has_bias ? graph_binary(&f->b, op, constant, map.bias) : constant;
    } else if (map.has_bias) {
        map.bias = graph_binary(&f->b, op, map.bias, constant);
    } else {
        map.bias = op == GRAPH_SUB ? graph_unary(&f->b, GRAPH_NEG, constant) : constant;
    }
    map.has_bias = true;
    return emit(f, map);
}

static graph_id spread_literal(folding *f, double value, size_t count)
{
    return graph_view(&f->b, graph_literal(&f->b, value), &(view){.rank = 1, .axes = {{count, 0}}});
}

/* Operand k of a node. A constant makes up for the gains of the node and of its other operand. */
static graph_id operand(folding *f, graph_id id, size_t k)
{
    const graph_node *n = &f->source->nodes[id], *from = &f->source->nodes[n->in[k]];
    graph_id x = f->nodes[n->in[k]].node;
    double gain = f->gains[id] / (is_product(n->op) ? f->gains[n->in[!k]] : 1);
    if (from->op != GRAPH_CONSTANT || gain == 1) {
        return x;
    }
    return graph_binary(&f->b, GRAPH_MUL, x, spread_literal(f, gain, from->count));
}

/* What operand k has become. It counts as a map only if nothing else uses it. */
static affine sole_operand(const folding *f, const graph_node *n, size_t k)
{
    return f->uses[n->in[k]] > 1 ? (affine){.node = f->nodes[n->in[k]].node} : f->nodes[n->in[k]];
}

static affine mean(folding *f, graph_id id)
{
    const graph_node *n = &f->source->nodes[id];
    graph_id sum = graph_grouped(&f->b, GRAPH_SUM, operand(f, id, 0), n->group);
    double factor = mean_factor(f->source, f->gains, id);
    if (factor == 1) {
        return (affine){.node = sum};
    }
    return emit(
        f,
        (affine){.kind = MAP_SCALING, .base = sum, .factor = spread_literal(f, factor, n->count)});
}

static affine transpose(folding *f, const graph_node *n)
{
    affine map = sole_operand(f, n, 0);
    map.node = graph_view(&f->b, map.node, n->view);
    if (map.order != NULL || !invert(n->view, f->source->nodes[n->in[0]].count, &(view){0})) {
        return (affine){.node = map.node};
    }
    map.order = n->view;
    return map;
}

static graph_id copy(folding *f, graph_id id)
{
    const graph_node *n = &f->source->nodes[id];
    if (n->op == GRAPH_CONSTANT) {
        return (n->is_whole ? graph_whole : graph_constant)(&f->b, n->values, n->count);
    }
    graph_id x = operand(f, id, 0), y = graph_arity(n->op) == 2 ? operand(f, id, 1) : x;
    switch (n->op) {
    case GRAPH_GATHER:
        return graph_gather(&f->b, x, n->indices, n->count);
    case GRAPH_CONCAT:
        return graph_concat_rows(&f->b, x, y, n->rows);
    default:
        return graph_repeat(&f->b, n, x, y);
    }
}

static affine fold_node(folding *f, graph_id id)
{
    const graph_node *nodes = f->source->nodes, *n = &nodes[id];
    if (f->relus[id] == RELU_LEAVES) {
        return (affine){.node = operand(f, id, 0)};
    }
    if (n->op == GRAPH_MEAN) {
        return mean(f, id);
    }
    if (n->op == GRAPH_VIEW) {
        return transpose(f, n);
    }
    bool first = nodes[n->in[0]].op == GRAPH_CONSTANT;
    if (graph_arity(n->op) < 2 || first == (nodes[n->in[1]].op == GRAPH_CONSTANT)) {
        return (affine){.node = copy(f, id)};
    }
    graph_id constant = operand(f, id, !first);
    affine earlier = sole_operand(f, n, first);
    if (n->op == GRAPH_MUL) {
        return compose(f, &earlier, (affine){.kind = MAP_SCALING, .factor = constant});
    }
    if (n->op == GRAPH_CONV) {
        return compose(f, &earlier,
                       (affine){.kind = MAP_CONVOLUTION, .factor = constant, .conv = n->conv});
    }
    if (n->op == GRAPH_MATMUL &&
        count_of(f, constant) == n->inner * (first ? n->rows : n->columns)) {
        affine map = {.kind = first ? MAP_LEFT_MATRIX : MAP_RIGHT_MATRIX, .factor = constant};
        map.rows = first ? n->rows : n->count / n->columns;
        map.inner = n->inner;
        map.columns = n->columns;
        return compose(f, &earlier, map);
    }
    if ((n->op == GRAPH_ADD || n->op == GRAPH_SUB) && earlier.kind != MAP_NONE) {
        return shift(f, earlier, n->op, constant, first);
    }
    return (affine){.node = copy(f, id)};
}

static void fold_nodes(folding *f)
{
    const graph *g = f->source;
    for (const graph_port *port = g->inputs; port < g->inputs + g->input_count; port++) {
        f->b.origin = g->nodes[port->node].origin;
        f->nodes[port->node].node = graph_typed_input(&f->b, port->name, &port->shape, port->type);
    }
    for (size_t i = 0; i < g->node_count; i++) {
        f->weights_left += g->nodes[i].op == GRAPH_CONSTANT ? MAX_GROWTH * g->nodes[i].count : 0;
    }
    for (size_t i = 0; i < g->node_count && !graph_failed(&f->b); i++) {
        f->b.origin = g->nodes[i].origin;
        if (g->nodes[i].op != GRAPH_INPUT) {
            f->nodes[i] = fold_node(f, (graph_id)i);
        }
        if (f->relus[i] == RELU_ARRIVES) {
            f->nodes[i] = (affine){.node = graph_unary(&f->b, GRAPH_RELU, f->nodes[i].node)};
        }
    }
    for (const graph_port *port = g->outputs; port < g->outputs + g->output_count; port++) {
        graph_output(&f->b, port->name, &port->shape, f->nodes[port->node].node);
        graph_describe_output(&f->b, port->type, port->classes.packed);
    }
}

opaf_status fold_linear_maps(const graph *g, graph *out, opaf_error *error)
{
    uint32_t *uses = count_uses(g);
    double *gains = choose_gains(g);
    relu_place *relus = place_relus(g);
    folding f = {
        .source = g, .uses = uses, .gains = gains, .relus = relus, .weights_left = FREE_WEIGHTS};
    f.b.max_elements = (size_t)ELEMENTS_HEADROOM * GRAPH_MAX_ELEMENTS;
    f.nodes = calloc(g->node_count + 1, sizeof *f.nodes);
    if (uses && gains && relus && f.nodes) {
        fold_nodes(&f);
    } else {
        GRAPH_FAIL(&f.b, OPAF_ERROR_MEMORY, "out of memory");
    }
    free(uses);
    free(gains);
    free(relus);
    free(f.nodes);
    return graph_finish(&f.b, out, error);
}
