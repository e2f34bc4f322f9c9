/* From a request for one function to its plan. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "protocols/fast/smooth.h"
#include "protocols/function_advice.h"

enum {
    /* At this width a round's working set stays in the second-level cache. */
    TILE_MAX_VALUES = 1024,
    MAX_SCALE = 64
};

static opaf_status find_suite(const function_request *r, suite_builder **out, opaf_error *error)
{
    static const struct {
        const char *name;
        suite_builder *build;
    } suites[] = {{"fast", fast_suite}, {"opaf", opaf_suite}, {"sirnn", sirnn_suite}};
    *out = r->build;
    for (size_t i = 0; i < LENGTH(suites) && !*out; i++) {
        *out = strcmp(r->suite, suites[i].name) == 0 ? suites[i].build : NULL;
    }
    if (!*out) {
        return FAIL(error, OPAF_ERROR_USAGE, "there is no suite \"%s\". Choose fast, opaf or sirnn",
                    r->suite);
    }
    return OPAF_OK;
}

static opaf_status check_numbers(const function_request *r, opaf_error *error)
{
    if (r->in.bits < 1 || r->in.bits > 64 || r->out.bits > 64) {
        return FAIL(error, OPAF_ERROR_USAGE, "--bits and --out-bits go from 1 to 64");
    }
    if (r->in.scale > MAX_SCALE || r->out.scale > MAX_SCALE) {
        return FAIL(error, OPAF_ERROR_USAGE, "--scale and --out-scale go up to %d", MAX_SCALE);
    }
    if (r->count < 1 || r->count > PLAN_MAX_COUNT) {
        return FAIL(error, OPAF_ERROR_USAGE, "--count goes from 1 to %d", PLAN_MAX_COUNT);
    }
    return OPAF_OK;
}

/* Sets the encoded range in `spec` and the plain one in `range`. */
static opaf_status find_range(const function_request *r, function_spec *spec, double range[2],
                              opaf_error *error)
{
    double end = ldexp(1, (int)r->in.bits - 1 - (int)r->in.scale);
    double top = r->kind == FUNCTION_EXPN ? 0 : end;
    range[0] = r->has_range ? r->range[0] : -end;
    range[1] = r->has_range ? r->range[1] : top;
    if (!(-end <= range[0] && range[0] <= range[1] && range[1] <= top && range[0] < end)) {
        return FAIL(error, OPAF_ERROR_LIMIT,
                    "--input-range must lie within [%.17g, %.17g] for %s of %u bits at scale %u",
                    -end, top, function_name(r->kind), r->in.bits, r->in.scale);
    }
    long double largest = (long double)ring_mask(r->in.bits - 1);
    spec->low = (int64_t)fminl(roundl(ldexpl(range[0], (int)r->in.scale)), largest);
    spec->high = (int64_t)fminl(roundl(ldexpl(range[1], (int)r->in.scale)), largest);
    if (function_is_positive(r->kind) && spec->low < 1) {
        return FAIL(error, OPAF_ERROR_LIMIT,
                    "%s needs a declared range of inputs of at least %.17g", function_name(r->kind),
                    ldexp(1, -(int)r->in.scale));
    }
    return OPAF_OK;
}

/* The width that holds every result with `error_ulp` added, before rounding outwards. */
static long double result_bits(const function_spec *spec, long double error_ulp)
{
    const long double ends[2] = {ldexpl(spec->low, -(int)spec->in.scale),
                                 ldexpl(spec->high, -(int)spec->in.scale)};
    const smooth_function *f = smooth_find(spec->kind);
    const long double extremes[] = {ends[0], ends[1],
                                    fminl(fmaxl(f ? f->dip : 0, ends[0]), ends[1])};
    long double largest = 0;
    for (size_t i = 0; i < 2 * LENGTH(extremes); i++) {
        long double y = function_exact(spec->kind, extremes[i / 2], ends[i % 2]);
        y = ldexpl(y, (int)spec->out.scale);
        largest = fmaxl(largest, fmaxl(ceill(y) + error_ulp, -floorl(y) + error_ulp - 1));
    }
    return largest < 1 ? 1 : isinf(largest) ? largest : logbl(largest) + 2;
}

static opaf_status build_circuit(suite_builder *build, const function_spec *spec, size_t width,
                                 const function_request *r, plan *p, opaf_error *error)
{
    builder *b = NULL;
    TRY(builder_create(&b, error));
    builder_set_network(b, r->network);
    builder_set_joint(b, r->is_joint);
    builder_set_thin(b, r->is_thin);
    builder_set_tiles(b, p->tiles);
    wire inputs[2] = {NO_WIRE, NO_WIRE};
    for (size_t i = 0; i < function_input_count(spec->kind); i++) {
        inputs[i] = wire_input(b, PARTIES, spec->in.bits, width);
    }
    function_result result = build(b, spec, inputs);
    wire_output(b, result.shares);
    p->max_error_ulp = result.max_error_ulp;
    p->precision = result.precision;
    return builder_finish(b, &p->circuit, error);
}

