#include "compiler/accuracy/accuracy.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "compiler/accuracy/close_calls.h"
#include "compiler/simulate_model.h"

enum {
    PRECISION_STEP = 4
};

/* These are shares of an output's largest value. */
#define SMALL_ELEMENT 0x1p-4
#define LEAST_MOVEMENT 0x1p-30
#define CANCELLED 0x1p-44 /* What is left under this is the rounding of doubles. */

typedef struct {
    const graph *graph;
    prepared_graph prepared;
    test_points points;
    bool *is_close; /* For each point: see close_calls.h. */
    array computed[CIRCUIT_MAX_PORTS];
} trial;

/* One output's true values across the points. */
typedef struct {
    double largest;
    double usual; /* The largest on the user's samples, if there are any. */
    bool moves;
} extent;

static void fill_public(void *state, void *out, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        ((uint8_t *)out)[i] = (uint8_t)(next_public(state) >> 56);
    }
}

/* A guard may flag any input but a sample. Its true outputs may then be of any size. Nor does a
 * value count that the model leaves undefined, such as the root of what is rounded up to 0. */
static bool is_excused(const trial *t, size_t port, size_t i)
{
    size_t count = t->computed[port].shape.axes[1];
    return (isnan(t->computed[port].reals[i]) || isnan(t->points.outputs[port].reals[i])) &&
           i >= t->points.sampled * count;
}

/* The outputs at the first point that no guard flagged. */
static const double *first_answer(const trial *t, size_t port)
{
    size_t count = t->computed[port].shape.axes[1], point = 0;
    while (point + 1 < t->points.count && is_excused(t, port, point * count)) {
        point++;
    }
    return t->points.outputs[port].reals + point * count;
}

static extent find_extent(const trial *of, size_t port, const element_forecast *elements)
{
    const test_points *t = &of->points;
    const double *values = t->outputs[port].reals, *first = first_answer(of, port);
    size_t count = t->outputs[port].shape.axes[1];
    double largest = 0, usual = 0, typical = 0, movement = 0;
    for (size_t i = 0; i < t->count * count; i++) {
        if (is_excused(of, port, i)) {
            continue;
        }
        largest = fmax(largest, fabs(values[i]));
        usual = i < t->sampled * count ? largest : usual;
        typical = fmax(typical, elements[i % count].typical);
        movement = fmax(movement, fabs(values[i] - first[i % count]));
    }
    if (largest == 0) {
        return (extent){typical, typical, false};
    }
    usual = usual > CANCELLED * largest ? usual : largest;
    return (extent){largest, usual, movement > LEAST_MOVEMENT * largest};
}

/* What the error of a value is a share of. That is its output's largest value, with two exceptions.
 * An element that is far smaller, by its weights and not only on this input, has its own size. A
 * probability has twice its value, so that a tolerance of 0.01 holds it to 2%. */
static double size_of(double value, const element_forecast *element, extent output)
{
    double whole = fmax(output.usual, fabs(value));
    if (element->error.is_probability) {
        return fmax(fmin(2 * fabs(value), whole), 2 * RARE_PROBABILITY);
    }
    double own = fmax(fabs(value), fmin(element->typical, output.largest));
    return element->typical > 0 && own < SMALL_ELEMENT * whole ? own : whole;
}

static double share_of(double difference, double size)
{
    return difference == 0 ? 0 : isfinite(difference) ? difference / size : INFINITY;
}

static double proved_error(const element_forecast *elements, size_t count, extent output)
{
    double most = 0;
    for (const element_forecast *e = elements; e < elements + count; e++) {
        /* No value has a smaller size than 0 has, and no probability's is under itself. */
        double share = share_of(e->error.absolute, size_of(0, e, output));
        most = fmax(most, e->error.is_probability ? fmin(share, e->error.relative) : share);
    }
    return most;
}

