/* A function, checked against long double and its plan's bound. */
#include "bench/workloads/workload.h"

#include <math.h>

enum {
    WINDOW = 16 /* Past this, either way, sigmoid and tanh are flat. */
};

static int64_t clamp(long double value, const int64_t range[2])
{
    return (int64_t)fminl(fmaxl(value, (long double)range[0]), (long double)range[1]);
}

static uint128 width_of(const int64_t range[2])
{
    return (uint128)((int128)range[1] - range[0]) + 1;
}

/* A value from the `index`th of `count` equal parts of the range. The outer parts give its ends,
 * and with as many parts as values, each value has its turn. */
static int64_t spread(const int64_t range[2], size_t index, size_t count, uint64_t drawn)
{
    if (count > 2 && (index == 0 || index == count - 1)) {
        return range[index > 0];
    }
    uint128 width = width_of(range);
    return (int64_t)(range[0] + (int128)((width * index + (width * drawn >> 64)) / count));
}

static int64_t input_value(const workload *w, uint64_t run, size_t port, size_t index)
{
    uint64_t drawn = draw(run, port, index);
    size_t count = w->request.count;
    if (port > 0) {
        return spread(w->inputs, 0, 1, drawn);
    }
    /* Nearly all of a wide ring is flat, so the window gets half of the values. */
    bool in_window = width_of(w->inputs) > count && index % 2 == 1 && index + 1 < count;
    return spread(in_window ? w->window : w->inputs, index, count, drawn);
}

static void fill(const workload *w, role party, uint64_t run, void *const *inputs)
{
    const plan *p = &w->program.plan;
    for (size_t port = 0; port < p->circuit.input_count; port++) {
        uint64_t *shares = inputs[port];
        for (size_t i = 0; i < w->request.count; i++) {
            shares[i] = draw_share(draw(run, CIRCUIT_MAX_PORTS + port, i), party,
                                   (uint64_t)input_value(w, run, port, i), p->inputs[port].bits);
        }
    }
}

static void note_error(workload *w, int64_t input, double error)
{
    w->checked++;
    w->max_error_ulp = fmax(w->max_error_ulp, error);
    if (input >= w->window[0] && input <= w->window[1]) {
        uint128 offset = (uint128)((int128)input - w->window[0]);
        double *point = &w->error_curve[offset * ERROR_CURVE_POINTS / width_of(w->window)];
        *point = fmax(*point, error);
    }
}

static opaf_status check(workload *w, uint64_t run, void *const *outputs, opaf_error *error)
{
    const plan *p = &w->program.plan;
    const uint64_t *results = outputs[0];
    long double in_unit = ldexpl(1, -(int)p->inputs[0].scale);
    long double out_units = ldexpl(1, (int)p->outputs[0].scale);
    for (size_t i = 0; i < w->request.count; i++) {
        int64_t x = input_value(w, run, 0, i);
        int64_t y = p->circuit.input_count > 1 ? input_value(w, run, 1, i) : 0;
        long double exact =
            function_exact(w->function, (long double)x * in_unit, (long double)y * in_unit);
        long double got = (long double)ring_signed(results[i], p->outputs[0].bits);
        double off = (double)fabsl(got - exact * out_units);
        if (!(off <= p->max_error_ulp)) {
            return FAIL(error, OPAF_ERROR_INTERNAL,
                        "wrong output: at %.10Lg it is %.10Lg and should be %.10Lg. That is %.4g "
                        "ULP off, and the plan's bound is %.4g",
                        (long double)x * in_unit, got / out_units, exact, off, p->max_error_ulp);
        }
        note_error(w, x, off);
    }
    return OPAF_OK;
}

static void find_inputs(workload *w)
{
    const plan_port *port = &w->program.plan.inputs[0];
    long double units = ldexpl(1, (int)port->scale);
    int64_t top = (int64_t)ring_mask(port->bits - 1);
    const int64_t ring[2] = {-top - 1, top};
    w->inputs[0] = port->range_count ? clamp(ceill(port->range[0][0] * units), ring) : ring[0];
    w->inputs[1] = port->range_count ? clamp(floorl(port->range[0][1] * units), ring) : ring[1];
    w->window[0] = clamp(-WINDOW * units, w->inputs);
    w->window[1] = clamp(WINDOW * units, w->inputs);
    if (w->window[0] == w->window[1]) {
        w->window[0] = w->inputs[0];
        w->window[1] = w->inputs[1];
    }
}

opaf_status workload_of_function(workload *w, opaf_error *error)
{
    const workload_request *r = &w->request;
    TRY(function_find(r->name, &w->function, error));
    function_request request = {.kind = w->function,
                                .suite = r->suite,
                                .build = baseline_find(r->suite),
                                .in = r->in,
                                .out = r->out,
                                .precision = r->precision,
                                .is_joint = r->is_joint,
                                .has_range = r->has_range,
                                .range = {r->range[0], r->range[1]},
                                .count = workload_run_size(r->count)};
    if (function_is_positive(w->function) && !r->has_range) {
        request.has_range = true;
        request.range[0] = 1;
        request.range[1] = 2;
    }
    TRY(function_plan(&request, &w->program.plan, error));
    find_inputs(w);
    w->fill = fill;
    w->check = check;
    return OPAF_OK;
}
