#include "compiler/accuracy/verdict.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "compiler/accuracy/points.h"

enum {
    MAX_DECADES = 64,      /* By which a range is narrowed. */
    WORK_BUDGET = 1 << 22, /* Past this, only a few settings are tried. */
    NUMBER_BYTES = 32,
    MOST_MISSING_BITS = 24 /* With more, a small value that matters may be lost whole. */
};

/* A model that misses its goal at every precision is ill-conditioned, and other inputs can be
 * several times further off than the test inputs were. */
#define UNPROVED_MARGIN 5

typedef struct {
    const graph *graph;
    const lower_options *options;
    double tolerance;
    char setting[400]; /* Options that work, as the user would type them. Empty if none do. */
} adviser;

/* Whether an error that is only measured may be far below that of other inputs. */
static bool is_doubtful(const accuracy *a, double tolerance)
{
    return a->bound > tolerance &&
           (UNPROVED_MARGIN * a->measured > tolerance || a->missing_bits > MOST_MISSING_BITS);
}

static STATUS judge(const graph *g, const accuracy *a, unsigned precision, double tolerance,
                    bool is_strict, opaf_error *error)
{
    const char *name = g->outputs[a->worst].name;
    if (a->error <= tolerance && !(is_strict && is_doubtful(a, tolerance))) {
        return OPAF_OK;
    }
    if (a->is_blind && a->error > tolerance) {
        return FAIL(error, OPAF_ERROR_LIMIT,
                    "the accuracy check exercised nothing: the output '%s' is the same on all %zu "
                    "test inputs, and its error is not proved to be under the tolerance of %g",
                    name, a->points, tolerance);
    }
    if (a->flags_a_sample) {
        return FAIL(error, OPAF_ERROR_LIMIT,
                    "at precision %u, a guard would flag one of the samples: a divisor, a "
                    "logarithm's argument or a norm is too near 0 beside its range",
                    precision);
    }
    char cause[sizeof a->coarse_node + 64] = "The model amplifies its roundings";
    if (a->missing_bits > 0) {
        (void)snprintf(cause, sizeof cause, "Small values in %s need %d more bits than it can have",
                       a->coarse_node, a->missing_bits);
    }
    return FAIL(error, OPAF_ERROR_LIMIT,
                "the output '%s' is off by %.2g of its size on test inputs at precision %u, %s "
                "%g. %s",
                name, a->error, precision,
                a->error > tolerance ? "and the tolerance is"
                                     : "but others may pass the tolerance of",
                tolerance, cause);
}

static STATUS lower_judged(const graph *g, const lower_options *options, double tolerance,
                           model *out, accuracy *found, opaf_error *error)
{
    bool is_default = tolerance == DEFAULT_TOLERANCE;
    bool is_strict = is_default && options->precision == 0;
    tolerance = is_default ? USUAL_TOLERANCE : tolerance;
    TRY(lower_measured(g, options, fmin(ACCURACY_GOAL, tolerance), out, found, error));
    opaf_status status = judge(g, found, out->plan.precision, tolerance, is_strict, error);
    if (status != OPAF_OK) {
        model_free(out);
    }
    return status;
}

/* A --precision that only lifts the strict check is no advice. */
static bool works(const adviser *a, const lower_options *options)
{
    model m;
    accuracy found;
    opaf_status status = lower_judged(a->graph, options, a->tolerance, &m, &found, NULL);
    model_free(&m);
    return status == OPAF_OK &&
           !(a->tolerance == DEFAULT_TOLERANCE && is_doubtful(&found, USUAL_TOLERANCE));
}

static bool try_fast_suite(adviser *a)
{
    lower_options changed = *a->options;
    changed.suite = "fast";
    if (strcmp(a->options->suite, changed.suite) == 0 || !works(a, &changed)) {
        return false;
    }
    (void)snprintf(a->setting, sizeof a->setting, "with --suite fast");
    return true;
}

/* The default tries the finer precisions itself. A coarser one leaves room for a wider range. */
static bool try_precisions(adviser *a)
{
    static const unsigned precisions[] = {0, 14, 12, 10, LOWER_MIN_PRECISION};
    lower_options changed = *a->options;
    for (size_t i = 0; i < LENGTH(precisions); i++) {
        changed.precision = precisions[i];
        if (changed.precision != a->options->precision && works(a, &changed)) {
            if (changed.precision == 0) {
                (void)snprintf(a->setting, sizeof a->setting, "without --precision");
            } else {
                (void)snprintf(a->setting, sizeof a->setting, "with --precision %u",
                               changed.precision);
            }
            return true;
        }
    }
    return false;
}

