#include "compiler/lower/activation.h"

#include <math.h>

#include "compiler/lower/compare.h"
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
    spline_spec spec;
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
    buffer_free(&l->openings);
}

/* On the WAN, small products read two splines' results unrounded. */
static bool wants_few_terms(const lowering *l, const node_format *format, size_t count)
{
    return format->is_factor && l->settings->network == NETWORK_WAN && count < MANY_VALUES;
}

/* A last bit's noise on a whole result, such as tanh(0), could decide a tie. At the finest scale,
 * the readers may also amplify it more than any precision makes up for. */
static bool wants_exact(const node_format *format)
{
    return format->is_compared || format->scale >= MAX_ACTIVATION_BITS;
}

/* NULL after a failure. The low end of a spec's range follows from the rest. */
static const spline *find_spline(lowering *l, const function_spec *spec, const node_format *format,
                                 size_t values)
{
    spline_spec wanted = {spec->kind,
                          spec->in,
                          spec->low,
                          spec->high,
                          spec->out.scale,
                          SPLINE_TOLERANCE,
                          venue_of(l->b, values),
                          wants_few_terms(l, format, values),
                          wants_exact(format)};
    size_t count = 0;
    const fitted_spline *fitted = fitted_splines(l, &count);
    for (size_t i = 0; i < count; i++) {
        const spline_spec *other = &fitted[i].spec;
        if (other->kind == wanted.kind && other->in.bits == wanted.in.bits &&
            other->in.scale == wanted.in.scale && other->high == wanted.high &&
            other->out_scale == wanted.out_scale && other->venue.values == wanted.venue.values &&
            other->wants_few_terms == wanted.wants_few_terms &&
            other->is_exact == wanted.is_exact) {
            return fitted[i].table;
        }
    }
    fitted_spline fresh = {.spec = wanted};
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

/* The shares have the spare bits that lifting needs, and `bits` of them are lifted. */
static value lifted_result(lowering *l, const function_spec *spec, wire y, unsigned bits)
{
    int scale = (int)spec->out.scale, integer_bits = (int)spec->out.bits - scale - SPARE_BITS;
    value out = value_of_lifted(lift(l->b, y, bits), scale, integer_bits);
    out.shares = y;
    return out;
}

/* A wider ring for every term of the result may cost less than the round that would widen it. */
static unsigned shared_bits(const lowering *l, spline_form form, const node_format *format,
                            size_t values)
{
    int wanted = round_up(format->preferred_modulus_bits + format->scale, SCALE_STEP);
    unsigned narrow = form.result_bits + form.fraction_bits;
    unsigned wide = (unsigned)larger_int(wanted, 0) + form.fraction_bits;
    if (form.terms == 0 ||
        format->preferred_modulus_bits + format->scale <= (int)form.result_bits ||
        wanted > (int)form.most_bits) {
        return form.result_bits;
    }
    venue v = venue_of_model(l->b, values);
    effort later = effort_of_terms(2, (unsigned)wanted);
    later.rounds = 1;
    later.opened_bits = form.result_bits;
    bool pays = effort_time(v, effort_of_terms(form.terms, wide)) <
                effort_time(v, effort_of_terms(form.terms, narrow)) + effort_time(v, later);
    return pays ? (unsigned)wanted : form.result_bits;
}

static value by_spline(lowering *l, const function_spec *spec, wire x, const node_format *format)
{
    size_t values = wire_count(l->b, x);
    const spline *s = builder_failed(l->b) ? NULL : find_spline(l, spec, format, values);
    if (!s) {
        return (value){0};
    }
    spline_form form = spline_result(s);
    spline_opening opening = spline_open(l->b, s, x);
    value out = {.scale = format->scale};
    if (!format->is_never_rounded) {
        wire y = spline_shares(l->b, &opening, shared_bits(l, form, format, values), 0);
        out = lifted_result(l, spec, y, form.result_bits);
    }
    if (format->is_factor) {
        buffer_append(&l->openings, &opening, sizeof opening);
        out.spline = l->openings.size / sizeof opening;
    }
    if (l->openings.failed) {
        builder_fail(l->b, OPAF_ERROR_MEMORY, "out of memory");
    }
    return out;
}

static const spline_opening *opening_of(const lowering *l, const value *y)
{
    return (const spline_opening *)(const void *)l->openings.data + (y->spline - 1);
}

masked activation_unrounded(lowering *l, const value *y, unsigned ring)
{
    return spline_masked(l->b, opening_of(l, y), ring);
}

int activation_unrounded_scale(const lowering *l, const value *y)
{
    return y->scale + (int)spline_result(opening_of(l, y)->s).fraction_bits;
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

static bool uses_spline(const lowering *l)
{
    return l->node->op == GRAPH_SMOOTH || !l->settings->suite->build;
}

/* A spline reads its input at the result's scale plus guard bits, and the paper's suites at the
 * result's scale. More would only lengthen the opening: no function here but exp has a slope much
 * above 1, and for exp the input's rounding is a relative error, which its interval allows for. e^x
 * is 2^(x * log2 e), which gives exp's integer bits. */
static function_spec specify(const lowering *l, function_kind kind, int operand_scale,
                             const node_format *format)
{
    int scale = format->scale;
    int in_scale = uses_spline(l) ? smaller_int(operand_scale, scale + INPUT_GUARD_BITS) : scale;
    int input_integer_bits =
        larger_int(format->input_integer_bits, uses_spline(l) ? 1 - in_scale : 1);
    in_scale = smaller_int(in_scale, VALUE_MAX_BITS - input_integer_bits);
    int integer_bits = kind == FUNCTION_EXP ? (int)ceil(ldexp(M_LOG2E, input_integer_bits)) : 1;
    int64_t limit = INT64_C(1) << (input_integer_bits + in_scale);
    return (function_spec){
        .kind = kind,
        .in = {(unsigned)(input_integer_bits + in_scale + SPARE_BITS), (unsigned)in_scale},
        .out = {(unsigned)(integer_bits + scale + SPARE_BITS), (unsigned)scale},
        .low = -limit,
        /* Only in a softmax is expn's argument known not to be rounded past 0. */
        .high = kind == FUNCTION_EXPN && l->node->op != GRAPH_SMOOTH ? 0 : limit,
    };
}

static wire operand_shares(lowering *l, value *x, const function_spec *spec)
{
    return value_shares(l, x, (int)spec->in.scale, (int)spec->in.bits - (int)spec->in.scale);
}

value activation_smooth(lowering *l, function_kind kind, value *x, const node_format *format)
{
    function_spec spec = specify(l, kind, x->scale, format);
    wire shares = operand_shares(l, x, &spec);
    if (builder_failed(l->b)) {
        return (value){0};
    }
    block_begin(l->b, function_name(kind), wire_count(l->b, shares));
    value out;
    if (uses_spline(l)) {
        out = by_spline(l, &spec, shares, format);
    } else {
        wire y = by_suite(l, &spec, shares);
        out = lifted_result(l, &spec, y, wire_bits(l->b, y));
    }
    block_end(l->b, NO_WIRE);
    return out;
}

static function_kind function_of(const graph_node *n)
{
    return n->op == GRAPH_SMOOTH ? n->function
           : n->op == GRAPH_TANH ? FUNCTION_TANH
                                 : FUNCTION_SIGMOID;
}

value activation_of_node(lowering *l, value *x, const node_format *format)
{
    return activation_smooth(l, function_of(l->node), x, format);
}

spline_form activation_form(lowering *l, int operand_scale, const node_format *format)
{
    function_spec spec = specify(l, function_of(l->node), operand_scale, format);
    const spline *s = uses_spline(l) ? find_spline(l, &spec, format, l->node->count) : NULL;
    return s ? spline_result(s) : (spline_form){0};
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
    return by_spline(l, &spec, operand_shares(l, x, &spec), &(node_format){.scale = scale});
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
    node_format of_root = {.scale = scale, .input_integer_bits = settings->suite->exp_integer_bits};
    of_root.preferred_modulus_bits = squarings == 0 ? format->min_modulus_bits : 0;
    value y = activation_smooth(l, FUNCTION_EXP, &root, &of_root);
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
