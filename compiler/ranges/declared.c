#include "compiler/ranges/declared.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Of a column's width in the samples, on each side. */
#define MARGIN 0.125
#define LIKE_SIZE 0x1p-8

enum {
    MANY_COLUMNS = 256,
    FEW_ROWS = 32
};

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

static double magnitude(const double range[2])
{
    return fmax(-range[0], range[1]);
}

/* A pixel that is dark in every sample need not be so in a query. So columns of about the size of
 * the largest, or all 0, take the range of them all. Among many columns and few rows, as in
 * recordings, some are small by chance, so there all take it. */
static void pool_like_columns(double (*range)[2], size_t columns, size_t rows)
{
    double like = columns >= MANY_COLUMNS && rows < FEW_ROWS ? 0 : LIKE_SIZE;
    double all[2] = {range[0][0], range[0][1]};
    for (size_t i = 1; i < columns; i++) {
        all[0] = fmin(all[0], range[i][0]);
        all[1] = fmax(all[1], range[i][1]);
    }
    for (size_t i = 0; i < columns; i++) {
        if (magnitude(range[i]) == 0 || magnitude(range[i]) >= like * magnitude(all)) {
            memcpy(range[i], all, sizeof all);
        }
    }
}

/* Takes in values that are `headroom` times larger, smaller, or further from the middle. */
static void add_headroom(double range[2], double headroom)
{
    double middle = range[0] / 2 + range[1] / 2, reach = headroom * (range[1] - middle);
    double low = fmin(fmin(range[0] * headroom, range[0] / headroom), middle - reach);
    double high = fmax(fmax(range[1] * headroom, range[1] / headroom), middle + reach);
    double width = high > low ? high - low : fmax(fabs(low), 1);
    double grid = isfinite(width) ? ldexp(1, ilogb(fmax(MARGIN * width, 0x1p-900))) : 1;
    range[0] = grid * (ceil(low / grid) - 1);
    range[1] = grid * (floor(high / grid) + 1);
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
    return OPAF_OK;
}

static size_t last_axis(const shape *s)
{
    return s->rank > 0 ? s->axes[s->rank - 1] : 1;
}

static STATUS check_count(const char *option, size_t count, const graph *g, opaf_error *error)
{
    if (count > 0 && count != g->input_count) {
        return FAIL(error, OPAF_ERROR_USAGE,
                    "the model has %zu input%s, and %s was given %zu time%s. Give it once for "
                    "each, in the graph's order",
                    g->input_count, g->input_count == 1 ? "" : "s", option, count,
                    count == 1 ? "" : "s");
    }
    return OPAF_OK;
}

/* Whether the axes agree from the last one back, up to the first of either shape. */
static bool ends_alike(const shape *x, const shape *y)
{
    for (size_t back = 1; back < x->rank && back < y->rank; back++) {
        if (x->axes[x->rank - back] != y->axes[y->rank - back]) {
            return false;
        }
    }
    return true;
}

static STATUS check_samples(const char *path, const graph_port *port, const input_range *r,
                            opaf_error *error)
{
    if (!ends_alike(&r->samples.shape, &port->shape)) {
        TRY(queries_count(path, &r->samples.shape, port->name, &port->shape, &(size_t){0}, error));
    }
    if (r->samples.count % shape_count(&port->shape) != 0) {
        return FAIL(error, OPAF_ERROR_DATA, "%s does not hold whole queries of the shape %s", path,
                    shape_describe(&port->shape).text);
    }
    for (size_t i = 0; i < r->samples.count; i++) {
        const double *range = r->range[i % r->count];
        if (r->samples.reals[i] < range[0] || r->samples.reals[i] > range[1]) {
            return FAIL(error, OPAF_ERROR_DATA,
                        "%s: value %zu (counted from 0) lies outside the --input-range", path, i);
        }
    }
    return OPAF_OK;
}

