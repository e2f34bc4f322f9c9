/* Builds a graph in the form that graph.h promises. The first failure sticks: later calls do
 * nothing and return a meaningless id, so a caller checks once, in graph_finish. */
#ifndef OPAF_COMPILER_GRAPH_BUILDER_H
#define OPAF_COMPILER_GRAPH_BUILDER_H

#include "compiler/graph/graph.h"

enum {
    GRAPH_MAX_NODES = 1 << 22,
    GRAPH_MAX_COUNT = 1 << 26,    /* Elements of one node. */
    GRAPH_MAX_ELEMENTS = 1 << 29, /* In memory: all constants, folded ones too, and indices. */
    /* For each of those, building may take so many steps, and a query may compute so many values.
     */
    GRAPH_STEPS_PER_ELEMENT = 4,
    GRAPH_RESULTS_PER_ELEMENT = 8
};

/* Starts as {0}, and ends in graph_finish. Callers may set the first two fields, and read all. */
typedef struct {
    const char *origin;  /* Copied into the nodes that are added next. */
    size_t max_elements; /* 0 stands for GRAPH_MAX_ELEMENTS. */

    opaf_error error;
    graph graph; /* Until the end, a folded node keeps its operation beside its `values`. */
    size_t capacity;
    uint32_t *table; /* Open addressing over 2 * capacity slots, each an id + 1, or 0. */
    size_t elements;
    size_t steps;
    size_t results; /* The elements of nodes that depend on an input. */
} graph_builder;

graph_id graph_input(graph_builder *b, const char *name, const shape *s);
graph_id graph_typed_input(graph_builder *b, const char *name, const shape *s, port_type type);
/* A new node each time. */
graph_id graph_constant(graph_builder *b, const double *values, size_t count);
/* The same, for values that the model's types or structure make whole numbers. */
graph_id graph_whole(graph_builder *b, const double *values, size_t count);
/* One node for each value. Not for trained weights. */
graph_id graph_literal(graph_builder *b, double value);
/* A constant that the caller computed from the constants `x` and `y`: one node for each `recipe`,
 * which is not 0, and pair of operands. */
graph_id graph_derived(graph_builder *b, size_t recipe, graph_id x, graph_id y,
                       const double *values);
/* The same for a function of each element of `x`, which runs only if the node is new. */
graph_id graph_mapped(graph_builder *b, size_t recipe, graph_id x, double (*function)(double));

graph_id graph_view(graph_builder *b, graph_id x, const view *v);
/* A view, if the indices are those of one. */
graph_id graph_gather(graph_builder *b, graph_id x, const uint32_t *indices, size_t count);
graph_id graph_concat(graph_builder *b, graph_id x, graph_id y);
/* Two matrices of `rows` rows, side by side. */
graph_id graph_concat_rows(graph_builder *b, graph_id x, graph_id y, size_t rows);
/* GRAPH_ADD, GRAPH_SUB, GRAPH_MUL, GRAPH_MAX or GRAPH_LESS. */
graph_id graph_binary(graph_builder *b, graph_op op, graph_id x, graph_id y);
/* GRAPH_NEG or an activation. */
graph_id graph_unary(graph_builder *b, graph_op op, graph_id x);
/* GRAPH_SUM, GRAPH_MEAN or GRAPH_SOFTMAX. */
graph_id graph_grouped(graph_builder *b, graph_op op, graph_id x, size_t group);
graph_id graph_matmul(graph_builder *b, graph_id x, graph_id y, size_t rows, size_t inner,
                      size_t columns);
/* The weights are constant. */
graph_id graph_conv(graph_builder *b, graph_id x, graph_id weights, const conv_shape *c);
/* GRAPH_SMOOTH or GRAPH_OCTAVES. */
graph_id graph_function(graph_builder *b, graph_op op, function_kind function, graph_id x);
graph_id graph_normalize(graph_builder *b, graph_id x, size_t group, double addend,
                         bool is_centred);
graph_id graph_mask(graph_builder *b, graph_id x, graph_id mask, double depth);
graph_id graph_lookup(graph_builder *b, graph_id indices, graph_id tables, size_t inner,
                      size_t columns);
graph_id graph_check(graph_builder *b, graph_id x, graph_id faults);
/* The operation of `n`, a node of another graph, on these operands. Not for moves or convolutions.
 */
graph_id graph_repeat(graph_builder *b, const graph_node *n, graph_id x, graph_id y);
void graph_output(graph_builder *b, const char *name, const shape *s, graph_id x);
/* Of the last output. `classes` is packed as in column_names, and may be empty. */
void graph_describe_output(graph_builder *b, port_type type, cursor classes);

/* Drops the nodes that no output needs, and frees the builder. On failure `out` is zeroed. */
STATUS graph_finish(graph_builder *b, graph *out, opaf_error *error);

static inline bool graph_failed(const graph_builder *b)
{
    return b->error.status != OPAF_OK;
}

/* Records a failure, unless there is one already. */
#define GRAPH_FAIL(b, status, ...) \
    (graph_failed(b) ? (void)0 : error_set(&(b)->error, (status), __VA_ARGS__))

/* Counts `elements` kept and `steps` of work against the limits. False after any failure. */
bool graph_spend(graph_builder *b, size_t elements, size_t steps);

/* For the builder's own files. */

/* Fails unless the condition holds. False after any failure. */
bool graph_require(graph_builder *b, bool condition);
/* Of a node's elements. 0 after a failure. */
size_t graph_count(graph_builder *b, graph_id x);
/* Adds a copy of `n` unless its equal is there. */
graph_id graph_intern(graph_builder *b, const graph_node *n);

#endif
