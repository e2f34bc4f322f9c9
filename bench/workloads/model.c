/* An ONNX model, checked against its graph in doubles. */
#include "bench/workloads/workload.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "compiler/accuracy/accuracy.h"
#include "formats/arrays/queries.h"

enum {
    SCALE_QUERIES = 8 /* That show how large the outputs get, before any is checked. */
};

static void write_query(const workload *w, size_t port, uint64_t query, double *out)
{
    const plan_port *input = &w->program.plan.inputs[port];
    size_t count = shape_count(&input->shape);
    if (w->sample_queries > 0) {
        memcpy(out, w->samples[port].reals + query % w->sample_queries * count,
               count * sizeof *out);
        return;
    }
    for (size_t i = 0; i < count; i++) {
        const double *range = input->range[i % input->range_count];
        out[i] = range[0] + (range[1] - range[0]) * draw_fraction(draw(query, port, i));
    }
}

static void fill(const workload *w, role party, uint64_t run, void *const *inputs)
{
    const graph *g = &w->reference;
    size_t queries = party == PARTY_2 ? w->request.count : 0;
    for (size_t port = 0; port < g->input_count; port++) {
        double *values = inputs[port];
        for (size_t i = 0; i < queries; i++) {
            write_query(w, port, run * queries + i,
                        values + i * shape_count(&g->inputs[port].shape));
        }
    }
}

/* Evaluates one query in the clear. Unless `outputs` is NULL, compares their entry `index`. */
static STATUS compare_query(workload *w, uint64_t query, void *const *outputs, size_t index,
                            double *worst, opaf_error *error)
{
    const graph *g = &w->reference;
    double *ports[2 * CIRCUIT_MAX_PORTS] = {NULL};
    double **expected = ports + g->input_count;
    opaf_status status = OPAF_OK;
    for (size_t i = 0; i < g->input_count + g->output_count && status == OPAF_OK; i++) {
        const graph_port *port =
            i < g->input_count ? &g->inputs[i] : &g->outputs[i - g->input_count];
        ports[i] = calloc(shape_count(&port->shape), sizeof(double));
        if (!ports[i]) {
            status = FAIL_MEMORY(error);
        } else if (i < g->input_count) {
            write_query(w, i, query, ports[i]);
        }
    }
    if (status == OPAF_OK) {
        status = graph_evaluate(g, (const double *const *)ports, expected, error);
    }
    for (size_t port = 0; port < g->output_count && status == OPAF_OK; port++) {
        size_t count = shape_count(&g->outputs[port].shape);
        for (size_t i = 0; i < count; i++) {
            w->largest_expected = fmax(w->largest_expected, fabs(expected[port][i]));
        }
        for (size_t i = 0; outputs && i < count; i++) {
            double got = 0;
            memcpy(&got, (const double *)outputs[port] + index * count + i, sizeof got);
            double off = isnan(got - expected[port][i]) ? INFINITY : fabs(got - expected[port][i]);
            *worst = fmax(*worst, off);
            w->max_error_ulp =
                fmax(w->max_error_ulp, ldexp(off, (int)w->program.plan.outputs[port].scale));
            w->checked++;
        }
    }
    for (size_t i = 0; i < LENGTH(ports); i++) {
        free(ports[i]);
    }
    return status;
}

static opaf_status check(workload *w, uint64_t run, void *const *outputs, opaf_error *error)
{
    double worst = 0;
    for (size_t i = 0; i < w->request.count; i++) {
        TRY(compare_query(w, run * w->request.count + i, outputs, i, &worst, error));
    }
    double relative = worst > 0 ? worst / w->largest_expected : 0;
    if (!(relative <= w->request.tolerance)) {
        return FAIL(error, OPAF_ERROR_LIMIT,
                    "wrong output: one is %.3g off the model's in floating point. That is %.3g of "
                    "the largest output, and the tolerance is %.3g. Raise --precision, or give "
                    "real inputs with --input",
                    worst, relative, w->request.tolerance);
    }
    w->relative_error = fmax(w->relative_error, relative);
    return OPAF_OK;
}

static size_t count_activations(const graph *g)
{
    size_t total = 0;
    for (size_t i = 0; i < g->node_count; i++) {
        graph_op op = g->nodes[i].op;
        if (op == GRAPH_SIGMOID || op == GRAPH_TANH || op == GRAPH_EXP || op == GRAPH_RELU ||
            op == GRAPH_SOFTMAX) {
            total += g->nodes[i].count;
        }
    }
    return total;
}

static STATUS load_samples(workload *w, opaf_error *error)
{
    const workload_request *r = &w->request;
    const graph *g = &w->reference;
    if (r->input_path_count > 0 && r->input_path_count != g->input_count) {
        return FAIL(error, OPAF_ERROR_USAGE, "the model has %zu inputs. Give --input for each",
                    g->input_count);
    }
    for (size_t i = 0; i < r->input_path_count; i++) {
        const char *path = r->input_paths[i];
        size_t queries = 0;
        TRY(array_load(path, ARRAY_REALS, &w->samples[i], error));
        TRY(queries_count(path, &w->samples[i].shape, g->inputs[i].name, &g->inputs[i].shape,
                          &queries, error));
        if (queries == 0 || (i > 0 && queries != w->sample_queries)) {
            return FAIL(error, OPAF_ERROR_DATA,
                        "%s holds %zu queries. Every --input needs the same number, at least 1",
                        path, queries);
        }
        w->sample_queries = queries;
    }
    return OPAF_OK;
}

static STATUS lower_as_declared(workload *w, lower_options options, opaf_error *error)
{
    opaf_status status =
        declared_ranges_resolve(w->request.ranges, &w->reference, options.ranges, error);
    if (status == OPAF_OK) {
        status = lower_measured(&w->reference, &options, ACCURACY_GOAL, &w->program, &(accuracy){0},
                                error);
    }
    declared_ranges_free(options.ranges);
    return status;
}

/* Each input gets the range from -1 to 1, or as much more as its samples need. */
static STATUS lower_undeclared(workload *w, lower_options options, opaf_error *error)
{
    double ranges[CIRCUIT_MAX_PORTS][2];
    for (size_t port = 0; port < w->reference.input_count; port++) {
        double *range = ranges[port];
        range[0] = -1;
        range[1] = 1;
        for (size_t i = 0; i < w->samples[port].count; i++) {
            range[0] = fmin(range[0], w->samples[port].reals[i]);
            range[1] = fmax(range[1], w->samples[port].reals[i]);
        }
        options.ranges[port] = (input_range){.range = (const double(*)[2])range, .count = 1};
    }
    return lower_measured(&w->reference, &options, ACCURACY_GOAL, &w->program, &(accuracy){0},
                          error);
}

opaf_status workload_of_model(workload *w, opaf_error *error)
{
    const workload_request *r = &w->request;
    if (baseline_find(r->suite)) {
        return FAIL(error, OPAF_ERROR_USAGE, "a baseline is a sigmoid alone, and runs no model");
    }
    TRY(import_onnx(r->name, &r->import, &w->reference, error));
    TRY(load_samples(w, error));
    lower_options options = {.suite = r->suite, .precision = r->precision};
    TRY((r->ranges ? lower_as_declared : lower_undeclared)(w, options, error));
    for (uint64_t query = 0; query < SCALE_QUERIES; query++) {
        TRY(compare_query(w, query, NULL, 0, NULL, error));
    }
    w->activations = r->count * count_activations(&w->reference);
    w->fill = fill;
    w->check = check;
    return OPAF_OK;
}
