#include "compiler/ranges/forecast.h"

#include <stdlib.h>

#include "base/secret.h"
#include "compiler/ranges/ranges.h"

enum {
    DEAD_FEATURE_BITS = 20, /* Under the largest of its output. */
    DEAD_FEATURE_RARITY = 100
};

/* Weight decay leaves a few of a wide layer's features all but 0. Nobody reads their digits, so
 * they count as no smaller than the others. */
static void overlook_dead_features(element_forecast *elements, size_t count, double typical)
{
    double faint = ldexp(typical, -DEAD_FEATURE_BITS);
    size_t dead = 0;
    for (size_t i = 0; i < count; i++) {
        dead += elements[i].typical < faint;
    }
    for (size_t i = 0; dead <= count / DEAD_FEATURE_RARITY && i < count; i++) {
        elements[i].typical = elements[i].typical < faint ? typical : elements[i].typical;
    }
}

opaf_status forecast_record(const interval_analysis *a, size_t port, const node_format *format,
                            bool is_guarded, forecast *f, opaf_error *error)
{
    const graph *g = a->graph;
    const node_intervals *known = &a->nodes[g->outputs[port].node];
    size_t count = g->nodes[g->outputs[port].node].count;
    element_forecast *out = calloc(count, sizeof *out);
    if (!out) {
        return FAIL_MEMORY(error);
    }
    bool is_whole = g->nodes[g->outputs[port].node].is_whole;
    error_bound of_constant = {.absolute = is_whole ? 0 : ldexp(0.5, -format->scale)};
    for (size_t i = 0; i < count; i++) {
        out[i] = (element_forecast){known->errors ? known->errors[i] : of_constant,
                                    known->elements[i].typical};
        /* Error bounds take an interval to hold the exact value too, and a guard sees only the
         * circuit's. */
        if (is_guarded) {
            out[i].error.absolute = out[i].error.relative = INFINITY;
        }
    }
    overlook_dead_features(out, count, format->typical);
    f->outputs[port] = out;
    f->counts[port] = count;
    return OPAF_OK;
}

void forecast_free(forecast *f)
{
    for (size_t port = 0; port < LENGTH(f->outputs); port++) {
        secret_free(f->outputs[port], f->counts[port] * sizeof *f->outputs[port]);
    }
    *f = (forecast){0};
}
