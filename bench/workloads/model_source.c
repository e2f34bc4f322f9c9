/* Where a model workload's program comes from: a compiled model as it is, or an ONNX file that is
 * compiled first. Also the queries that it is given. */
#include "bench/workloads/workload.h"

#include <math.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "base/command/progress_bar.h"
#include "compiler/accuracy/accuracy.h"
#include "formats/arrays/queries.h"

bool workload_is_compiled(const char *path)
{
    /* Every file of OPAF's names its format in its first bytes. Looking would use up a pipe's. */
    static const char format[] = "opaf-";
    char start[32];
    struct stat info;
    FILE *file = stat(path, &info) == 0 && S_ISREG(info.st_mode) ? fopen(path, "rbe") : NULL;
    if (!file) {
        return false;
    }
    size_t size = fread(start, 1, sizeof start, file);
    (void)fclose(file);
    const char *key = memmem(start, size, "format", strlen("format"));
    return key && memmem(key, size - (size_t)(key - start), format, strlen(format));
}

static STATUS load_queries(workload *w, const queries_port *ports, size_t count, opaf_error *error)
{
    const workload_request *r = &w->request;
    if (r->input_path_count > 0 && r->input_path_count != count) {
        return FAIL(error, OPAF_ERROR_USAGE, "the model has %zu inputs. Give --input for each",
                    count);
    }
    for (size_t i = 0; i < r->input_path_count; i++) {
        const char *path = r->input_paths[i];
        size_t queries = 0;
        TRY(queries_load(path, ports[i], &w->given[i], &queries, error));
        if (queries == 0 || (i > 0 && queries != w->given_queries)) {
            return FAIL(error, OPAF_ERROR_DATA,
                        "%s holds %zu queries. Every --input needs the same number, at least 1",
                        path, queries);
        }
        w->given_queries = queries;
    }
    return OPAF_OK;
}

static STATUS load_compiled(workload *w, opaf_error *error)
{
    TRY(model_load(w->request.name, &w->program, error));
    const plan *p = &w->program.plan;
    queries_port ports[CIRCUIT_MAX_PORTS];
    for (size_t i = 0; i < p->circuit.input_count; i++) {
        ports[i] = (queries_port){p->inputs[i].name, &p->inputs[i].shape, &p->inputs[i].columns};
    }
    return load_queries(w, ports, p->circuit.input_count, error);
}

static STATUS lower_as_declared(workload *w, lower_options options, opaf_error *error)
{
    options.headroom = w->request.ranges->headroom;
    opaf_status status =
        declared_ranges_resolve(w->request.ranges, &w->reference, options.ranges, error);
    if (status == OPAF_OK) {
        status = lower_measured(&w->reference, &options, ACCURACY_GOAL, &w->program, &(accuracy){0},
                                error);
    }
    declared_ranges_free(options.ranges);
    return status;
}

/* Each input gets the range from -1 to 1, or as much more as its queries need. */
static STATUS lower_undeclared(workload *w, lower_options options, opaf_error *error)
{
    double ranges[CIRCUIT_MAX_PORTS][2];
    for (size_t port = 0; port < w->reference.input_count; port++) {
        double *range = ranges[port];
        range[0] = -1;
        range[1] = 1;
        for (size_t i = 0; i < w->given[port].count; i++) {
            range[0] = fmin(range[0], w->given[port].reals[i]);
            range[1] = fmax(range[1], w->given[port].reals[i]);
        }
        options.ranges[port] = (input_range){.range = (const double(*)[2])range, .count = 1};
    }
    return lower_measured(&w->reference, &options, ACCURACY_GOAL, &w->program, &(accuracy){0},
                          error);
}

static STATUS compile_onnx(workload *w, opaf_error *error)
{
    const workload_request *r = &w->request;
    const graph *g = &w->reference;
    if (baseline_find(r->suite)) {
        return FAIL(error, OPAF_ERROR_USAGE, "a baseline is a sigmoid alone, and runs no model");
    }
    TRY(import_onnx(r->name, &r->import, &w->reference, error));
    queries_port ports[CIRCUIT_MAX_PORTS];
    for (size_t i = 0; i < g->input_count; i++) {
        ports[i] = (queries_port){g->inputs[i].name, &g->inputs[i].shape, NULL};
    }
    TRY(load_queries(w, ports, g->input_count, error));
    lower_options options = {.suite = r->suite,
                             .precision = r->precision,
                             .is_joint = r->is_joint,
                             .progress = progress_bar_step};
    return (r->ranges ? lower_as_declared : lower_undeclared)(w, options, error);
}

opaf_status workload_load_model(workload *w, opaf_error *error)
{
    w->is_compiled = workload_is_compiled(w->request.name);
    return (w->is_compiled ? load_compiled : compile_onnx)(w, error);
}
