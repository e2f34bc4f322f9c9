#include "compiler/lower/activation.h"

#include <math.h>

#include "compiler/lower/compare.h"
#include "protocols/fast/spline.h"
#include "protocols/paper/exponential.h"
#include "protocols/shares/comparison.h"
#include "protocols/shares/shares.h"

/* In units of the result. Rounding the result adds under 1, and rounding the input under 1/4. */
#define SPLINE_TOLERANCE 0.5

enum {
    INPUT_GUARD_BITS = 2,
    EXP_GUARD_BITS = 3 /* The root of exp's result is as small as e^-2. */
};

typedef struct {
    function_spec spec;
    uint64_t values;
    spline *table;
} fitted_spline;

static fitted_spline *fitted_splines(const lowering *l, size_t *count)
{
    *count = l->splines.size / sizeof(fitted_spline);
    return (fitted_spline *)(void *)l->splines.data;
}

void activation_free_splines(lowering *l)
{
    size_t count = 0;
    fitted_spline *fitted = fitted_splines(l, &count);
    for (size_t i = 0; i < count; i++) {
        spline_free(fitted[i].table);
    }
    buffer_free(&l->splines);
}

/* NULL after a failure. The low end of a spec's range follows from the rest. */
static const spline *find_spline(lowering *l, const function_spec *spec, venue v)
{
    size_t count = 0;
    const fitted_spline *fitted = fitted_splines(l, &count);
    for (size_t i = 0; i < count; i++) {
        const function_spec *other = &fitted[i].spec;
        if (other->kind == spec->kind && other->in.bits == spec->in.bits &&
            other->in.scale == spec->in.scale && other->high == spec->high &&
            other->out.scale == spec->out.scale && fitted[i].values == v.values) {
            return fitted[i].table;
        }
    }
    spline_spec wanted = {spec->kind,      spec->in,         spec->low, spec->high,
                          spec->out.scale, SPLINE_TOLERANCE, v};
    fitted_spline fresh = {.spec = *spec, .values = v.values};
    opaf_error error;
    if (spline_fit(&wanted, &fresh.table, &error) == OPAF_ERROR_LIMIT) {
        builder_fail(l->b, error.status, "%s: no table gives %s to %u fraction bits",
                     node_label(l->node), function_name(spec->kind), spec->out.scale);
    } else if (!fresh.table) {
        builder_fail(l->b, error.status, "%s", error.message);
    }
    buffer_append(&l->splines, &fresh, sizeof fresh);
    if (l->splines.failed) {
        spline_free(fresh.table);
        builder_fail(l->b, OPAF_ERROR_MEMORY, "out of memory");
        return NULL;
    }
    return fresh.table;
}

/* These two return shares with the spare bits that lifting needs. */

static wire by_spline(lowering *l, const function_spec *spec, wire x)
{
    const spline *s = find_spline(l, spec, venue_of(l->b, wire_count(l->b, x)));
    return s ? spline_evaluate(l->b, s, x, 0) : NO_WIRE;
}

static wire by_suite(lowering *l, const function_spec *spec, wire x)
{
    const model_suite *suite = l->settings->suite;
    if (spec->out.scale > EXP_MAX_PRECISION || (spec->kind == FUNCTION_EXP && suite->lacks_exp)) {
        return builder_fail(l->b, OPAF_ERROR_LIMIT,
                            "%s: the %s suite has no %s to %u fraction bits", node_label(l->node),
                            suite->name, function_name(spec->kind), spec->out.scale);
    }
    x = wire_field(l->b, spec->in.bits, x, 0);
    function_result result = suite->build(l->b, spec, &x);
    if (result.max_error_ulp + 1 > suite->max_error) {
        return builder_fail(l->b, OPAF_ERROR_LIMIT,
                            "%s: the %s suite is up to %.1f units off here, and a model allows %d",
                            node_label(l->node), suite->name, result.max_error_ulp,
                            suite->max_error - 1);
    }
    return result.shares;
}

/* A spline reads its input at the result's scale plus guard bits, and the paper's suites at the
 * result's scale. More would only lengthen the opening: no function here but exp has a slope much
 * above 1, and for exp the input's rounding is a relative error, which its interval allows for. e^x
 * is 2^(x * log2 e), which gives exp's integer bits. */
