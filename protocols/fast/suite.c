/* The fast suite: a spline and a rounding for smooth functions, exact protocols for the rest. */
#include <math.h>

#include "protocols/fast/rounding.h"
#include "protocols/fast/smooth.h"
#include "protocols/fast/spline.h"
#include "protocols/shares/comparison.h"
#include "protocols/shares/masked.h"
#include "protocols/shares/shares.h"

enum {
    WEIGHED_FRACTION_BITS = 8,
    SLOPE_SCALE = 23 /* Every slope is a whole number at this scale. */
};

#define USUAL_ERROR 0.99
#define LEAST_TOLERANCE (1.0 / 16)

/* A spline, and how many of the discarded bits its rounding looks at. With none, each party drops
 * the fraction of its own share, which saves the round. */
typedef struct {
    spline *s;
    unsigned rounding_bits;
} recipe;

/* What is left of the allowed error. A function's tails start well under its largest value. */
static double tolerance_for(const function_spec *spec, unsigned rounding_bits)
{
    double allowed = spec->max_error > 0 ? spec->max_error : USUAL_ERROR;
    return fmin(allowed - rounding_error(rounding_bits),
                fmax(1, ldexp(1, (int)spec->out.scale - 6)));
}

static double recipe_cost(recipe r, const function_spec *spec, venue v)
{
    return spline_result(r.s).cost +
           effort_time(v, rounding_effort(r.rounding_bits, spec->out.bits));
}

static spline_spec spline_spec_of(const function_spec *spec, unsigned out_scale, venue v)
{
    spline_spec wanted = {spec->kind, spec->in, spec->low, spec->high, out_scale, .venue = v};
    /* Without a dealer, each short opening's wrap would cost two transfers a bit. */
    wanted.is_exact = v.is_joint;
    /* With no range of its own, expn is right on the whole ring: past 0 it stays at 1. */
    int64_t largest = (int64_t)ring_mask(spec->in.bits - 1);
    if (spec->kind == FUNCTION_EXPN && spec->low == -largest - 1 && spec->high == 0) {
        wanted.high = largest;
    }
    return wanted;
}

/* The cheapest way to divide the error between the two. It has no spline after a failure. */
static recipe fit(builder *b, const function_spec *spec, unsigned out_scale, size_t count)
{
    spline_spec wanted = spline_spec_of(spec, out_scale, venue_of(b, count));
    opaf_error error;
    error_set(&error, OPAF_ERROR_LIMIT, "the fast suite's least error is %g ULP",
              rounding_error(ROUNDING_MAX_BITS) + LEAST_TOLERANCE);
    recipe best = {0};
    /* The loosest tolerance comes first: if no table meets that, none meets the others. */
    for (unsigned bits = ROUNDING_MAX_BITS + 1; bits-- > 0;) {
        recipe next = {.rounding_bits = bits};
        wanted.tolerance = tolerance_for(spec, bits);
        if (wanted.tolerance < LEAST_TOLERANCE || spline_fit(&wanted, &next.s, &error) != OPAF_OK) {
            break;
        }
        bool is_better = !best.s || recipe_cost(next, spec, wanted.venue) <
                                        recipe_cost(best, spec, wanted.venue);
        spline_free(is_better ? best.s : next.s);
        best = is_better ? next : best;
    }
    if (!best.s) {
        builder_fail(b, error.status, "%s", error.message);
    }
    return best;
}

/* With `fraction_bits`, in a ring with `bits` more. */
static wire evaluate(builder *b, const spline *s, wire x, unsigned bits, unsigned fraction_bits)
{
    block_begin(b, "spline", wire_count(b, x));
    spline_opening opening = spline_open(b, s, x);
    return block_end(b, spline_shares(b, &opening, bits, fraction_bits));
}

static wire evaluate_rounded(builder *b, recipe r, wire x, unsigned bits)
{
    spline_form form = spline_result(r.s);
    if (r.rounding_bits > 0) {
        /* Two carries at random in a row move y no further than the later one would alone. */
        unsigned fraction = r.rounding_bits + 1;
        wire y = evaluate(b, r.s, x, form.result_bits, fraction);
        return rounding_apply(b, bits, y, fraction, r.rounding_bits);
    }
    if (bits <= form.most_bits) {
        return evaluate(b, r.s, x, bits, 0);
    }
    lifted narrow = lift(b, evaluate(b, r.s, x, form.result_bits, 0), form.result_bits);
    masked wide = masked_from_lifted(b, bits, narrow);
    return masked_shares(b, &wide);
}

