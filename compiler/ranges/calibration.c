#include "compiler/ranges/calibration.h"

#include <math.h>

#include "compiler/ranges/ranges.h"

typedef struct {
    const graph *graph;
    observation *nodes;
    size_t sample, samples;
    const graph_node *undefined; /* The first node that a query would be flagged at. */
} watch;

static double least_argument(const graph_node *n, const double *x)
{
    double least = INFINITY;
    for (size_t i = 0; n->op == GRAPH_OCTAVES && i < n->count; i++) {
        least = fmin(least, fabs(x[i]));
    }
    for (size_t i = 0; n->op == GRAPH_NORMALIZE && i < n->count; i += n->group) {
        least = fmin(least, sqrt(graph_squared_norm(n, x + i, &(double){0})));
    }
    return least;
}

static bool has_domain(graph_op op)
{
    return op == GRAPH_OCTAVES || op == GRAPH_NORMALIZE || op == GRAPH_LOOKUP || op == GRAPH_CHECK;
}

/* Keeps the mean square until the last sample. */
static void observe(void *context, graph_id id, const double *values,
                    const double *const operands[2])
{
    watch *w = context;
    const graph_node *n = &w->graph->nodes[id];
    size_t count = n->count;
    observation seen =
        w->sample == 0 ? (observation){values[0], values[0], 0, INFINITY} : w->nodes[id];
    double squares = 0;
    for (size_t i = 0; i < count; i++) {
        seen.lowest = values[i] < seen.lowest ? values[i] : seen.lowest;
        seen.highest = values[i] > seen.highest ? values[i] : seen.highest;
        squares += values[i] * values[i];
    }
    if (!w->undefined && has_domain(n->op) && !isfinite(squares)) {
        w->undefined = n;
    }
    seen.least = fmin(seen.least, least_argument(n, operands[0]));
    seen.root_mean_square += squares / (double)count / (double)w->samples;
    if (w->sample + 1 == w->samples) {
        seen.root_mean_square = sqrt(seen.root_mean_square);
    }
    w->nodes[id] = seen;
}

static size_t query_count(const graph *g, const lower_options *options, size_t port)
{
    return options->ranges[port].samples.count / shape_count(&g->inputs[port].shape);
}

opaf_status calibrate(const graph *g, const lower_options *options, observation *out,
                      opaf_error *error)
{
    watch w = {g, out, 0, query_count(g, options, 0), NULL};
    for (size_t port = 0; port < g->input_count; port++) {
        if (w.samples == 0 || query_count(g, options, port) != w.samples) {
            return FAIL(error, OPAF_ERROR_DATA,
                        "the samples hold %zu queries for '%s' and %zu for '%s'. Give the same "
                        "queries for every input",
                        w.samples, g->inputs[0].name, query_count(g, options, port),
                        g->inputs[port].name);
        }
    }
    for (; w.sample < w.samples; w.sample++) {
        lower_progress(options, "calibrating", w.sample, w.samples);
        const double *inputs[CIRCUIT_MAX_PORTS] = {0};
        for (size_t port = 0; port < g->input_count; port++) {
            inputs[port] = options->ranges[port].samples.reals +
                           w.sample * shape_count(&g->inputs[port].shape);
        }
        TRY(graph_watch(g, inputs, observe, &w, error));
        if (w.undefined) {
            return FAIL(error, OPAF_ERROR_DATA,
                        "sample %zu (counted from 0) has no finite result at %s. Look for a "
                        "division by 0, the root or logarithm of a negative number, or an index or "
                        "a mask out of range, and leave that sample out",
                        w.sample, node_label(w.undefined));
        }
    }
    return OPAF_OK;
}