static plan_port port_of(const char *name, fixed_format format, size_t width)
{
    plan_port port = {.bits = format.bits, .scale = format.scale, .shape = {1, {width}}};
    (void)snprintf(port.name, sizeof port.name, "%s", name);
    return port;
}

/* `range` is NULL for the whole ring. */
static opaf_status describe_ports(const function_spec *spec, size_t width, const double *range,
                                  plan *p, opaf_error *error)
{
    p->inputs = calloc(2, sizeof *p->inputs);
    p->outputs = calloc(1, sizeof *p->outputs);
    if (!p->inputs || !p->outputs) {
        return FAIL_MEMORY(error);
    }
    p->outputs[0] = port_of("result", spec->out, width);
    for (size_t i = 0; i < p->circuit.input_count; i++) {
        plan_port *port = &p->inputs[i];
        *port = port_of(i == 0 ? "x" : "y", spec->in, width);
        if (range) {
            port->range = malloc(sizeof *port->range);
            if (!port->range) {
                return FAIL_MEMORY(error);
            }
            memcpy(port->range, range, sizeof *port->range);
            port->range_count = 1;
        }
    }
    return OPAF_OK;
}

/* Sets `*needed` to the output's width. If that is more than there is, it makes no plan. */
static opaf_status fill(const function_request *r, plan *p, long double *needed, opaf_error *error)
{
    suite_builder *build = NULL;
    function_spec spec = {.kind = r->kind,
                          .in = r->in,
                          .out = r->out,
                          .precision = r->precision,
                          .max_error = r->max_error};
    double range[2];
    TRY(find_suite(r, &build, error));
    TRY(find_range(r, &spec, range, error));
    p->tiles = divide_up(r->count, TILE_MAX_VALUES);
    size_t width = divide_up(r->count, p->tiles);
    *needed = result_bits(&spec, 0);
    do { /* The suite's error may take the results past the width that they were given. */
        if (*needed > (r->out.bits ? r->out.bits : 64)) {
            return OPAF_OK;
        }
        spec.out.bits = r->out.bits ? r->out.bits : (unsigned)fmaxl(*needed, r->in.bits);
        circuit_free(&p->circuit);
        TRY(build_circuit(build, &spec, width, r, p, error));
        /* An error under 1 ULP cannot pass the next whole number. */
        *needed = result_bits(&spec, floor(p->max_error_ulp));
    } while (*needed > spec.out.bits);
    if (r->max_error > 0 && p->max_error_ulp > r->max_error) {
        return FAIL(error, OPAF_ERROR_LIMIT,
                    "the %s suite is up to %.4g ULP off here, and --max-error allows %g", r->suite,
                    p->max_error_ulp, r->max_error);
    }

    p->kind = PLAN_FUNCTION;
    p->count = r->count;
    (void)snprintf(p->name, sizeof p->name, "%s", function_name(r->kind));
    (void)snprintf(p->suite, sizeof p->suite, "%s", r->suite);
    bool limited = r->has_range || r->kind == FUNCTION_EXPN;
    TRY(describe_ports(&spec, width, limited ? range : NULL, p, error));
    return plan_seal(p, error);
}

static unsigned try_request(const function_request *r)
{
    plan p = {0};
    long double needed = 0;
    bool planned = fill(r, &p, &needed, NULL) == OPAF_OK && p.outputs;
    plan_free(&p);
    return planned ? (unsigned)needed : 0;
}

static opaf_status refuse_overflow(const function_request *r, opaf_error *error)
{
    return FAIL(error, OPAF_ERROR_LIMIT,
                "the results of %s on %u bits at scale %u do not all fit %u bits at scale %u",
                function_name(r->kind), r->in.bits, r->in.scale, r->out.bits ? r->out.bits : 64,
                r->out.scale);
}

opaf_status function_plan(const function_request *request, plan *out, opaf_error *error)
{
    *out = (plan){0};
    suite_builder *build = NULL;
    TRY(find_suite(request, &build, error));
    TRY(check_numbers(request, error));
    long double needed = 0;
    opaf_status status = fill(request, out, &needed, error);
    bool overflows = status == OPAF_OK && !out->outputs;
    status = overflows ? refuse_overflow(request, error) : status;
    if (status == OPAF_OK) {
        return OPAF_OK;
    }
    plan_free(out);
    if (error && (status == OPAF_ERROR_LIMIT || status == OPAF_ERROR_USAGE)) {
        error_set(error, status, "%s. %s", error->message,
                  function_advise(request, overflows, try_request).text);
    }
    return status;
}