/* The rows of the shortest table that the input indexes, or 0 if there is none. */
static size_t table_rows(const graph *g, const graph_port *port)
{
    size_t rows = 0;
    for (const graph_node *n = g->nodes; n < g->nodes + g->node_count; n++) {
        if (n->op != GRAPH_LOOKUP) {
            continue;
        }
        graph_id id = n->in[0];
        while (g->nodes[id].op == GRAPH_VIEW || g->nodes[id].op == GRAPH_GATHER ||
               g->nodes[id].op == GRAPH_CHECK) {
            id = g->nodes[id].in[0];
        }
        rows = id == port->node && (rows == 0 || n->inner < rows) ? n->inner : rows;
    }
    return rows;
}

static bool are_flags(const array *samples)
{
    for (size_t i = 0; i < samples->count; i++) {
        if (samples->reals[i] != 0 && samples->reals[i] != 1) {
            return false;
        }
    }
    return samples->count > 0;
}

/* An index ranges over its table, and a flag from 0 to 1. */
static STATUS fit_integers(const range_declaration *declared, const graph *g, size_t index,
                           input_range *out, opaf_error *error)
{
    const graph_port *port = &g->inputs[index];
    double(*range)[2] = (double(*)[2])out->range;
    size_t rows = port->is_boolean ? 2 : table_rows(g, port);
    if (rows > 0 || (declared->given_count == 0 && are_flags(&out->samples))) {
        range[0][0] = 0;
        range[0][1] = rows > 0 ? (double)rows - 1 : 1;
        out->count = 1;
    }
    for (size_t i = 0; i < out->count; i++) {
        range[i][0] = ceil(range[i][0]) + 0.0;
        range[i][1] = floor(range[i][1]);
        if (range[i][0] > range[i][1]) {
            return FAIL(error, OPAF_ERROR_USAGE,
                        "the input \"%s\" holds whole numbers, and its range has none", port->name);
        }
    }
    for (size_t i = 0; i < out->samples.count; i++) {
        double sample = out->samples.reals[i];
        if (sample != floor(sample) || (rows > 0 && (sample < 0 || sample >= (double)rows))) {
            return FAIL(error, OPAF_ERROR_DATA,
                        "%s: value %zu (counted from 0) is no whole number%s, as \"%s\" must be",
                        declared->sample_names[index], i, rows > 0 ? " within its table" : "",
                        port->name);
        }
    }
    return OPAF_OK;
}

static STATUS resolve_port(const range_declaration *declared, const graph *g, size_t index,
                           input_range *out, opaf_error *error)
{
    const graph_port *port = &g->inputs[index];
    const char *path = declared->sample_names[index];
    size_t columns = declared->sample_count > 0 ? last_axis(&port->shape) : 1;
    double(*range)[2] = calloc(columns, sizeof *range);
    if (!range) {
        return FAIL_MEMORY(error);
    }
    *out = (input_range){.range = (const double(*)[2])range, .count = columns};
    if (declared->sample_count > 0) {
        TRY(declared->load(declared->context, index, path,
                           (queries_port){port->name, &port->shape, NULL}, &out->samples, error));
        TRY(measure_columns(path, &out->samples, range, columns, error));
    }
    if (declared->given_count > 0) {
        memcpy(range, declared->given[declared->given_count == 1 ? 0 : index], sizeof *range);
        out->count = 1;
    } else if (declared->headroom > 0) {
        pool_like_columns(range, columns, out->samples.count / columns);
        for (size_t i = 0; i < columns; i++) {
            add_headroom(range[i], declared->headroom);
        }
    } else {
        for (size_t i = 0; i < columns; i++) {
            add_margin(range[i]);
        }
    }
    if (port->type == PORT_INTEGER) {
        TRY(fit_integers(declared, g, index, out, error));
    }
    return declared->headroom > 0 ? check_samples(path, port, out, error) : OPAF_OK;
}

opaf_status declared_ranges_resolve(const range_declaration *declared, const graph *g,
                                    input_range *ranges, opaf_error *error)
{
    TRY(check_count("--input-range", declared->given_count == 1 ? 0 : declared->given_count, g,
                    error));
    TRY(check_count(declared->headroom > 0 ? "--samples" : "--input-range-from",
                    declared->sample_count, g, error));
    for (size_t i = 0; i < g->input_count; i++) {
        TRY(resolve_port(declared, g, i, &ranges[i], error));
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
