/* The passes of lowering in order: fold, calibrate, prove ranges, and write the model. */
#include "compiler/lower/lower.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "compiler/graph/linear_maps.h"
#include "compiler/lower/layers.h"
#include "compiler/lower/write.h"

enum {
    MOST_BITS_FORGONE = 16, /* Of what the outputs need, before needs are ignored. */
    /* Needs take every activation at its steepest. Through more of them in a row, as in a
     * recurrence, they add up to far more than any input needs. */
    MOST_DEPTH_FOR_NEEDS = 6
};

/* A proof flags no query, so it is kept unless it takes this many times the bytes of guards. */
#define PROOF_ALLOWANCE 1.25

/* One lowering of a folded graph. */
typedef struct {
    const graph *graph;
    const input_range *ranges;
    lower_settings settings;
    node_format *formats;
    forecast forecast;
    model model;
} attempt;

static size_t formats_size(const attempt *a)
{
    return a->graph->node_count * sizeof *a->formats;
}

static void attempt_free(attempt *a)
{
    secret_free(a->formats, formats_size(a));
    a->formats = NULL;
    forecast_free(&a->forecast);
    model_free(&a->model);
}

static STATUS prove(attempt *a, opaf_error *error)
{
    return ranges_prove(a->graph, &a->settings, a->ranges, a->formats, &a->forecast, error);
}

static STATUS write_out(attempt *a, buffer *layers, opaf_error *error)
{
    model_free(&a->model);
    return write_model(a->graph, &a->settings, a->ranges, a->formats, &a->model, layers, error);
}

static STATUS find_needs(attempt *a, int most_extra, opaf_error *error)
{
    return ranges_find_needs(a->graph, &a->settings, &a->forecast, most_extra, a->formats, error);
}

/* Writes the model with scales raised to their needs. `coarse` stays as it is if that fails. */
static STATUS write_finer(attempt *coarse, opaf_error *error)
{
    attempt fine = {coarse->graph, coarse->ranges, coarse->settings,
                    .formats = malloc(formats_size(coarse))};
    if (!fine.formats) {
        return FAIL_MEMORY(error);
    }
    memcpy(fine.formats, coarse->formats, formats_size(coarse));
    opaf_status status = prove(&fine, error);
    if (status == OPAF_OK) {
        status = write_out(&fine, NULL, error);
    }
    attempt_free(status == OPAF_OK ? coarse : &fine);
    if (status == OPAF_OK) {
        *coarse = fine;
    }
    return status;
}

static int most_overstated_bits(const attempt *a)
{
    int most = 0;
    for (size_t port = 0; port < a->graph->output_count; port++) {
        most = larger_int(most, a->formats[a->graph->outputs[port].node].overstated_bits);
    }
    return most;
}

/* Needs follow from magnitudes, so those are found first. Finer scales may pass a ring's or a
 * table's limit. The outputs then ask for less and less, and at last keep the first scales. The
 * accuracy check decides whether that will do. */
static STATUS write_finest(attempt *a, opaf_error *error)
{
    for (int extra = round_up(most_overstated_bits(a), SCALE_STEP); extra >= -MOST_BITS_FORGONE;
         extra -= SCALE_STEP) {
        TRY(find_needs(a, extra, error));
        if (!ranges_find_unmet_need(a->graph, a->formats, &(int){0})) {
            break;
        }
        opaf_status status = write_finer(a, error);
        if (status != OPAF_ERROR_LIMIT) {
            return status;
        }
    }
    return write_out(a, NULL, error);
}

static STATUS run(attempt *a, opaf_error *error)
{
    const graph *g = a->graph;
    a->formats = calloc(g->node_count, sizeof *a->formats);
    if (!a->formats) {
        return FAIL_MEMORY(error);
    }
    TRY(prove(a, error));
    if (!a->settings.observations) {
        TRY(ranges_find_overstated(g, a->ranges, a->formats, error));
    }
    TRY(write_finest(a, error));

    TRY(find_needs(a, 0, error));
    forecast *f = &a->forecast;
    const graph_node *coarse = a->settings.depth <= MOST_DEPTH_FOR_NEEDS
                                   ? ranges_find_unmet_need(g, a->formats, &f->missing_bits)
                                   : NULL;
    (void)snprintf(f->coarse_node, sizeof f->coarse_node, "%s", coarse ? node_label(coarse) : "");
    for (size_t port = 0; port < g->output_count; port++) {
        f->overstated_bits[port] = a->formats[g->outputs[port].node].overstated_bits;
    }
    return OPAF_OK;
}