static double measured_error(const trial *t, size_t port, const element_forecast *elements,
                             extent output)
{
    const array *expected = &t->points.outputs[port];
    size_t count = expected->shape.axes[1];
    double most = 0;
    for (size_t i = 0; i < t->points.count * count; i++) {
        double difference = fabs(t->computed[port].reals[i] - expected->reals[i]);
        if (is_excused(t, port, i)) {
            continue;
        }
        most = fmax(
            most, share_of(difference, size_of(expected->reals[i], &elements[i % count], output)));
    }
    return most;
}

static size_t count_untested(const trial *of, size_t port, const element_forecast *elements,
                             extent output)
{
    const test_points *t = &of->points;
    size_t count = t->outputs[port].shape.axes[1], untested = 0;
    const double *first = first_answer(of, port);
    for (size_t i = 0; i < count; i++) {
        const double *values = t->outputs[port].reals + i;
        bool moves = false;
        for (size_t point = 1; point < t->count && !moves; point++) {
            moves = !is_excused(of, port, point * count + i) &&
                    fabs(values[point * count] - first[i]) > LEAST_MOVEMENT * fabs(first[i]);
        }
        untested += !moves && proved_error(&elements[i], 1, output) > USUAL_TOLERANCE;
    }
    return untested;
}

static bool jumped(const trial *t, size_t point)
{
    for (size_t port = 0; t->is_close[point] && port < t->graph->output_count; port++) {
        size_t count = t->computed[port].shape.axes[1];
        const double *expected = t->points.outputs[port].reals + point * count;
        double largest = 0, difference = 0;
        for (size_t i = 0; i < count; i++) {
            largest = fmax(largest, fabs(expected[i]));
            difference =
                fmax(difference, fabs(t->computed[port].reals[point * count + i] - expected[i]));
        }
        if (difference > ACCURACY_GOAL * largest) {
            return true;
        }
    }
    return false;
}

/* A point whose outputs jumped at a close call counts as right, unless many ordinary ones did.
 * Returns how many did. */
static size_t forgive_close_calls(trial *t)
{
    size_t ordinary = 0;
    for (size_t point = 0; point < t->points.ordinary; point++) {
        ordinary += jumped(t, point);
    }
    for (size_t point = 0; 4 * ordinary <= t->points.ordinary && point < t->points.count; point++) {
        bool is_forgiven = jumped(t, point);
        for (size_t port = 0; is_forgiven && port < t->graph->output_count; port++) {
            size_t count = t->computed[port].shape.axes[1];
            memcpy(t->computed[port].reals + point * count,
                   t->points.outputs[port].reals + point * count, count * sizeof(double));
        }
    }
    return ordinary;
}

static STATUS check(trial *t, const model *m, const forecast *f, accuracy *out, opaf_error *error)
{
    double *inputs[CIRCUIT_MAX_PORTS] = {0}, *outputs[CIRCUIT_MAX_PORTS] = {0};
    for (size_t port = 0; port < CIRCUIT_MAX_PORTS; port++) {
        inputs[port] = t->points.inputs[port].reals;
        outputs[port] = t->computed[port].reals;
    }
    uint64_t state = 2;
    TRY(simulate_model_seeded(m, (const double *const *)inputs, outputs, t->points.count,
                              fill_public, &state, error));
    *out = (accuracy){.close_calls = forgive_close_calls(t),
                      .points = t->points.count,
                      .missing_bits = f->missing_bits};
    for (size_t point = 0; point < t->points.sampled; point++) {
        out->flags_a_sample |= isnan(t->computed[0].reals[point * t->computed[0].shape.axes[1]]);
    }
    memcpy(out->coarse_node, f->coarse_node, sizeof out->coarse_node);
    for (size_t port = 0; port < t->graph->output_count; port++) {
        extent output = find_extent(t, port, f->outputs[port]);
        double bound = proved_error(f->outputs[port], f->counts[port], output);
        double measured = measured_error(t, port, f->outputs[port], output);
        /* A decision has no bound, and may well be the same on all points. */
        bool is_decision = t->graph->nodes[t->graph->outputs[port].node].is_whole;
        double judged = output.moves || is_decision ? measured : fmax(measured, bound);
        out->is_unmoved[port] = !output.moves;
        out->untested[port] =
            output.moves && !is_decision ? count_untested(t, port, f->outputs[port], output) : 0;
        out->bound = fmax(out->bound, bound);
        out->measured = fmax(out->measured, measured);
        if (f->overstated_bits[port] > 0) {
            out->if_overstated =
                fmax(out->if_overstated, ldexp(measured, f->overstated_bits[port]));
        }
        if (judged > out->error) {
            out->error = judged;
            out->worst = port;
            out->is_blind = judged > measured;
        }
    }
    return OPAF_OK;
}

