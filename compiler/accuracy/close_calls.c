#include "compiler/accuracy/close_calls.h"

#include <math.h>
#include <stdlib.h>

#include "base/secret.h"

/* Of the largest magnitude that a comparison's operands have on the ordinary points, or on this
 * one. */
#define CLOSE 0x1p-12
#define CLOSE_IF_VERBATIM 0x1p-44

typedef struct {
    const graph *graph;
    double *sizes; /* For each element of each comparison, in the graph's order. */
    size_t next;
    bool is_measuring, is_close;
} watch;

static void compare(void *context, graph_id id, const double *values,
                    const double *const operands[2])
{
    (void)values;
    watch *w = context;
    const graph_node *n = &w->graph->nodes[id];
    for (size_t i = 0; graph_compares_reals(w->graph, n) && i < n->count; i++) {
        double x = operands[0][i], y = operands[1][i], *usual = &w->sizes[w->next++];
        double size = fmax(*usual, fmax(fabs(x), fabs(y)));
        *usual = w->is_measuring && isfinite(size) ? size : *usual;
        w->is_close |= fabs(x - y) <=
                       size * (graph_compares_verbatim(w->graph, n) ? CLOSE_IF_VERBATIM : CLOSE);
    }
}

static STATUS watch_points(watch *w, const test_points *points, size_t count, bool *is_close,
                           opaf_error *error)
{
    for (size_t point = 0; point < count; point++) {
        const double *inputs[CIRCUIT_MAX_PORTS] = {0};
        for (size_t port = 0; port < w->graph->input_count; port++) {
            inputs[port] = points->inputs[port].reals + point * points->inputs[port].shape.axes[1];
        }
        w->next = 0;
        w->is_close = false;
        TRY(graph_watch(w->graph, inputs, compare, w, error));
        is_close[point] = w->is_close;
    }
    return OPAF_OK;
}

opaf_status close_calls_find(const graph *g, const test_points *points, bool *is_close,
                             opaf_error *error)
{
    size_t compared = 0;
    for (const graph_node *n = g->nodes; n < g->nodes + g->node_count; n++) {
        compared += graph_compares_reals(g, n) ? n->count : 0;
    }
    if (compared == 0) {
        return OPAF_OK;
    }
    watch w = {g, calloc(compared, sizeof *w.sizes), .is_measuring = true};
    if (!w.sizes) {
        return FAIL_MEMORY(error);
    }
    opaf_status status = watch_points(&w, points, points->ordinary, is_close, error);
    w.is_measuring = false;
    if (status == OPAF_OK) {
        status = watch_points(&w, points, points->count, is_close, error);
    }
    secret_free(w.sizes, compared * sizeof *w.sizes);
    return status;
}