static double query_bytes(const plan *p)
{
    const circuit_cost *cost = &p->cost;
    size_t bytes = cost->material_bytes[0] + cost->material_bytes[1];
    for (size_t round = 0; round < cost->rounds; round++) {
        bytes += cost->message_bytes[round][0] + cost->message_bytes[round][1];
    }
    return (double)bytes;
}

/* A wide range may leave a divisor or a norm fewer digits, and its floor then flags more queries.
 */
static bool raises_a_floor(const attempt *proved, const attempt *guarded)
{
    bool raises = false;
    for (size_t id = 0; id < proved->graph->node_count; id++) {
        raises |= proved->formats[id].octaves.low > guarded->formats[id].octaves.low;
    }
    return raises;
}

static bool is_cheap_enough(const attempt *proved, const attempt *guarded)
{
    return !raises_a_floor(proved, guarded) &&
           proved->forecast.missing_bits <= guarded->forecast.missing_bits &&
           !proved->forecast.is_cramped &&
           query_bytes(&proved->model.plan) <= PROOF_ALLOWANCE * query_bytes(&guarded->model.plan);
}

/* Free `out` after a failure too. */
static STATUS choose(const prepared_graph *p, const lower_options *options, attempt *out,
                     opaf_error *error)
{
    *out = (attempt){.graph = &p->folded, .ranges = options->ranges};
    out->settings = p->settings;
    TRY(settings_set_precision(options->precision, &out->settings, error));
    out->settings.observations = p->observations;
    attempt proved = *out;
    out->settings.headroom = options->headroom;
    opaf_status status = run(out, error);
    bool has_choice = options->headroom > 0 &&
                      (status == OPAF_OK ? out->model.plan.is_guarded : status == OPAF_ERROR_LIMIT);
    if (has_choice && run(&proved, NULL) == OPAF_OK &&
        (status != OPAF_OK || is_cheap_enough(&proved, out))) {
        attempt_free(out);
        *out = proved;
        return OPAF_OK;
    }
    attempt_free(&proved);
    return status;
}

opaf_status lower_prepare(const graph *g, const lower_options *options, prepared_graph *out,
                          opaf_error *error)
{
    TRY(settings_choose(g, options, &out->settings, error));
    TRY(fold_linear_maps(g, &out->folded, error));
    if (options->headroom == 0) {
        return OPAF_OK;
    }
    out->observations = calloc(out->folded.node_count, sizeof *out->observations);
    return out->observations ? calibrate(&out->folded, options, out->observations, error)
                             : FAIL_MEMORY(error);
}

void prepared_graph_free(prepared_graph *p)
{
    secret_free(p->observations, p->folded.node_count * sizeof *p->observations);
    graph_free(&p->folded);
    *p = (prepared_graph){0};
}

static opaf_status hand_over(attempt *a, opaf_status status, model *out, forecast *f)
{
    *out = (model){0};
    *f = (forecast){0};
    if (status == OPAF_OK) {
        *out = a->model;
        *f = a->forecast;
        a->model = (model){0};
        a->forecast = (forecast){0};
    }
    attempt_free(a);
    return status;
}

opaf_status lower_prepared(const prepared_graph *p, const lower_options *options, model *out,
                           forecast *f, opaf_error *error)
{
    attempt a;
    return hand_over(&a, choose(p, options, &a, error), out, f);
}

opaf_status lower_by_layers(const graph *g, const lower_options *options, model *out,
                            buffer *layers, opaf_error *error)
{
    prepared_graph p = {0};
    attempt a = {.graph = &p.folded};
    opaf_status status = lower_prepare(g, options, &p, error);
    if (status == OPAF_OK) {
        status = choose(&p, options, &a, error);
    }
    if (status == OPAF_OK && layers) {
        status = write_out(&a, layers, error);
        layers_find_blocks(&a.model.plan.circuit, layers);
    }
    forecast unused;
    status = hand_over(&a, status, out, &unused);
    forecast_free(&unused);
    prepared_graph_free(&p);
    return status;
}

opaf_status lower_graph(const graph *g, const lower_options *options, model *out, opaf_error *error)
{
    return lower_by_layers(g, options, out, NULL, error);
}
