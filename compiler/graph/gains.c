/* Moves, sums, maxima and ReLUs pass a gain on, so the nodes that they join form a class with one
 * gain. It is 1 if the class meets a port, whole numbers or any other function. Each mean then sets
 * the gain of the class after it, or failing that of the class before it. */
#include "compiler/graph/gains.h"

#include <stdlib.h>

/* Means in a row stop here, so that weights stay far from overflow. */
static const double MAX_GAIN = 0x1p32;

static graph_id class_of(graph_id *parents, graph_id id)
{
    while (parents[id] != id) {
        id = parents[id] = parents[parents[id]];
    }
    return id;
}

static bool passes_gain(graph_op op)
{
    return graph_is_move(op) || op == GRAPH_ADD || op == GRAPH_SUB || op == GRAPH_MAX ||
           op == GRAPH_NEG || op == GRAPH_SUM || op == GRAPH_RELU;
}

static bool changes_gain(const graph_node *nodes, const graph_node *n)
{
    return n->op == GRAPH_MEAN || (is_product(n->op) && (nodes[n->in[0]].op == GRAPH_CONSTANT ||
                                                         nodes[n->in[1]].op == GRAPH_CONSTANT));
}

static void join_classes(const graph *g, graph_id *parents)
{
    for (graph_id id = 0; id < g->node_count; id++) {
        const graph_node *n = &g->nodes[id];
        parents[id] = id;
        for (size_t k = 0; passes_gain(n->op) && k < graph_arity(n->op); k++) {
            if (g->nodes[n->in[k]].op != GRAPH_CONSTANT) {
                parents[class_of(parents, n->in[k])] = id;
            }
        }
    }
}

/* A class whose gain is still open has 0. */
static void pin_classes(const graph *g, graph_id *parents, double *gains)
{
    for (graph_id id = 0; id < g->node_count; id++) {
        const graph_node *n = &g->nodes[id];
        if (n->is_whole || (!passes_gain(n->op) && !changes_gain(g->nodes, n))) {
            gains[class_of(parents, id)] = 1;
            for (size_t k = 0; k < graph_arity(n->op); k++) {
                gains[class_of(parents, n->in[k])] = 1;
            }
        }
    }
    for (size_t i = 0; i < g->output_count; i++) {
        gains[class_of(parents, g->outputs[i].node)] = 1;
    }
}

static void settle_mean(double *before, double *after, double length)
{
    if (*before == 0) {
        *before = *after * MAX_GAIN < length ? 1 : *after / length;
    }
    if (*after == 0) {
        *after = *before * length > MAX_GAIN ? 1 : *before * length;
    }
}

double *choose_gains(const graph *g)
{
    graph_id *parents = calloc(g->node_count + 1, sizeof *parents);
    double *gains = parents == NULL ? NULL : calloc(g->node_count + 1, sizeof *gains);
    if (gains != NULL) {
        join_classes(g, parents);
        pin_classes(g, parents, gains);
        for (graph_id id = 0; id < g->node_count; id++) {
            const graph_node *n = &g->nodes[id];
            if (n->op == GRAPH_MEAN) {
                settle_mean(&gains[class_of(parents, n->in[0])], &gains[class_of(parents, id)],
                            (double)n->group);
            }
        }
        for (graph_id id = 0; id < g->node_count; id++) {
            double gain = gains[class_of(parents, id)];
            gains[id] = gain == 0 ? 1 : gain;
        }
    }
    free(parents);
    return gains;
}

double mean_factor(const graph *g, const double *gains, graph_id mean)
{
    const graph_node *n = &g->nodes[mean];
    double before = gains[n->in[0]], after = gains[mean], length = (double)n->group;
    return before == after / length ? 1 : after / (before * length);
}
