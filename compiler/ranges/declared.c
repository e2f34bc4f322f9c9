#include "compiler/ranges/declared.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "formats/arrays/queries.h"

/* Of a column's width in the samples, on each side. */
#define MARGIN 0.125

/* Leaves room for values that the samples lack. The ends go on a coarse grid, since they are
 * public and the samples may not be. */
static void add_margin(double range[2])
{
    double width = range[1] > range[0] ? range[1] - range[0] : fmax(fabs(range[0]), 1);
    double margin = fmax(MARGIN * width, 0x1p-900);
    double grid = isfinite(margin) ? ldexp(1, ilogb(margin)) : 1;
    range[0] = grid * floor((range[0] - margin) / grid);
    range[1] = grid * ceil((range[1] + margin) / grid);
}

static STATUS measure_columns(const char *path, const array *samples, double (*range)[2],
                              size_t columns, opaf_error *error)
{
    if (samples->count == 0) {
        return FAIL(error, OPAF_ERROR_DATA, "%s holds no samples", path);
    }
    for (size_t i = 0; i < samples->count; i++) {
        double sample = samples->reals[i], *column = range[i % columns];
        if (!isfinite(sample)) {
            return FAIL(error, OPAF_ERROR_DATA,
                        "%s: value %zu (counted from 0) is NaN or infinite, so it gives no range",
                        path, i);
        }
        column[0] = i < columns ? sample : fmin(column[0], sample);
        column[1] = i < columns ? sample : fmax(column[1], sample);
    }
    for (size_t i = 0; i < columns; i++) {
        add_margin(range[i]);
    }
    return OPAF_OK;
}

static size_t last_axis(const shape *s)
{
    return s->rank > 0 ? s->axes[s->rank - 1] : 1;
}

static STATUS read_samples(const char *path, const graph_port *port, double (*range)[2],
                           array *samples, opaf_error *error)
{
    TRY(queries_load_samples(path, (queries_port){port->name, &port->shape, NULL}, samples, error));
    return measure_columns(path, samples, range, last_axis(&port->shape), error);
}

opaf_status declared_ranges_resolve(const range_declaration *declared, const graph *g,
                                    input_range *ranges, opaf_error *error)
{
    bool serves_all = !declared->is_sampled && declared->count == 1;
    if (declared->count != g->input_count && !serves_all) {
        return FAIL(error, OPAF_ERROR_USAGE,
                    "the model has %zu input%s, and --input-range%s was given %zu time%s. Give it "
                    "once for each, in the graph's order",
                    g->input_count, g->input_count == 1 ? "" : "s",
                    declared->is_sampled ? "-from" : "", declared->count,
                    declared->count == 1 ? "" : "s");
    }
    for (size_t i = 0; i < g->input_count; i++) {
        size_t columns = declared->is_sampled ? last_axis(&g->inputs[i].shape) : 1;
        double(*range)[2] = calloc(columns, sizeof *range);
        if (!range) {
            return FAIL_MEMORY(error);
        }
        ranges[i] = (input_range){.range = (const double(*)[2])range, .count = columns};
        if (declared->is_sampled) {
            TRY(read_samples(declared->sample_paths[i], &g->inputs[i], range, &ranges[i].samples,
                             error));
        } else {
            memcpy(range, declared->given[serves_all ? 0 : i], sizeof *range);
        }
    }
    return OPAF_OK;
}

void declared_ranges_free(input_range ranges[CIRCUIT_MAX_PORTS])
{
    for (size_t i = 0; i < CIRCUIT_MAX_PORTS; i++) {
        free((void *)ranges[i].range);
        array_free(&ranges[i].samples);
        ranges[i] = (input_range){0};
    }
}
