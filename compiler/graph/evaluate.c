/* A whole graph in the clear. A node's values are kept only until their last reader has run. */
#include <stdlib.h>
#include <string.h>

#include "base/interrupt.h"
#include "base/secret.h"
#include "compiler/graph/graph.h"

typedef struct {
    const double *values;
    double *owned; /* The same, unless they are an input's or a constant's. */
    size_t last_reader;
} slot;

static void release(const graph *g, slot *slots, size_t id)
{
    secret_free(slots[id].owned, g->nodes[id].count * sizeof(double));
    slots[id].owned = NULL;
}

static void open_slots(const graph *g, const double *const *inputs, slot *slots)
{
    for (size_t id = 0; id < g->node_count; id++) {
        const graph_node *n = &g->nodes[id];
        slots[id].values = n->values;
        for (size_t k = 0; k < graph_arity(n->op); k++) {
            slots[n->in[k]].last_reader = id;
        }
    }
    for (size_t i = 0; i < g->input_count; i++) {
        slots[g->inputs[i].node].values = inputs[i];
    }
    for (size_t i = 0; i < g->output_count; i++) {
        slots[g->outputs[i].node].last_reader = g->node_count;
    }
}

static STATUS run_nodes(const graph *g, slot *slots, graph_watcher *watcher, void *context,
                        opaf_error *error)
{
    for (size_t id = 0; id < g->node_count; id++) {
        TRY(interrupt_check(error));
        const graph_node *n = &g->nodes[id];
        size_t arity = graph_arity(n->op);
        if (arity > 0) {
            slots[id].values = slots[id].owned = malloc(n->count * sizeof(double));
            if (slots[id].owned == NULL) {
                return FAIL_MEMORY(error);
            }
            graph_compute(g->nodes, n, slots[n->in[0]].values, slots[n->in[arity - 1]].values,
                          slots[id].owned);
        }
        if (watcher && n->op != GRAPH_CONSTANT) {
            const double *operands[] = {slots[n->in[0]].values, slots[n->in[1]].values};
            watcher(context, (graph_id)id, slots[id].values, operands);
        }
        for (size_t k = 0; k < arity; k++) {
            if (slots[n->in[k]].last_reader == id) {
                release(g, slots, n->in[k]);
            }
        }
    }
    return OPAF_OK;
}

static STATUS evaluate(const graph *g, const double *const *inputs, double *const *outputs,
                       graph_watcher *watcher, void *context, opaf_error *error)
{
    slot *slots = calloc(g->node_count + 1, sizeof *slots);
    if (slots == NULL) {
        return FAIL_MEMORY(error);
    }
    open_slots(g, inputs, slots);
    opaf_status status = run_nodes(g, slots, watcher, context, error);
    for (size_t i = 0; status == OPAF_OK && outputs && i < g->output_count; i++) {
        graph_id id = g->outputs[i].node;
        memcpy(outputs[i], slots[id].values, g->nodes[id].count * sizeof(double));
    }
    for (size_t id = 0; id < g->node_count; id++) {
        release(g, slots, id);
    }
    free(slots);
    return status;
}

opaf_status graph_evaluate(const graph *g, const double *const *inputs, double *const *outputs,
                           opaf_error *error)
{
    return evaluate(g, inputs, outputs, NULL, NULL, error);
}

opaf_status graph_watch(const graph *g, const double *const *inputs, graph_watcher *watcher,
                        void *context, opaf_error *error)
{
    return evaluate(g, inputs, NULL, watcher, context, error);
}
