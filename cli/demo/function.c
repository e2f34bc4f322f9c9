/* One function on secret shares, at inputs that span its whole range. */
#include <math.h>

#include "base/ring.h"
#include "cli/demo/demo.h"
#include "formats/plan/fixed.h"
#include "protocols/function.h"

enum {
    BITS = 20,
    SCALE = 16,
    COUNT = 16384
};

typedef struct {
    function_kind kind;
    plan plan;
    array inputs;
    array shares[2];
    array results[2];
} evaluation;

static STATUS save(const array *a, const char *path, opaf_error *error)
{
    output_file *file = NULL;
    TRY(output_open(path, FILE_SECRET, &file, error));
    opaf_status status = array_save(a, file, error);
    if (status == OPAF_OK) {
        status = output_commit(&file, 1, error);
    }
    output_close(file);
    return status;
}

static STATUS share_inputs(evaluation *d, opaf_error *error)
{
    const shape all = {1, {COUNT}};
    const plan_port *port = &d->plan.inputs[0];
    TRY(array_create(ARRAY_REALS, &all, &d->inputs, error));
    double low = -ldexp(1, BITS - 1);
    double high = -low - 1;
    if (port->range_count > 0) {
        low = ceil(ldexp(port->range[0][0], SCALE));
        high = floor(ldexp(port->range[0][1], SCALE));
    }
    for (size_t i = 0; i < COUNT; i++) {
        d->inputs.reals[i] = ldexp(round(low + (high - low) * (double)i / (COUNT - 1)), -SCALE);
    }

    TRY(array_create(ARRAY_WORDS, &all, &d->shares[0], error));
    TRY(array_create(ARRAY_WORDS, &all, &d->shares[1], error));
    uint64_t *first = d->shares[0].words;
    uint64_t *second = d->shares[1].words;
    TRY(secret_random(first, COUNT * sizeof *first, error));
    TRY(fixed_encode(port, d->inputs.reals, COUNT, second, error));
    for (size_t i = 0; i < COUNT; i++) {
        first[i] &= ring_mask(BITS);
        second[i] = (second[i] - first[i]) & ring_mask(BITS);
    }
    TRY(save(&d->shares[0], "x1.npy", error));
    return save(&d->shares[1], "x2.npy", error);
}

/* In ULP. */
static double worst_error(const evaluation *d)
{
    if (d->results[0].count != COUNT || d->results[1].count != COUNT) {
        return INFINITY;
    }
    const plan_port *port = &d->plan.outputs[0];
    double worst = 0;
    for (size_t i = 0; i < COUNT; i++) {
        uint64_t word = (d->results[0].words[i] + d->results[1].words[i]) & ring_mask(port->bits);
        double y = 0;
        fixed_decode(port, &word, 1, &y);
        long double gap = fabsl(y - function_exact(d->kind, d->inputs.reals[i], 0));
        worst = fmax(worst, ldexp((double)gap, (int)port->scale));
    }
    return worst;
}

static STATUS evaluate(evaluation *d, const char *suite, json_t **result, opaf_error *error)
{
    function_request request = {
        .kind = d->kind, .suite = suite, .in = {BITS, SCALE}, .out = {0, SCALE}, .count = COUNT};
    TRY(function_plan(&request, &d->plan, error));
    TRY(share_inputs(d, error));
    const char *const *const words[] = {
        (const char *[]){"eval", "--input", "x1.npy", "--output", "y1.npy", NULL},
        (const char *[]){"eval", "--input", "x2.npy", "--output", "y2.npy", NULL}};
    TRY(demo_parties(&d->plan, 1, words, result, error));
    TRY(array_load("y1.npy", ARRAY_WORDS, &d->results[0], error));
    TRY(array_load("y2.npy", ARRAY_WORDS, &d->results[1], error));

    double worst = worst_error(d);
    if (worst > d->plan.max_error_ulp) {
        return FAIL(error, OPAF_ERROR_INTERNAL, "wrong result: %g ULP off, and the bound is %g",
                    worst, d->plan.max_error_ulp);
    }
    json_t *fields =
        json_pack("{ss si si si sf sf}", "function", d->plan.name, "count", COUNT, "bits", BITS,
                  "scale", SCALE, "error_ulp", worst, "max_error_ulp", d->plan.max_error_ulp);
    int failed = json_object_update(*result, fields);
    json_decref(fields);
    return failed != 0 ? FAIL_MEMORY(error) : OPAF_OK;
}

STATUS demo_function(const char *name, const char *suite, json_t **result, opaf_error *error)
{
    evaluation d = {0};
    if (function_find(name, &d.kind, error) != OPAF_OK || d.kind > FUNCTION_TANH) {
        return FAIL(error, OPAF_ERROR_USAGE,
                    "the demo's functions are exp, expn, sigmoid and tanh");
    }
    opaf_status status = evaluate(&d, suite, result, error);
    plan_free(&d.plan);
    array_free(&d.inputs);
    for (size_t i = 0; i < 2; i++) {
        array_free(&d.shares[i]);
        array_free(&d.results[i]);
    }
    return status;
}
