#include "compiler/graph/builder.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/interrupt.h"

/* What a node costs beside its elements, counted in elements. */
enum {
    NODE_OVERHEAD = 16
};

bool graph_require(graph_builder *b, bool condition)
{
    if (!condition) {
        GRAPH_FAIL(b, OPAF_ERROR_INTERNAL, "a graph node's operands do not fit its operation");
    }
    return condition && !graph_failed(b);
}

static void *checked(graph_builder *b, void *memory)
{
    if (memory == NULL) {
        GRAPH_FAIL(b, OPAF_ERROR_MEMORY, "out of memory");
    }
    return memory;
}

static void *duplicate(graph_builder *b, const void *bytes, size_t size)
{
    void *copy = checked(b, malloc(size));
    return copy == NULL ? NULL : memcpy(copy, bytes, size);
}

static size_t element_limit(const graph_builder *b)
{
    return b->max_elements == 0 ? GRAPH_MAX_ELEMENTS : b->max_elements;
}

bool graph_spend(graph_builder *b, size_t elements, size_t steps)
{
    if (interrupt_is_due()) {
        GRAPH_FAIL(b, OPAF_ERROR_TIMEOUT, INTERRUPTED);
    }
    size_t limit = element_limit(b);
    if (elements > limit - b->elements || steps > limit * GRAPH_STEPS_PER_ELEMENT - b->steps) {
        GRAPH_FAIL(b, OPAF_ERROR_LIMIT,
                   "unrolled, the model passes the limit of %zu values that are known ahead",
                   limit);
        return false;
    }
    b->elements += elements;
    b->steps += steps;
    return !graph_failed(b);
}

static uint64_t mix(uint64_t hash, uint64_t word)
{
    hash = (hash ^ word) * 0x9e3779b97f4a7c15U;
    return hash ^ (hash >> 32);
}

/* A derived constant has a recipe in `group`, and goes by that instead. */
static uint64_t literal_bits(const graph_node *n)
{
    uint64_t bits = 0;
    if (n->op == GRAPH_CONSTANT && n->group == 0 && n->values != NULL) {
        memcpy(&bits, n->values, sizeof bits);
    }
    return bits;
}

static bool same_bytes(const void *x, const void *y, size_t size)
{
    return x == NULL || y == NULL || memcmp(x, y, size) == 0;
}

static bool same(const graph_node *x, const graph_node *y)
{
    return x->op == y->op && x->count == y->count && x->in[0] == y->in[0] && x->in[1] == y->in[1] &&
           x->rows == y->rows && x->inner == y->inner && x->group == y->group &&
           x->columns == y->columns && x->function == y->function && x->parameter == y->parameter &&
           x->is_centred == y->is_centred &&
           (x->op != GRAPH_CONSTANT || x->is_whole == y->is_whole) &&
           literal_bits(x) == literal_bits(y) &&
           same_bytes(x->indices, y->indices, x->count * sizeof *x->indices) &&
           same_bytes(x->view, y->view, sizeof *x->view) &&
           same_bytes(x->conv, y->conv, sizeof *x->conv);
}

/* The slot that holds the node's equal, or the empty one where it belongs. */
static uint32_t *find_slot(const graph_builder *b, uint32_t *table, const graph_node *n)
{
    uint64_t hash = mix(mix(mix(n->op, n->in[0]), n->in[1]), n->count);
    hash = mix(mix(hash, n->rows), literal_bits(n));
    for (size_t i = 0; n->indices != NULL && i < n->count; i++) {
        hash = mix(hash, n->indices[i]);
    }
    for (size_t i = 0; n->view != NULL && i < n->view->rank; i++) {
        view_axis a = n->view->axes[i];
        hash = mix(mix(mix(hash, n->view->first), a.length), (uint64_t)a.stride);
    }
    for (;; hash++) {
        uint32_t *slot = &table[hash & (2 * b->capacity - 1)];
        if (*slot == 0 || same(&b->graph.nodes[*slot - 1], n)) {
            return slot;
        }
    }
}

