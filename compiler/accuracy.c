#include "compiler/accuracy.h"

#include <math.h>

#include "compiler/simulate_model.h"

enum {
    MIN_POINTS = 6,
    MAX_POINTS = 64,
    WORK_BUDGET = 1 << 18, /* Elements of all nodes at all points, unless MIN_POINTS needs more. */
    CORNERS = 2,
    PRECISION_STEP = 4,
    TINY_UNITS = 16 /* Of the first precision that is tried. */
};

/* Each array holds one port for all points. */
typedef struct {
    const graph *graph;
    size_t points;
    double tiny;
    array inputs[CIRCUIT_MAX_PORTS];
    array expected[CIRCUIT_MAX_PORTS];
    array computed[CIRCUIT_MAX_PORTS];
} trial;

/* Predictable on purpose, so that compiling twice gives one plan. It masks nothing that leaves this
 * process. Only the upper bits are well mixed. */
static uint64_t next_public(uint64_t *state)
{
    *state = *state * UINT64_C(6364136223846793005) + 1;
    return *state;
}

static void fill_public(void *state, void *out, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        ((uint8_t *)out)[i] = (uint8_t)(next_public(state) >> 56);
    }
}

static size_t count_points(const graph *g)
{
    size_t work = 1;
    for (size_t id = 0; id < g->node_count; id++) {
        work += g->nodes[id].count;
    }
    size_t points = WORK_BUDGET / work;
    return points < MIN_POINTS ? MIN_POINTS : points > MAX_POINTS ? MAX_POINTS : points;
}

/* Inputs that fill the range tend to saturate activations, which hides errors before them. So some
 * points are drawn towards the value nearest 0. */
static double spread_value(const double range[2], size_t point, uint64_t *state)
{
    static const double magnitudes[] = {1, 0.25, 0.0625};
    if (point < CORNERS) {
        return range[point];
    }
    double anywhere = range[0] + (range[1] - range[0]) * 0x1p-64 * (double)next_public(state);
    double centre = fmin(fmax(0, range[0]), range[1]);
    double value =
        centre + (anywhere - centre) * magnitudes[(point - CORNERS) % LENGTH(magnitudes)];
    return fmin(fmax(value, range[0]), range[1]);
}

/* Samples are taken evenly from the whole file, and repeat if they fill less than one query. */
static void choose_inputs(const input_range *declared, size_t points, uint64_t *state, array *out)
{
    const array *samples = &declared->samples;
    size_t count = out->count / points, queries = samples->count / count;
    for (size_t point = 0; point < points; point++) {
        size_t first = point * queries / points * count;
        for (size_t i = 0; i < count; i++) {
            out->reals[point * count + i] =
                samples->count > 0
                    ? samples->reals[(first + i) % samples->count]
                    : spread_value(declared->range[i % declared->count], point, state);
        }
    }
}

static STATUS make_room(const trial *t, const graph_port *port, array *out, opaf_error *error)
{
    return array_create(ARRAY_REALS, &(shape){2, {t->points, shape_count(&port->shape)}}, out,
                        error);
}

static void locate(const array *ports, size_t count, size_t point, double **out)
{
    for (size_t i = 0; i < count; i++) {
        out[i] = ports[i].reals + point * ports[i].shape.axes[1];
    }
}

static STATUS prepare(trial *t, const input_range *ranges, opaf_error *error)
{
    const graph *g = t->graph;
    uint64_t state = 1;
    for (size_t i = 0; i < g->input_count; i++) {
        TRY(make_room(t, &g->inputs[i], &t->inputs[i], error));
        choose_inputs(&ranges[i], t->points, &state, &t->inputs[i]);
    }
    for (size_t i = 0; i < g->output_count; i++) {
        TRY(make_room(t, &g->outputs[i], &t->expected[i], error));
        TRY(make_room(t, &g->outputs[i], &t->computed[i], error));
    }
    for (size_t point = 0; point < t->points; point++) {
        double *inputs[CIRCUIT_MAX_PORTS] = {0}, *outputs[CIRCUIT_MAX_PORTS] = {0};
        locate(t->inputs, g->input_count, point, inputs);
        locate(t->expected, g->output_count, point, outputs);
        TRY(graph_evaluate(g, (const double *const *)inputs, outputs, error));
    }
    return OPAF_OK;
}

