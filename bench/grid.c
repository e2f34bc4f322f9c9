#include "bench/grid.h"

#include <string.h>

#include "bench/harness/control.h"
#include "bench/report/report.h"
#include "formats/json.h"

enum {
    SWEEP_REPEATS = 3
};

/* The plots do without a point that would take longer. */
static const double SWEEP_MAX_SECONDS = 3;

fixed_format paper_format(const char *name, const char *suite, unsigned scale)
{
    /* Algorithm 4 doubles its input, and Algorithm 2 then takes only four integer bits. */
    bool doubles = strcmp(name, "tanh") == 0 && strcmp(suite, "fast") != 0;
    return (fixed_format){scale + (doubles ? 3 : 4), scale};
}

static STATUS sweep_point(leader *l, workload *w, const bench_network *net, json_t *rows,
                          opaf_error *error)
{
    double seconds = measure_estimate(w, net);
    const trial t = {*net, MODES_WARM_ONLY, seconds < 0.3 ? SWEEP_REPEATS : 1};
    return seconds < SWEEP_MAX_SECONDS ? measure(l, w, &t, rows, NULL, error) : OPAF_OK;
}

static STATUS sweep_networks(leader *l, const grid *g, workload *w, json_t *rows, opaf_error *error)
{
    const bench_network networks[] = {BENCH_LOOPBACK,     {"2ms", 2e-3, 0},   {"5ms", 5e-3, 0},
                                      {"10ms", 10e-3, 0}, {"20ms", 20e-3, 0}, BENCH_WAN};
    for (size_t i = 0; i < LENGTH(networks); i++) {
        if (networks[i].round_trip != g->networks[0].round_trip) {
            TRY(sweep_point(l, w, &networks[i], rows, error));
        }
    }
    return OPAF_OK;
}

static STATUS sweep_counts(leader *l, const grid *g, const workload *anchor, json_t *rows,
                           opaf_error *error)
{
    bool is_model = anchor->kind == WORKLOAD_MODEL;
    /* Then a larger count is not worth making, which takes long for a large model. */
    bool is_slow = measure_estimate(anchor, &g->networks[0]) >= SWEEP_MAX_SECONDS;
    workload_request request = anchor->request;
    for (request.count = 1; request.count <= (is_model ? 16 : 65536);
         request.count *= is_model ? 4 : 16) {
        if (request.count == anchor->request.count ||
            (is_slow && request.count > anchor->request.count)) {
            continue;
        }
        workload w;
        opaf_status status = workload_create(&request, &w, error);
        if (status == OPAF_OK) {
            status = sweep_point(l, &w, &g->networks[0], rows, error);
        }
        workload_free(&w);
        TRY(status);
    }
    return OPAF_OK;
}

static STATUS measure_networks(leader *l, const grid *g, workload *w, json_t *findings,
                               opaf_error *error)
{
    for (size_t i = 0; i < g->network_count; i++) {
        trial t = {g->networks[i], g->modes, g->repeats};
        if (l->settings.listen) {
            t.network = (bench_network){"remote", l->round_trip, 0};
        }
        TRY(measure(l, w, &t, member(findings, "results"), NULL, error));
    }
    bool is_largest = true;
    for (size_t i = 0; i < g->count_count; i++) {
        is_largest = is_largest && g->counts[i] <= w->request.count;
    }
    if (!g->sweep || !is_largest || l->settings.listen) {
        return OPAF_OK;
    }
    if (g->network_count == 1) {
        TRY(sweep_networks(l, g, w, member(findings, "sweep"), error));
    }
    return g->count_count > 1 ? OPAF_OK : sweep_counts(l, g, w, member(findings, "sweep"), error);
}

/* Sets `*refused` if the failure is that the suite cannot do this. */
static STATUS measure_counts(leader *l, const grid *g, workload_request request, json_t *findings,
                             bool *refused, opaf_error *error)
{
    for (size_t i = 0; i == 0 || i < g->count_count; i++) {
        request.count = g->count_count ? g->counts[i] : request.count;
        workload w;
        opaf_status status = workload_create(&request, &w, error);
        *refused = status == OPAF_ERROR_LIMIT && w.kind == WORKLOAD_FUNCTION;
        if (status == OPAF_OK) {
            status = measure_networks(l, g, &w, findings, error);
        } else if (w.is_compiled) {
            error_prefix(error, "cannot measure %s", request.name);
        } else {
            error_prefix(error, "%s with suite %s", request.name, request.suite);
        }
        workload_free(&w);
        TRY(status);
    }
    return OPAF_OK;
}

static STATUS measure_suites(leader *l, const grid *g, const char *name, json_t *findings,
                             opaf_error *error)
{
    workload_kind kind = WORKLOAD_FUNCTION;
    TRY(workload_classify(name, &kind, error));
    bool is_compiled = kind == WORKLOAD_MODEL && workload_is_compiled(name);
    size_t suites = kind == WORKLOAD_BLOCK || is_compiled ? 1 : g->suite_count;
    for (size_t i = 0; i < suites; i++) {
        workload_request request = g->request;
        request.name = name;
        request.suite = kind == WORKLOAD_BLOCK ? "opaf" : g->suites[i];
        request.count = kind == WORKLOAD_MODEL ? 1 : DEFAULT_COUNT;
        if (request.in.bits == 0) {
            request.in = paper_format(name, request.suite, request.in.scale);
        }
        bool refused = false;
        opaf_status status = measure_counts(l, g, request, findings, &refused, error);
        if (status != OPAF_OK && !refused) {
            return status;
        }
        if (refused) {
            text_make_printable(error->message);
            json_array_append_new(member(findings, "skipped"), json_text(error->message));
        }
    }
    return OPAF_OK;
}

opaf_status grid_run(leader *l, const grid *g, json_t *findings, opaf_error *error)
{
    for (size_t i = 0; i < g->name_count; i++) {
        TRY(measure_suites(l, g, g->names[i], findings, error));
    }
    if (g->request.is_joint) {
        json_object_set_new(findings, "transfers", json_array());
        for (size_t i = 0; i < g->network_count; i++) {
            bench_network net =
                l->settings.listen ? (bench_network){"remote", l->round_trip, 0} : g->networks[i];
            TRY(measure_transfers(l, &net, member(findings, "transfers"), error));
        }
    }
    /* If all was skipped, the last refusal is still in `error`. */
    return json_array_size(member(findings, "results")) > 0 ? OPAF_OK : error->status;
}