static bool make_room(graph_builder *b)
{
    size_t old = b->capacity;
    if (b->graph.node_count < old) {
        return true;
    }
    if (old == GRAPH_MAX_NODES) {
        GRAPH_FAIL(b, OPAF_ERROR_LIMIT, "unrolled, the model passes the limit of %d operations",
                   GRAPH_MAX_NODES);
        return false;
    }
    size_t capacity = old == 0 ? 64 : 2 * old;
    graph_node *nodes = checked(b, realloc(b->graph.nodes, capacity * sizeof *nodes));
    if (nodes == NULL) {
        return false;
    }
    b->graph.nodes = nodes;
    uint32_t *table = checked(b, calloc(2 * capacity, sizeof *table));
    if (table == NULL) {
        return false;
    }
    b->capacity = capacity;
    for (size_t i = 0; i < 2 * old; i++) {
        if (b->table[i] != 0) {
            *find_slot(b, table, &nodes[b->table[i] - 1]) = b->table[i];
        }
    }
    free(b->table);
    b->table = table;
    return true;
}

static bool can_fold(const graph_node *nodes, const graph_node *n)
{
    size_t arity = graph_arity(n->op);
    return arity > 0 && nodes[n->in[0]].values != NULL && nodes[n->in[arity - 1]].values != NULL;
}

/* Gives the node its values if all its operands have theirs. */
static void fold(graph_builder *b, graph_node *n)
{
    const graph_node *nodes = b->graph.nodes;
    if (!can_fold(nodes, n) || !graph_spend(b, 0, n->count * graph_terms(nodes, n))) {
        return;
    }
    size_t arity = graph_arity(n->op);
    const double *x = nodes[n->in[0]].values;
    const double *y = nodes[n->in[arity - 1]].values;
    n->is_trained = nodes[n->in[0]].is_trained || nodes[n->in[arity - 1]].is_trained;
    n->values = checked(b, malloc(n->count * sizeof *n->values));
    if (n->values != NULL) {
        graph_compute(nodes, n, x, y, n->values);
    }
}

static bool spend_on(graph_builder *b, const graph_node *n)
{
    bool is_known = n->values != NULL || can_fold(b->graph.nodes, n);
    size_t limit = element_limit(b) * GRAPH_RESULTS_PER_ELEMENT;
    b->results += is_known ? 0 : n->count;
    if (b->results > limit) {
        GRAPH_FAIL(b, OPAF_ERROR_LIMIT, "a query passes the limit of %zu values in all", limit);
    }
    return graph_spend(b, (is_known || n->indices != NULL ? n->count : 0) + NODE_OVERHEAD, 0);
}

static bool is_whole(const graph_node *nodes, const graph_node *n)
{
    switch (n->op) {
    case GRAPH_INPUT:
    case GRAPH_CONSTANT:
        return n->is_whole;
    case GRAPH_LESS:
        return true;
    case GRAPH_GATHER:
    case GRAPH_VIEW:
    case GRAPH_NEG:
    case GRAPH_SUM:
    case GRAPH_RELU:
    case GRAPH_CHECK:
        return nodes[n->in[0]].is_whole;
    case GRAPH_CONCAT:
    case GRAPH_ADD:
    case GRAPH_SUB:
    case GRAPH_MUL:
    case GRAPH_MAX:
    case GRAPH_MATMUL:
    case GRAPH_LOOKUP:
        return nodes[n->in[0]].is_whole && nodes[n->in[1]].is_whole;
    default:
        return false;
    }
}

/* Adds a copy of `n`, which only borrows its arrays. */
static graph_id append(graph_builder *b, const graph_node *n)
{
    if (n->count > GRAPH_MAX_COUNT) {
        GRAPH_FAIL(b, OPAF_ERROR_LIMIT, "a tensor passes the limit of %d values", GRAPH_MAX_COUNT);
    }
    (void)graph_require(b, n->count > 0);
    if (n->count == 0 || graph_failed(b) || !spend_on(b, n) || !make_room(b)) {
        return 0;
    }
    graph_node *copy = &b->graph.nodes[b->graph.node_count];
    *copy = *n;
    copy->is_whole = is_whole(b->graph.nodes, n);
    if (n->values != NULL) {
        copy->values = duplicate(b, n->values, n->count * sizeof *n->values);
    }
    if (n->indices != NULL) {
        copy->indices = duplicate(b, n->indices, n->count * sizeof *n->indices);
    }
    if (n->view != NULL) {
        copy->view = duplicate(b, n->view, sizeof *n->view);
    }
    if (n->conv != NULL) {
        copy->conv = duplicate(b, n->conv, sizeof *n->conv);
    }
    if (b->origin != NULL) {
        copy->origin = checked(b, strdup(b->origin));
    }
    if (!graph_failed(b)) {
        fold(b, copy);
    }
    return (graph_id)b->graph.node_count++;
}

