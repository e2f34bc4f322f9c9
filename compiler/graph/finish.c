/* The builder's last pass: folded nodes become constants, and unused ones go. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "compiler/graph/builder.h"

/* Steps back to an operand that is not finite where it gives element `i`. False if none is. */
static bool step_back(const graph_node *nodes, const graph_node **n, size_t *i)
{
    const graph_node *from = *n;
    if (graph_is_move(from->op)) {
        graph_place source = graph_source(nodes, from, *i);
        *n = &nodes[from->in[source.operand]];
        *i = source.index;
        return true;
    }
    bool derived = from->op == GRAPH_CONSTANT && from->group != 0;
    for (size_t k = 0; k < (derived ? 2 : graph_arity(from->op)); k++) {
        const graph_node *operand = &nodes[from->in[k]];
        size_t first = *i, end = first + 1;
        if (!derived &&
            (from->inner + from->group > 0 || from->op == GRAPH_CONV || from->op == GRAPH_CHECK)) {
            first = 0;
            end = operand->count;
        }
        for (size_t at = first; at < end && at < operand->count; at++) {
            if (!isfinite(operand->values[at])) {
                *n = operand;
                *i = at;
                return true;
            }
        }
    }
    return false;
}

/* Names the node in which element `i` of `n` first stopped being finite. */
static void reject_infinite(graph_builder *b, const graph_node *n, size_t i)
{
    while (step_back(b->graph.nodes, &n, &i)) {
    }
    const char *origin = n->origin == NULL ? "a constant" : n->origin;
    double value = n->values[i];
    const char *way_out = "Look for an overflow, or a division by zero";
    if (isnan(value)) {
        way_out = "Look for 0/0, or the root or logarithm of a negative number";
    } else if (value < 0) {
        way_out = "A mask may hold one only where it is added to, or chosen for, a Softmax's input";
    }
    GRAPH_FAIL(b, OPAF_ERROR_DATA, "%s has %s, which fixed point cannot hold. No option helps. %s",
               origin, isnan(value) ? "a NaN" : "an infinity", way_out);
}

static void make_constant(graph_builder *b, graph_node *n)
{
    for (size_t i = 0; i < n->count && !graph_failed(b); i++) {
        if (!isfinite(n->values[i])) {
            reject_infinite(b, n, i);
        }
    }
    free(n->indices);
    free(n->view);
    free(n->conv);
    *n = (graph_node){.op = GRAPH_CONSTANT,
                      .count = n->count,
                      .values = n->values,
                      .is_whole = n->is_whole,
                      .origin = n->origin};
}

static bool is_verbatim(const graph_node *nodes, const graph_node *n)
{
    bool found = graph_arity(n->op) == 0 || graph_is_move(n->op) || n->op == GRAPH_NEG ||
                 graph_selects(nodes, n);
    for (size_t k = 0; k < graph_arity(n->op); k++) {
        found &= nodes[n->in[k]].is_verbatim;
    }
    return found;
}

static void mark_needed(graph_builder *b, graph_id *needed)
{
    graph *g = &b->graph;
    for (size_t i = 0; i < g->output_count; i++) {
        needed[g->outputs[i].node] = 1;
    }
    for (size_t i = g->node_count; i-- > 0;) {
        graph_node *n = &g->nodes[i];
        if (needed[i] == 0 && n->op != GRAPH_INPUT) {
            continue;
        }
        needed[i] = 1;
        if (n->values != NULL) {
            make_constant(b, n);
        }
        for (size_t k = 0; k < graph_arity(n->op); k++) {
            needed[n->in[k]] = 1;
        }
    }
}

/* `place` marks the nodes to keep, and ends with their new ids. */
static void compact(graph *g, graph_id *place)
{
    graph_id kept = 0;
    for (size_t i = 0; i < g->node_count; i++) {
        graph_node n = g->nodes[i];
        if (place[i] == 0) {
            graph_node_free(&n);
            continue;
        }
        for (size_t k = 0; k < graph_arity(n.op); k++) {
            n.in[k] = place[n.in[k]];
        }
        n.is_verbatim = is_verbatim(g->nodes, &n);
        place[i] = kept;
        g->nodes[kept++] = n;
    }
    g->node_count = kept;
    for (size_t i = 0; i < g->input_count; i++) {
        g->inputs[i].node = place[g->inputs[i].node];
    }
    for (size_t i = 0; i < g->output_count; i++) {
        g->outputs[i].node = place[g->outputs[i].node];
    }
}

STATUS graph_finish(graph_builder *b, graph *out, opaf_error *error)
{
    graph_id *place = calloc(b->graph.node_count + 1, sizeof *place);
    if (place == NULL) {
        GRAPH_FAIL(b, OPAF_ERROR_MEMORY, "out of memory");
    } else if (!graph_failed(b)) {
        mark_needed(b, place);
        compact(&b->graph, place);
    }
    opaf_status status = b->error.status;
    if (status != OPAF_OK) {
        error_set(error, status, "%s", b->error.message);
        graph_free(&b->graph);
    }
    *out = b->graph;
    free(place);
    free(b->table);
    memset(b, 0, sizeof *b);
    return status;
}