static output_accuracy compare(const array *expected, const array *computed, double tiny)
{
    output_accuracy out = {0};
    for (size_t i = 0; i < expected->count; i++) {
        double wanted = expected->reals[i];
        if (isfinite(wanted)) {
            out.largest = fmax(out.largest, fabs(wanted));
            out.difference = fmax(out.difference, fabs(computed->reals[i] - wanted));
        } else {
            out.difference = INFINITY;
        }
    }
    out.is_tiny = out.largest + out.difference <= tiny;
    return out;
}

static STATUS measure(trial *t, const model *m, accuracy *out, opaf_error *error)
{
    double *inputs[CIRCUIT_MAX_PORTS] = {0}, *outputs[CIRCUIT_MAX_PORTS] = {0};
    locate(t->inputs, t->graph->input_count, 0, inputs);
    locate(t->computed, t->graph->output_count, 0, outputs);
    uint64_t state = 2;
    TRY(simulate_model_seeded(m, (const double *const *)inputs, outputs, t->points, fill_public,
                              &state, error));
    *out = (accuracy){.points = t->points};
    for (size_t i = 0; i < t->graph->output_count; i++) {
        output_accuracy found = compare(&t->expected[i], &t->computed[i], t->tiny);
        double share = found.is_tiny ? 0 : found.difference / fmax(found.largest, t->tiny);
        if (share > out->error) {
            out->error = share;
            out->worst = i;
        }
        out->outputs[i] = found;
    }
    return OPAF_OK;
}

/* Replaces `best` if the options give a smaller error. A precision that the proved ranges or the
 * suite cannot reach is no failure: it just is not better. */
static STATUS try_finer(trial *t, const lower_options *options, model *best, accuracy *measured,
                        opaf_error *error)
{
    model finer;
    opaf_error reason;
    opaf_status status = lower_graph(t->graph, options, &finer, &reason);
    if (status == OPAF_ERROR_MEMORY || status == OPAF_ERROR_INTERNAL) {
        return FAIL(error, status, "%s", reason.message);
    }
    if (status != OPAF_OK) {
        return OPAF_OK;
    }
    accuracy found;
    status = measure(t, &finer, &found, error);
    if (status == OPAF_OK && found.error < measured->error) {
        model_free(best);
        *best = finer;
        *measured = found;
    } else {
        model_free(&finer);
    }
    return status;
}

static STATUS search(trial *t, const lower_options *options, model *out, accuracy *measured,
                     opaf_error *error)
{
    TRY(lower_graph(t->graph, options, out, error));
    lower_options finer = *options;
    finer.precision = out->plan.precision;
    t->tiny = ldexp(TINY_UNITS, -(int)finer.precision);
    TRY(prepare(t, options->ranges, error));
    TRY(measure(t, out, measured, error));
    while (options->precision == 0 && measured->error > ACCURACY_GOAL &&
           finer.precision < LOWER_MAX_PRECISION) {
        unsigned next = finer.precision + PRECISION_STEP;
        finer.precision = next < LOWER_MAX_PRECISION ? next : LOWER_MAX_PRECISION;
        TRY(try_finer(t, &finer, out, measured, error));
    }
    return OPAF_OK;
}

opaf_status lower_measured(const graph *g, const lower_options *options, model *out,
                           accuracy *measured, opaf_error *error)
{
    trial t = {.graph = g, .points = count_points(g)};
    opaf_status status = search(&t, options, out, measured, error);
    for (size_t i = 0; i < CIRCUIT_MAX_PORTS; i++) {
        array_free(&t.inputs[i]);
        array_free(&t.expected[i]);
        array_free(&t.computed[i]);
    }
    if (status != OPAF_OK) {
        model_free(out);
    }
    return status;
}