graph_id graph_intern(graph_builder *b, const graph_node *n)
{
    if (graph_failed(b) || !make_room(b)) {
        return 0;
    }
    uint32_t *slot = find_slot(b, b->table, n);
    if (*slot != 0) {
        return *slot - 1;
    }
    graph_id id = append(b, n);
    *slot = graph_failed(b) ? 0 : id + 1;
    return id;
}

size_t graph_count(graph_builder *b, graph_id x)
{
    return graph_require(b, x < b->graph.node_count) ? b->graph.nodes[x].count : 0;
}

static void add_port(graph_builder *b, graph_port *ports, size_t *count, const char *name,
                     const shape *s, graph_id x)
{
    if (*count == CIRCUIT_MAX_PORTS) {
        GRAPH_FAIL(b, OPAF_ERROR_LIMIT,
                   "a model may have %d inputs and as many outputs. Join some into one tensor",
                   CIRCUIT_MAX_PORTS);
    }
    if (graph_require(b, shape_count(s) == graph_count(b, x))) {
        graph_port *port = &ports[(*count)++];
        *port = (graph_port){.shape = *s, .node = x};
        (void)snprintf(port->name, sizeof port->name, "%s", name);
    }
}

graph_id graph_typed_input(graph_builder *b, const char *name, const shape *s, port_type type)
{
    graph_node n = {.op = GRAPH_INPUT, .count = shape_count(s), .is_whole = type == PORT_INTEGER};
    graph_id x = append(b, &n);
    add_port(b, b->graph.inputs, &b->graph.input_count, name, s, x);
    if (!graph_failed(b)) {
        b->graph.inputs[b->graph.input_count - 1].type = type;
    }
    return x;
}

graph_id graph_input(graph_builder *b, const char *name, const shape *s)
{
    return graph_typed_input(b, name, s, PORT_REAL);
}

void graph_output(graph_builder *b, const char *name, const shape *s, graph_id x)
{
    add_port(b, b->graph.outputs, &b->graph.output_count, name, s, x);
}

void graph_describe_output(graph_builder *b, port_type type, cursor classes)
{
    if (graph_require(b, b->graph.output_count > 0)) {
        graph_port *port = &b->graph.outputs[b->graph.output_count - 1];
        port->type = type;
        if (graph_require(b, type != PORT_INTEGER || b->graph.nodes[port->node].is_whole)) {
            b->error.status = column_names_create(classes, &port->classes, &b->error);
        }
    }
}

graph_id graph_whole(graph_builder *b, const double *values, size_t count)
{
    return append(
        b, &(graph_node){
               .op = GRAPH_CONSTANT, .count = count, .values = (double *)values, .is_whole = true});
}

graph_id graph_constant(graph_builder *b, const double *values, size_t count)
{
    return append(b,
                  &(graph_node){.op = GRAPH_CONSTANT, .count = count, .values = (double *)values});
}

graph_id graph_literal(graph_builder *b, double value)
{
    return graph_intern(b, &(graph_node){.op = GRAPH_CONSTANT, .count = 1, .values = &value});
}

graph_id graph_derived(graph_builder *b, size_t recipe, graph_id x, graph_id y,
                       const double *values)
{
    return graph_intern(b, &(graph_node){.op = GRAPH_CONSTANT,
                                         .count = graph_count(b, x),
                                         .in = {x, y},
                                         .group = recipe,
                                         .values = (double *)values});
}

graph_id graph_mapped(graph_builder *b, size_t recipe, graph_id x, double (*function)(double))
{
    if (!graph_require(b, graph_count(b, x) > 0 && b->graph.nodes[x].values != NULL)) {
        return 0;
    }
    size_t old_count = b->graph.node_count;
    graph_id id = graph_derived(b, recipe, x, x, b->graph.nodes[x].values);
    if (!graph_failed(b) && id == old_count) {
        graph_node *n = &b->graph.nodes[id];
        n->is_trained = b->graph.nodes[x].is_trained;
        for (size_t i = 0; i < n->count; i++) {
            n->values[i] = function(n->values[i]);
        }
    }
    return id;
}