value activation_smooth(lowering *l, function_kind kind, value *x, int input_integer_bits,
                        int scale)
{
    /* Only in a softmax is expn's argument known not to be rounded past 0. */
    bool is_any = l->node->op == GRAPH_SMOOTH, is_spline = is_any || !l->settings->suite->build;
    int in_scale = is_spline ? smaller_int(x->scale, scale + INPUT_GUARD_BITS) : scale;
    input_integer_bits = larger_int(input_integer_bits, is_spline ? 1 - in_scale : 1);
    in_scale = smaller_int(in_scale, VALUE_MAX_BITS - input_integer_bits);
    int integer_bits = kind == FUNCTION_EXP ? (int)ceil(ldexp(M_LOG2E, input_integer_bits)) : 1;
    int64_t limit = INT64_C(1) << (input_integer_bits + in_scale);
    function_spec spec = {
        .kind = kind,
        .in = {(unsigned)(input_integer_bits + in_scale + SPARE_BITS), (unsigned)in_scale},
        .out = {(unsigned)(integer_bits + scale + SPARE_BITS), (unsigned)scale},
        .low = -limit,
        .high = kind == FUNCTION_EXPN && !is_any ? 0 : limit,
    };
    wire shares = value_shares(l, x, in_scale, input_integer_bits + SPARE_BITS);
    if (builder_failed(l->b)) {
        return (value){0};
    }
    block_begin(l->b, function_name(kind), wire_count(l->b, shares));
    wire y = is_spline ? by_spline(l, &spec, shares) : by_suite(l, &spec, shares);
    value out = value_of_lifted(lift(l->b, y, wire_bits(l->b, y)), scale, integer_bits);
    block_end(l->b, NO_WIRE);
    return out;
}

value activation_reduced(lowering *l, function_kind kind, value *x, int scale)
{
    const int input_integer_bits = 3, integer_bits = 2;
    int in_scale = smaller_int(x->scale, scale + INPUT_GUARD_BITS);
    function_spec spec = {
        .kind = kind,
        .in = {(unsigned)(input_integer_bits + in_scale + SPARE_BITS), (unsigned)in_scale},
        .out = {(unsigned)(integer_bits + scale + SPARE_BITS), (unsigned)scale},
        .low = INT64_C(1) << in_scale,
        .high = INT64_C(4) << in_scale,
    };
    wire shares = value_shares(l, x, in_scale, input_integer_bits + SPARE_BITS);
    wire y = builder_failed(l->b) ? NO_WIRE : by_spline(l, &spec, shares);
    return value_of_lifted(lift(l->b, y, wire_bits(l->b, y)), scale, integer_bits);
}

/* max(x, -2^EXP_FLOOR_BITS). Its exp is 0 at every scale that matters. An x that is too large for
 * these bits has an exp that range analysis has refused. */
static value raise_to_floor(lowering *l, value *x)
{
    int integer_bits = coarse_integer_bits(x) + 1;
    wire shares = value_shares(l, x, x->scale, integer_bits + 1);
    int128 depth = (int128)1 << (EXP_FLOOR_BITS + x->scale);
    wire above = comparison_relu(l->b, shares_add_constant(l->b, shares, depth),
                                 (unsigned)(integer_bits + x->scale + 1));
    return (value){x->scale, EXP_FLOOR_BITS, .shares = shares_add_constant(l->b, above, -depth)};
}

/* e^x = (e^(x / 2^k))^(2^k). No table could span the results of a wide range, but squaring keeps
 * the relative error, so results far below the proved bound are still accurate.
 *
 * Each squaring doubles the relative error, so the root has k more fraction bits than the model,
 * and guard bits for its own smallness. With `left` squarings to go, a value is the 2^left-th root
 * of the result: it has that share of the result's integer bits, and the rest of a word as scale.
 */
value activation_exp(lowering *l, value *x, const node_format *format)
{
    const lower_settings *settings = l->settings;
    if (format->has_ceiling) {
        guard_ceiling(l, x, format->ceiling);
    }
    int squarings = exp_squarings(settings->suite, x->integer_bits);
    value root = x->integer_bits > EXP_FLOOR_BITS ? raise_to_floor(l, x) : *x;
    root = value_halve(l, &root, squarings);
    int scale = settings->precision + squarings + EXP_GUARD_BITS;
    value y = activation_smooth(l, FUNCTION_EXP, &root, settings->suite->exp_integer_bits, scale);
    if (squarings == 0) {
        return value_of_shares(l, value_shares(l, &y, scale, format->min_modulus_bits), scale,
                               format);
    }
    for (int left = squarings - 1; left > 0; left--) {
        int integer_bits = (int)ceil(ldexp(format->integer_bits, -left)) + 1;
        node_format between =
            plain_format(VALUE_MAX_BITS - SPARE_BITS - integer_bits, integer_bits);
        y = value_product(l, &y, &y, &between);
    }
    return value_product(l, &y, &y, format);
}
