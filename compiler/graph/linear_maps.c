#include "compiler/graph/linear_maps.h"

#include <stdlib.h>

#include "compiler/graph/builder.h"

enum {
    MAX_GROWTH = 4,         /* Of the weights through folding: in one product, and in all. */
    FREE_WEIGHTS = 1 << 16, /* Growth in all by this many is always allowed. */
    ELEMENTS_HEADROOM = 3   /* The steps of a folded chain stay in the builder until its end. */
};

typedef enum {
    MAP_NONE,
    MAP_SCALING,      /* base * factor, element by element. */
    MAP_RIGHT_MATRIX, /* base x factor. */
    MAP_LEFT_MATRIX   /* factor x base. */
} map_kind;

/* What a node has become. Unless its kind is MAP_NONE, it is a map of `base`, plus a bias. */
typedef struct {
    graph_id node;
    map_kind kind;
    graph_id base, factor, bias;
    bool has_bias;
    size_t rows, inner, columns;
} affine;

typedef struct {
    const graph *source;
    const uint32_t *uses;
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
    return f->b.graph.nodes[id].count;
}

/* The map without its bias, on `x`. */
static graph_id apply(folding *f, const affine *map, graph_id x)
{
    if (map->kind == MAP_SCALING) {
        return graph_binary(&f->b, GRAPH_MUL, x, map->factor);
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
    return map;
}

/* Element i of a tensor meets line i / stride % length of a matrix's rows or columns. */
typedef struct {
    size_t stride, length;
} axis;

static size_t line_of(axis a, size_t index)
{
    return index / a.stride % a.length;
}

/* Moves a scaling of the matrix's result, or of its operand, into the matrix. That needs one scale
 * for each line of the matrix, as broadcasting gives. */
static bool scale_matrix(folding *f, affine *matrix, graph_id scales, bool of_result)
{
    bool right = matrix->kind == MAP_RIGHT_MATRIX;
    size_t height = right ? matrix->inner : matrix->rows;
    size_t width = right ? matrix->columns : matrix->inner;
    axis in_matrix = right == of_result ? (axis){1, width} : (axis){width, height};
    axis in_scales = {right ? 1 : matrix->columns, in_matrix.length};
    const double *values = f->b.graph.nodes[scales].values;
    for (size_t i = 0; i < count_of(f, scales); i++) {
        if (values[i] != values[line_of(in_scales, i) * in_scales.stride]) {
            return false;
        }
    }
    uint32_t *indices = malloc(height * width * sizeof *indices);
    if (!indices) {
        return false;
    }
    for (size_t i = 0; i < height * width; i++) {
        indices[i] = (uint32_t)(line_of(in_matrix, i) * in_scales.stride);
    }
    graph_id spread = graph_gather(&f->b, scales, indices, height * width);
    free(indices);
    matrix->factor = graph_binary(&f->b, GRAPH_MUL, matrix->factor, spread);
    return true;
}

static bool join_matrices(folding *f, affine *first, const affine *second)
{
    bool right = first->kind == MAP_RIGHT_MATRIX;
    bool chained = right ? first->columns == second->inner
                         : first->rows == second->inner && first->columns == second->columns;
    size_t joined = first->inner * (right ? second->columns : second->rows);
    size_t apart = count_of(f, first->factor) + count_of(f, second->factor);
    if (second->kind != first->kind || !chained || joined > MAX_GROWTH * apart ||
        joined > GRAPH_MAX_COUNT) {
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
        return scale_matrix(f, first, second->factor, true);
    }
    if (first->kind != MAP_SCALING) {
        return join_matrices(f, first, second);
    }
    affine matrix = *second;
    if (!scale_matrix(f, &matrix, first->factor, false)) {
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
    affine joined = *earlier;
    size_t nodes_before = f->b.graph.node_count;
    if (earlier->kind == MAP_NONE || f->weights_left == 0 || !join(f, &joined, &map)) {
        return emit(f, map);
    }
    if (f->b.graph.node_count > nodes_before && joined.kind != MAP_SCALING) {
        size_t added = count_of(f, joined.factor);
        f->weights_left -= added < f->weights_left ? added : f->weights_left;
    }
    joined.has_bias = earlier->has_bias;
    if (earlier->has_bias) {
        joined.bias = apply(f, &map, earlier->bias);
    }
    return emit(f, joined);
}

/* map + constant, map - constant or constant - map. */
static affine shift(folding *f, affine map, graph_op op, graph_id constant, bool constant_first)
{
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

static affine mean(folding *f, const graph_node *n)
{
    uint32_t *zeros = calloc(n->count, sizeof *zeros);
    if (!zeros) {
        GRAPH_FAIL(&f->b, OPAF_ERROR_MEMORY, "out of memory");
        return (affine){0};
    }
    affine map = {.kind = MAP_SCALING};
    map.base = graph_grouped(&f->b, GRAPH_SUM, f->nodes[n->in[0]].node, n->group);
    map.factor = graph_gather(&f->b, graph_literal(&f->b, 1 / (double)n->group), zeros, n->count);
    free(zeros);
    return emit(f, map);
}

static graph_id copy(folding *f, const graph_node *n)
{
    graph_id x = f->nodes[n->in[0]].node, y = f->nodes[n->in[1]].node;
    switch (n->op) {
    case GRAPH_CONSTANT:
        return graph_constant(&f->b, n->values, n->count);
    case GRAPH_GATHER:
        return graph_gather(&f->b, x, n->indices, n->count);
    case GRAPH_CONCAT:
        return graph_concat(&f->b, x, y);
    case GRAPH_MATMUL:
        return graph_matmul(&f->b, x, y, n->rows, n->inner, n->columns);
    case GRAPH_SUM:
    case GRAPH_SOFTMAX:
        return graph_grouped(&f->b, n->op, x, n->group);
    default:
        return graph_arity(n->op) == 2 ? graph_binary(&f->b, n->op, x, y)
                                       : graph_unary(&f->b, n->op, x);
    }
}

static affine fold_node(folding *f, const graph_node *n)
{
    const graph_node *nodes = f->source->nodes;
    if (n->op == GRAPH_MEAN) {
        return mean(f, n);
    }
    bool first = nodes[n->in[0]].op == GRAPH_CONSTANT;
    if (graph_arity(n->op) < 2 || first == (nodes[n->in[1]].op == GRAPH_CONSTANT)) {
        return (affine){.node = copy(f, n)};
    }
    graph_id constant = f->nodes[n->in[!first]].node;
    affine earlier = f->nodes[n->in[first]];
    if (f->uses[n->in[first]] > 1) {
        earlier.kind = MAP_NONE;
    }
    if (n->op == GRAPH_MUL) {
        return compose(f, &earlier, (affine){.kind = MAP_SCALING, .factor = constant});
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
    return (affine){.node = copy(f, n)};
}

static void fold_nodes(folding *f)
{
    const graph *g = f->source;
    for (const graph_port *port = g->inputs; port < g->inputs + g->input_count; port++) {
        f->b.origin = g->nodes[port->node].origin;
        f->nodes[port->node].node = graph_input(&f->b, port->name, &port->shape);
    }
    for (size_t i = 0; i < g->node_count; i++) {
        f->weights_left += g->nodes[i].op == GRAPH_CONSTANT ? MAX_GROWTH * g->nodes[i].count : 0;
    }
    for (size_t i = 0; i < g->node_count && !graph_failed(&f->b); i++) {
        f->b.origin = g->nodes[i].origin;
        if (g->nodes[i].op != GRAPH_INPUT) {
            f->nodes[i] = fold_node(f, &g->nodes[i]);
        }
    }
    for (const graph_port *port = g->outputs; port < g->outputs + g->output_count; port++) {
        graph_output(&f->b, port->name, &port->shape, f->nodes[port->node].node);
    }
}

opaf_status fold_linear_maps(const graph *g, graph *out, opaf_error *error)
{
    uint32_t *uses = count_uses(g);
    folding f = {.source = g, .uses = uses, .weights_left = FREE_WEIGHTS};
    f.b.max_elements = (size_t)ELEMENTS_HEADROOM * GRAPH_MAX_ELEMENTS;
    f.nodes = calloc(g->node_count + 1, sizeof *f.nodes);
    if (uses && f.nodes) {
        fold_nodes(&f);
    } else {
        GRAPH_FAIL(&f.b, OPAF_ERROR_MEMORY, "out of memory");
    }
    free(uses);
    free(f.nodes);
    return graph_finish(&f.b, out, error);
}
