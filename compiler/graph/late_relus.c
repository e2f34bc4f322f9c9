/* A ReLU's *region* is itself, and every move or maximum whose operands all lie in that region. Its
 * *exits* are the nodes in it that are read from outside. The ReLU moves to the exits if they have
 * fewer elements in all. */
#include "compiler/graph/late_relus.h"

#include <stdlib.h>

typedef struct region_node {
    struct region_node *relu; /* NULL outside any region. */
    bool is_exit;
    bool has_max; /* These two are kept at the ReLU, for its region. */
    size_t exit_elements;
} region_node;

static void mark_exit(const graph *g, region_node *marks, graph_id id)
{
    if (marks[id].relu != NULL && !marks[id].is_exit) {
        marks[id].is_exit = true;
        marks[id].relu->exit_elements += g->nodes[id].count;
    }
}

static void find_regions(const graph *g, region_node *marks)
{
    for (size_t id = 0; id < g->node_count; id++) {
        const graph_node *n = &g->nodes[id];
        size_t arity = graph_arity(n->op);
        region_node *relu = marks[n->in[0]].relu;
        if ((graph_is_move(n->op) || n->op == GRAPH_MAX) && relu != NULL &&
            marks[n->in[arity - 1]].relu == relu) {
            marks[id].relu = relu;
            relu->has_max |= n->op == GRAPH_MAX;
            continue;
        }
        marks[id].relu = n->op == GRAPH_RELU ? &marks[id] : NULL;
        for (size_t k = 0; k < arity; k++) {
            mark_exit(g, marks, n->in[k]);
        }
    }
    for (size_t i = 0; i < g->output_count; i++) {
        mark_exit(g, marks, g->outputs[i].node);
    }
}

relu_place *place_relus(const graph *g)
{
    region_node *marks = calloc(g->node_count + 1, sizeof *marks);
    relu_place *places = marks == NULL ? NULL : calloc(g->node_count + 1, sizeof *places);
    if (places != NULL) {
        find_regions(g, marks);
    }
    for (size_t id = 0; places != NULL && id < g->node_count; id++) {
        const region_node *relu = marks[id].relu;
        if (relu == &marks[id] && relu->has_max && relu->exit_elements < g->nodes[id].count) {
            places[id] = RELU_LEAVES;
        } else if (marks[id].is_exit && places[relu - marks] == RELU_LEAVES) {
            places[id] = RELU_ARRIVES;
        }
    }
    free(marks);
    return places;
}
