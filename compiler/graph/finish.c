/* The builder's last pass: folded nodes become constants, and unused ones go. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "compiler/graph/builder.h"

static void make_constant(graph_builder *b, graph_node *n)
{
    free(n->indices);
    *n = (graph_node){
        .op = GRAPH_CONSTANT, .count = n->count, .values = n->values, .origin = n->origin};
    for (size_t i = 0; i < n->count; i++) {
        if (!isfinite(n->values[i])) {
            GRAPH_FAIL(b, OPAF_ERROR_DATA,
                       "%s has %s. Weights must be finite: check the training and export again",
                       n->origin == NULL ? "a constant" : n->origin,
                       isnan(n->values[i]) ? "a NaN" : "an infinity");
        }
    }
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