/* The points are chosen once a model has been lowered, so that a refusal there comes quickly. */
static STATUS prepare(trial *t, const input_range *ranges, opaf_error *error)
{
    TRY(points_choose(t->graph, ranges, &t->points, error));
    for (size_t port = 0; port < t->graph->output_count; port++) {
        TRY(array_create(ARRAY_REALS, &t->points.outputs[port].shape, &t->computed[port], error));
    }
    t->is_close = calloc(t->points.count, sizeof *t->is_close);
    return t->is_close ? close_calls_find(t->graph, &t->points, t->is_close, error)
                       : FAIL_MEMORY(error);
}

/* On failure `out` is zeroed. */
static STATUS attempt(trial *t, const lower_options *options, model *out, accuracy *found,
                      opaf_error *error)
{
    forecast f;
    lower_progress(options, "proving ranges", 0, 1);
    TRY(lower_prepared(&t->prepared, options, out, &f, error));
    opaf_status status = t->points.count > 0 ? OPAF_OK : prepare(t, options->ranges, error);
    if (status == OPAF_OK) {
        lower_progress(options, "testing accuracy", 0, 1);
        status = check(t, out, &f, found, error);
        found->asked_precision = options->precision;
    }
    if (status != OPAF_OK) {
        model_free(out);
    }
    forecast_free(&f);
    return status;
}

/* Replaces `best` if the options give a smaller error. A precision that the proved ranges or the
 * suite cannot reach is no failure: it just is not better. */
static STATUS try_finer(trial *t, const lower_options *options, model *best, accuracy *of_best,
                        opaf_error *error)
{
    model finer;
    accuracy found;
    opaf_status status = attempt(t, options, &finer, &found, error);
    if (status == OPAF_OK && found.error < of_best->error) {
        model_free(best);
        *best = finer;
        *of_best = found;
    } else {
        model_free(&finer);
    }
    return status == OPAF_ERROR_LIMIT ? OPAF_OK : status;
}

static STATUS search(trial *t, const lower_options *options, double goal, model *out,
                     accuracy *found, opaf_error *error)
{
    TRY(lower_prepare(t->graph, options, &t->prepared, error));
    TRY(attempt(t, options, out, found, error));
    lower_options finer = *options;
    finer.precision = out->plan.precision;
    while (options->precision == 0 && found->error > goal &&
           finer.precision < LOWER_MAX_PRECISION) {
        unsigned next = finer.precision + PRECISION_STEP;
        finer.precision = next < LOWER_MAX_PRECISION ? next : LOWER_MAX_PRECISION;
        TRY(try_finer(t, &finer, out, found, error));
    }
    return OPAF_OK;
}

opaf_status lower_measured(const graph *g, const lower_options *options, double goal, model *out,
                           accuracy *found, opaf_error *error)
{
    *out = (model){0};
    trial t = {.graph = g};
    opaf_status status = search(&t, options, goal, out, found, error);
    prepared_graph_free(&t.prepared);
    points_free(&t.points);
    free(t.is_close);
    for (size_t port = 0; port < CIRCUIT_MAX_PORTS; port++) {
        array_free(&t.computed[port]);
    }
    if (status != OPAF_OK) {
        model_free(out);
    }
    return status;
}