/* Draws an end of a range towards `centre`, to a number that survives being printed and typed. */
static double narrowed_end(double end, double centre, int decades, char text[NUMBER_BYTES])
{
    (void)snprintf(text, NUMBER_BYTES, "%.6g", centre + (end - centre) * pow(10, -decades));
    return strtod(text, NULL);
}

static bool try_narrowed(adviser *a, int decades)
{
    lower_options changed = *a->options;
    double narrowed[CIRCUIT_MAX_PORTS][2];
    char setting[sizeof a->setting] = "with";
    for (size_t port = 0; port < a->graph->input_count; port++) {
        const double *range = a->options->ranges[port].range[0];
        double centre = fmin(fmax(0, range[0]), range[1]);
        char low[NUMBER_BYTES], high[NUMBER_BYTES];
        narrowed[port][0] = narrowed_end(range[0], centre, decades, low);
        narrowed[port][1] = narrowed_end(range[1], centre, decades, high);
        changed.ranges[port].range = (const double(*)[2]) & narrowed[port];
        size_t used = strlen(setting), room = sizeof setting - used;
        if ((size_t)snprintf(setting + used, room, " --input-range=%s,%s", low, high) >= room) {
            return false;
        }
    }
    if (!works(a, &changed)) {
        return false;
    }
    memcpy(a->setting, setting, sizeof setting);
    return true;
}

/* Doubles the narrowing until it works, and then looks for the least that does. */
static bool try_ranges(adviser *a)
{
    int failed = 0, decades = 1;
    while (!try_narrowed(a, decades)) {
        failed = decades;
        decades *= 2;
        if (decades > MAX_DECADES) {
            return false;
        }
    }
    while (decades - failed > 1) {
        int between = (failed + decades) / 2;
        *(try_narrowed(a, between) ? &decades : &failed) = between;
    }
    return true;
}

/* A range from samples is what the inputs are, and no setting. */
static bool can_narrow(const adviser *a)
{
    return a->options->ranges[0].samples.count == 0;
}

static bool try_headroom(adviser *a)
{
    lower_options changed = *a->options;
    changed.headroom = 2;
    if (a->options->headroom <= changed.headroom || !works(a, &changed)) {
        return false;
    }
    (void)snprintf(a->setting, sizeof a->setting, "with --headroom %g", changed.headroom);
    return true;
}

static bool find_setting(adviser *a, bool is_large)
{
    if (try_fast_suite(a) || try_precisions(a) || try_headroom(a)) {
        return true;
    }
    return can_narrow(a) && (is_large ? try_narrowed(a, 2) : try_ranges(a));
}

static STATUS advise(adviser *a, const opaf_error *refusal, const accuracy *found,
                     opaf_error *error)
{
    /* Rounded up, so that the printed number is enough. */
    char tolerated[96] = "";
    if (found->points > 0 && found->error < 1) {
        (void)snprintf(tolerated, sizeof tolerated, ". --tolerance %.2g accepts the error",
                       found->error * 1.05);
    }
    if (a->options->headroom == 0 && found->points == 0) {
        (void)snprintf(
            tolerated, sizeof tolerated,
            ". With --samples, guards can stand in for ranges that are too wide to prove");
    }
    if (can_narrow(a) && found->is_blind && found->error >= 1) {
        (void)snprintf(tolerated, sizeof tolerated,
                       ". With --samples, it is tested on real inputs");
    }
    bool is_large = points_work(a->graph) > WORK_BUDGET;
    if (find_setting(a, is_large)) {
        return FAIL(error, OPAF_ERROR_LIMIT, "%s. It compiles %s%s", refusal->message, a->setting,
                    tolerated);
    }
    return FAIL(error, OPAF_ERROR_LIMIT, "%s. No other --precision%s that was tried helps%s",
                refusal->message, can_narrow(a) ? " or narrower --input-range" : "", tolerated);
}

opaf_status lower_within(const graph *g, const lower_options *options, double tolerance, model *out,
                         accuracy *found, opaf_error *error)
{
    *found = (accuracy){0};
    opaf_error refusal;
    opaf_status status = lower_judged(g, options, tolerance, out, found, &refusal);
    if (status == OPAF_ERROR_LIMIT) {
        return advise(&(adviser){g, options, tolerance, ""}, &refusal, found, error);
    }
    return status == OPAF_OK ? OPAF_OK : FAIL(error, status, "%s", refusal.message);
}
