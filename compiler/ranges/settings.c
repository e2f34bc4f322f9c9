#include "compiler/ranges/settings.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    LEAN_PRECISION = 14, /* With calibrated scales. Where a query takes long, every bit counts. */
    HUGE_GRAPH = 1 << 20,
    QUICK_PRECISION = 16, /* Products and matrices usually fit one word. */
    FINE_PRECISION = 20,
    /* Work is counted in activations, and depth in activations that follow each other. */
    PRODUCTS_PER_ACTIVATION = 256,
    WIDE_LAYER = 128,
    WIDE_GRAPH = 4096,
    SHALLOW_DEPTH = 256
};

static const model_suite suites[] = {
    {.name = "fast", .max_error = 2, .exp_integer_bits = 1},
    {.name = "opaf", .build = opaf_suite, .max_error = 16, .exp_integer_bits = 2},
    {.name = "sirnn",
     .build = sirnn_suite,
     .max_error = 16,
     .exp_integer_bits = 2,
     .lacks_exp = true},
};

static STATUS check_ranges(const graph *g, const input_range *ranges, opaf_error *error)
{
    for (size_t i = 0; i < g->input_count; i++) {
        const input_range *declared = &ranges[i];
        bool sound = declared->count > 0;
        for (size_t k = 0; sound && k < declared->count; k++) {
            const double *range = declared->range[k];
            sound = isfinite(range[0]) && isfinite(range[1]) && range[0] <= range[1];
        }
        if (!sound) {
            return FAIL(error, OPAF_ERROR_USAGE, "the input \"%s\" needs a finite range",
                        g->inputs[i].name);
        }
    }
    return OPAF_OK;
}

static STATUS measure(const graph *g, size_t *work, size_t *depth, opaf_error *error)
{
    uint32_t *depths = calloc(g->node_count, sizeof *depths);
    if (!depths) {
        return FAIL_MEMORY(error);
    }
    *work = 0;
    *depth = 1;
    for (size_t id = 0; id < g->node_count; id++) {
        const graph_node *n = &g->nodes[id];
        for (size_t k = 0; k < graph_arity(n->op); k++) {
            depths[id] = depths[n->in[k]] > depths[id] ? depths[n->in[k]] : depths[id];
        }
        depths[id] += graph_is_activation(n->op);
        *depth = depths[id] > *depth ? depths[id] : *depth;
        size_t terms = product_terms(n) > 1 ? product_terms(n) : 0;
        *work += graph_is_activation(n->op) ? n->count : n->count * terms / PRODUCTS_PER_ACTIVATION;
    }
    free(depths);
    return OPAF_OK;
}

/* The finer precision about doubles the arithmetic. A narrow graph spends its time on rounds
 * anyway, and a deep one adds up more roundings, so only a wide and shallow one goes without. */
static int default_precision(size_t work, size_t depth, bool is_calibrated)
{
    if (work < WIDE_LAYER * depth || work < WIDE_GRAPH || depth > SHALLOW_DEPTH) {
        return FINE_PRECISION;
    }
    return is_calibrated && work >= HUGE_GRAPH ? LEAN_PRECISION : QUICK_PRECISION;
}

opaf_status settings_choose(const graph *g, const lower_options *options, lower_settings *out,
                            opaf_error *error)
{
    *out = (lower_settings){
        .network = options->network, .is_joint = options->is_joint, .is_thin = options->is_thin};
    for (size_t i = 0; i < LENGTH(suites); i++) {
        if (strcmp(options->suite, suites[i].name) == 0) {
            out->suite = &suites[i];
        }
    }
    if (!out->suite) {
        return FAIL(error, OPAF_ERROR_USAGE, "there is no suite \"%s\". Use fast, opaf or sirnn",
                    options->suite);
    }
    TRY(check_ranges(g, options->ranges, error));
    size_t work = 0;
    TRY(measure(g, &work, &out->depth, error));
    if (options->precision == 0) {
        out->least_precision = QUICK_PRECISION;
        out->precision = FINE_PRECISION; /* The paper's protocols are several units off. */
        if (!out->suite->build) {
            out->precision = default_precision(work, out->depth, options->headroom > 0);
        }
        out->least_precision = smaller_int(out->least_precision, out->precision);
    }
    return settings_set_precision(options->precision, out, error);
}

opaf_status settings_set_precision(unsigned precision, lower_settings *out, opaf_error *error)
{
    if (precision == 0) {
        return OPAF_OK;
    }
    if (precision < LOWER_MIN_PRECISION || precision > LOWER_MAX_PRECISION) {
        return FAIL(error, OPAF_ERROR_USAGE, "a model's precision is from %d to %d bits",
                    LOWER_MIN_PRECISION, LOWER_MAX_PRECISION);
    }
    out->precision = out->least_precision = (int)precision;
    return OPAF_OK;
}
