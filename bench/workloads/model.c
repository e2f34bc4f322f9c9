/* A model's queries, checked against its graph in doubles. A compiled model has no graph, and is
 * checked against its own simulation. */
#include "bench/workloads/workload.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "compiler/accuracy/accuracy.h"
#include "compiler/simulate_model.h"
#include "formats/plan/results.h"

enum {
    SCALE_QUERIES = 8 /* That show how large the outputs get, before any is checked. */
};

static void write_query(const workload *w, size_t port, uint64_t query, double *out)
{
    const plan_port *input = &w->program.plan.inputs[port];
    size_t count = shape_count(&input->shape);
    if (w->given_queries > 0) {
        memcpy(out, w->given[port].reals + query % w->given_queries * count, count * sizeof *out);
        return;
    }
    for (size_t i = 0; i < count; i++) {
        const double *range = input->range[i % input->range_count];
        out[i] = range[0] + (range[1] - range[0]) * draw_fraction(draw(query, port, i));
        out[i] = input->type == PORT_INTEGER ? round(out[i]) : out[i];
    }
}

static void fill(const workload *w, role party, uint64_t run, void *const *inputs)
{
    const plan *p = &w->program.plan;
    size_t queries = party == PARTY_2 ? w->request.count : 0;
    for (size_t port = 0; port < p->circuit.input_count; port++) {
        double *values = inputs[port];
        for (size_t i = 0; i < queries; i++) {
            write_query(w, port, run * queries + i,
                        values + i * shape_count(&p->inputs[port].shape));
        }
    }
}

static STATUS evaluate(const workload *w, uint64_t query, double *const *results, opaf_error *error)
{
    const plan *p = &w->program.plan;
    double *inputs[CIRCUIT_MAX_PORTS] = {NULL};
    opaf_status status = OPAF_OK;
    for (size_t i = 0; i < p->circuit.input_count && status == OPAF_OK; i++) {
        inputs[i] = calloc(shape_count(&p->inputs[i].shape), sizeof(double));
        if (inputs[i]) {
            write_query(w, i, query, inputs[i]);
        } else {
            status = FAIL_MEMORY(error);
        }
    }
    const double *const *given = (const double *const *)inputs;
    if (status == OPAF_OK) {
        status = w->is_compiled ? simulate_model(&w->program, given, results, 1, error)
                                : graph_evaluate(&w->reference, given, results, error);
    }
    for (size_t i = 0; i < CIRCUIT_MAX_PORTS; i++) {
        free(inputs[i]);
    }
    TRY(status);
    if (w->is_compiled && results_are_flagged(p, results, 0)) {
        return FAIL(error, OPAF_ERROR_FLAGGED,
                    "a guard flags one of the queries. Give --input like the model's samples");
    }
    return OPAF_OK;
}

/* Makes `w->expected` hold the results of `query`. A large model is slow in the clear, and is
 * mostly given one query for all runs, so the last results are kept. */
static STATUS expect(workload *w, uint64_t query, opaf_error *error)
{
    const plan *p = &w->program.plan;
    query = w->given_queries > 0 ? query % w->given_queries : query;
    if (query == w->expected_query) {
        return OPAF_OK;
    }
    double *results[CIRCUIT_MAX_PORTS];
    for (size_t port = 0; port < plan_result_count(p); port++) {
        results[port] = w->expected[port].reals;
    }
    w->expected_query = UINT64_MAX;
    TRY(evaluate(w, query, results, error));
    w->expected_query = query;
    for (size_t port = 0; port < plan_result_count(p); port++) {
        for (size_t i = 0; i < w->expected[port].count; i++) {
            w->largest_expected = fmax(w->largest_expected, fabs(results[port][i]));
        }
    }
    return OPAF_OK;
}

/* How far entry `index` of the outputs is from `w->expected`. */
static double compare(workload *w, void *const *outputs, size_t index)
{
    const plan *p = &w->program.plan;
    double worst = 0;
    for (size_t port = 0; port < plan_result_count(p); port++) {
        const array *expected = &w->expected[port];
        for (size_t i = 0; i < expected->count; i++) {
            double got = 0;
            memcpy(&got, (const double *)outputs[port] + index * expected->count + i, sizeof got);
            double off = got - expected->reals[i];
            off = isnan(off) ? INFINITY : fabs(off);
            worst = fmax(worst, off);
            w->max_error_ulp = fmax(w->max_error_ulp, ldexp(off, (int)p->outputs[port].scale));
            w->checked++;
        }
    }
    return worst;
}

static double tolerance_of(const workload *w)
{
    if (w->request.tolerance >= 0) {
        return w->request.tolerance;
    }
    /* A query and a simulation round apart, and the compiler allows each so much. */
    return w->is_compiled ? 2 * USUAL_TOLERANCE : ACCURACY_GOAL;
}

static opaf_status check(workload *w, uint64_t run, void *const *outputs, opaf_error *error)
{
    double worst = 0;
    for (size_t i = 0; i < w->request.count; i++) {
        TRY(expect(w, run * w->request.count + i, error));
        worst = fmax(worst, compare(w, outputs, i));
    }
    double relative = worst > 0 ? worst / w->largest_expected : 0;
    if (!(relative <= tolerance_of(w))) {
        return FAIL(error, OPAF_ERROR_LIMIT,
                    "wrong output: one is %.3g off the model's in %s. That is %.3g of the largest "
                    "output, and the tolerance is %.3g. Compile with a higher --precision, or give "
                    "real inputs with --input",
                    worst, w->is_compiled ? "a simulation" : "floating point", relative,
                    tolerance_of(w));
    }
    w->relative_error = fmax(w->relative_error, relative);
    return OPAF_OK;
}

static size_t count_activations(const graph *g)
{
    size_t total = 0;
    for (size_t i = 0; i < g->node_count; i++) {
        total += graph_is_activation(g->nodes[i].op) ? g->nodes[i].count : 0;
    }
    return total;
}

/* Inputs that are uniform over their ranges are nothing like the samples of a guarded model. */
static bool can_draw_queries(const plan *p)
{
    for (size_t i = 0; i < p->circuit.input_count; i++) {
        if (p->inputs[i].range_count == 0) {
            return false;
        }
    }
    return !p->is_guarded;
}

opaf_status workload_of_model(workload *w, opaf_error *error)
{
    TRY(workload_load_model(w, error));
    const plan *p = &w->program.plan;
    if (w->given_queries == 0 && !can_draw_queries(p)) {
        return FAIL(error, OPAF_ERROR_USAGE,
                    "the model is calibrated for real inputs. Give some with --input");
    }
    for (size_t port = 0; port < plan_result_count(p); port++) {
        TRY(array_create(ARRAY_REALS, &p->outputs[port].shape, &w->expected[port], error));
    }
    w->expected_query = UINT64_MAX;
    size_t queries = w->given_queries;
    for (queries = queries > 0 && queries < SCALE_QUERIES ? queries : SCALE_QUERIES; queries > 0;) {
        TRY(expect(w, --queries, error));
    }
    w->activations = w->request.count * count_activations(&w->reference);
    w->fill = fill;
    w->check = check;
    return OPAF_OK;
}
