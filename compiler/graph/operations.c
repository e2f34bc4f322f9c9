/* The builder's arithmetic: each function checks its operands, and works out its node's size. */
#include "compiler/graph/builder.h"

graph_id graph_binary(graph_builder *b, graph_op op, graph_id x, graph_id y)
{
    size_t count = graph_count(b, x);
    (void)graph_require(b, count == graph_count(b, y));
    return graph_intern(b, &(graph_node){.op = op, .count = count, .in = {x, y}});
}

graph_id graph_unary(graph_builder *b, graph_op op, graph_id x)
{
    return graph_intern(b, &(graph_node){.op = op, .count = graph_count(b, x), .in = {x}});
}

graph_id graph_grouped(graph_builder *b, graph_op op, graph_id x, size_t group)
{
    size_t count = graph_count(b, x);
    if (group == 0 || count % group != 0) {
        (void)graph_require(b, false);
        return 0;
    }
    if (op != GRAPH_SOFTMAX && group == 1) {
        return x;
    }
    count = op == GRAPH_SOFTMAX ? count : count / group;
    return graph_intern(b, &(graph_node){.op = op, .count = count, .in = {x}, .group = group});
}

graph_id graph_matmul(graph_builder *b, graph_id x, graph_id y, size_t rows, size_t inner,
                      size_t columns)
{
    bool sized = rows > 0 && inner > 0 && columns > 0;
    size_t left = sized ? graph_count(b, x) / (rows * inner) : 0;
    size_t right = sized ? graph_count(b, y) / (inner * columns) : 0;
    (void)graph_require(b, left * rows * inner == graph_count(b, x) &&
                               right * inner * columns == graph_count(b, y) &&
                               (left == right || left == 1 || right == 1));
    return graph_intern(b, &(graph_node){.op = GRAPH_MATMUL,
                                         .count = (left > right ? left : right) * rows * columns,
                                         .in = {x, y},
                                         .rows = rows,
                                         .inner = inner,
                                         .columns = columns});
}

graph_id graph_conv(graph_builder *b, graph_id x, graph_id weights, const conv_shape *c)
{
    conv_sizes n = conv_measure(c, INT32_MAX);
    (void)graph_require(b, n.input == graph_count(b, x) && n.weights == graph_count(b, weights) &&
                               !graph_failed(b) && b->graph.nodes[weights].values != NULL);
    return graph_intern(
        b, &(graph_node){
               .op = GRAPH_CONV, .count = n.output, .in = {x, weights}, .conv = (conv_shape *)c});
}

graph_id graph_function(graph_builder *b, graph_op op, function_kind function, graph_id x)
{
    return graph_intern(
        b, &(graph_node){.op = op, .count = graph_count(b, x), .in = {x}, .function = function});
}

graph_id graph_normalize(graph_builder *b, graph_id x, size_t group, double addend, bool is_centred)
{
    size_t count = graph_count(b, x);
    (void)graph_require(b, group > 0 && count % group == 0 && addend >= 0);
    return graph_intern(b, &(graph_node){.op = GRAPH_NORMALIZE,
                                         .count = count,
                                         .in = {x},
                                         .group = group,
                                         .parameter = addend,
                                         .is_centred = is_centred});
}

static void require_whole(graph_builder *b, graph_id x)
{
    (void)graph_require(b, graph_count(b, x) > 0 && b->graph.nodes[x].is_whole);
}

graph_id graph_mask(graph_builder *b, graph_id x, graph_id mask, double depth)
{
    size_t count = graph_count(b, x);
    require_whole(b, mask);
    (void)graph_require(b, count == graph_count(b, mask));
    return graph_intern(
        b, &(graph_node){.op = GRAPH_MASK, .count = count, .in = {x, mask}, .parameter = depth});
}

graph_id graph_lookup(graph_builder *b, graph_id indices, graph_id tables, size_t inner,
                      size_t columns)
{
    size_t rows = graph_count(b, indices), entries = graph_count(b, tables);
    require_whole(b, indices);
    (void)graph_require(b, entries == inner * columns || entries == rows * inner * columns);
    return graph_intern(b, &(graph_node){.op = GRAPH_LOOKUP,
                                         .count = rows * columns,
                                         .in = {indices, tables},
                                         .rows = rows,
                                         .inner = inner,
                                         .columns = columns});
}

graph_id graph_check(graph_builder *b, graph_id x, graph_id faults)
{
    require_whole(b, faults);
    return graph_intern(
        b, &(graph_node){.op = GRAPH_CHECK, .count = graph_count(b, x), .in = {x, faults}});
}

graph_id graph_repeat(graph_builder *b, const graph_node *n, graph_id x, graph_id y)
{
    graph_node copy = *n;
    copy.in[0] = x;
    copy.in[1] = graph_arity(n->op) == 2 ? y : 0;
    copy.origin = NULL;
    return graph_intern(b, &copy);
}