/* The rounded spline, plus an exact ReLU if the function has one. */
static function_result smooth(builder *b, const function_spec *spec, wire x)
{
    recipe r = fit(b, spec, spec->out.scale, wire_count(b, x));
    if (!r.s) {
        return (function_result){0};
    }
    double error = spline_result(r.s).error + rounding_error(r.rounding_bits);
    wire y = evaluate_rounded(b, r, x, spec->out.bits);
    spline_free(r.s);
    if (smooth_find(spec->kind)->slope != 0) {
        wire above = comparison_relu_into(b, hide(b, x), spec->in.bits, spec->out.bits);
        y = shares_add(b, y,
                       wire_shift_left(b, spec->out.bits, above, spec->out.scale - spec->in.scale));
    }
    return (function_result){.shares = y, .max_error_ulp = error};
}

/* For a ReLU that is no whole number of the output's units. Both terms are weighed and added in a
 * wide ring, which takes one more round, and rounded together. The part is a bit finer than the
 * output, for a gain of up to 2. */
static function_result weighed_smooth(builder *b, const function_spec *spec, wire x)
{
    const smooth_function *f = smooth_find(spec->kind);
    recipe r = fit(b, spec, spec->out.scale + 1, wire_count(b, x));
    spline *s = r.s;
    if (!s) {
        return (function_result){0};
    }
    spline_form form = spline_result(s);
    unsigned kept = (unsigned)smaller(form.fraction_bits, WEIGHED_FRACTION_BITS);
    wire part = evaluate(b, s, x, form.result_bits, kept);
    spline_free(s);

    unsigned part_scale = spec->out.scale + 1 + kept, gain_scale = spec->out.scale + kept + 4;
    unsigned scale = f->slope == 1
                         ? (unsigned)larger(part_scale, spec->in.scale)
                         : (unsigned)larger(part_scale + gain_scale, spec->in.scale + SLOPE_SCALE);
    unsigned fraction = scale - spec->out.scale, ring = spec->out.bits + fraction + 2;
    if (ring > CIRCUIT_MAX_BITS) {
        builder_fail(b, OPAF_ERROR_LIMIT, "%s needs a ring of %u bits here, and the widest has %d",
                     f->name, ring, CIRCUIT_MAX_BITS);
        return (function_result){0};
    }
    masked wide = masked_from_lifted(b, ring, lift(b, part, wire_bits(b, part)));
    wire above = comparison_relu_into(b, hide(b, x), spec->in.bits, ring);
    int128 gain = (int128)roundl(ldexpl(f->gain, (int)(scale - part_scale)));
    int128 slope = (int128)ldexpl(f->slope, (int)(scale - spec->in.scale));
    wire y = shares_add(b, shares_mul_constant(b, masked_shares(b, &wide), gain),
                        shares_mul_constant(b, above, slope));
    double error =
        (double)f->gain / 2 * (form.error + ldexp(kept < form.fraction_bits, -(int)kept)) +
        ldexp(1, -(int)kept - 4);
    return (function_result){.shares =
                                 rounding_apply(b, spec->out.bits, y, fraction, r.rounding_bits),
                             .max_error_ulp = error + rounding_error(r.rounding_bits)};
}

/* ReLU and the maximum stay in the input's ring, which a finer scale widens for free. */
static wire selection(builder *b, const function_spec *spec, const wire *inputs)
{
    unsigned finer = spec->out.scale - spec->in.scale;
    if (spec->out.scale < spec->in.scale || spec->out.bits > spec->in.bits + finer) {
        return builder_fail(b, OPAF_ERROR_LIMIT,
                            "%s is exact, so it neither drops fraction bits nor adds integer bits",
                            function_name(spec->kind));
    }
    wire y = spec->kind == FUNCTION_RELU ? comparison_relu(b, inputs[0], spec->in.bits)
                                         : comparison_max(b, inputs[0], inputs[1]);
    return wire_shift_left(b, spec->out.bits, y, finer);
}

function_result fast_suite(builder *b, const function_spec *spec, const wire *inputs)
{
    function_result result = {0};
    if (spec->precision != 0) {
        builder_fail(b, OPAF_ERROR_USAGE, "the fast suite picks its own precision");
    } else if (spec->kind == FUNCTION_COMPARE) {
        wire less = comparison_less(b, spec->out.bits, inputs[0], inputs[1]);
        result.shares = wire_shift_left(b, spec->out.bits, less, spec->out.scale);
    } else if (spec->kind == FUNCTION_RELU || spec->kind == FUNCTION_MAX) {
        result.shares = selection(b, spec, inputs);
    } else {
        long double slope = smooth_find(spec->kind)->slope;
        bool is_whole = slope == 0 || (slope == 1 && spec->out.scale >= spec->in.scale);
        result = (is_whole ? smooth : weighed_smooth)(b, spec, inputs[0]);
    }
    return result;
}
