/* The fast suite: a spline and a rounding for smooth functions, exact protocols for the rest. */
#include <math.h>

#include "protocols/fast/smooth.h"
#include "protocols/fast/spline.h"
#include "protocols/model/masked.h"
#include "protocols/shares/comparison.h"
#include "protocols/shares/shares.h"

enum {
    ROUNDING_BITS = 3, /* Rounding looks at this many of the discarded bits. */
    WEIGHED_FRACTION_BITS = 8,
    SLOPE_SCALE = 23 /* Every slope is a whole number at this scale. */
};

/* Half a unit, and half the weight of the last bit that is looked at. */
#define ROUNDING_ERROR (0.5 + 0.5 / (1 << ROUNDING_BITS))
#define SPLINE_TOLERANCE (0.99 - ROUNDING_ERROR)

/* For the dealer: r's whole part plus the borrow out of its top fraction bits, for each value that
 * those bits can have in the opening. */
static wire whole_parts(builder *b, unsigned bits, wire r, unsigned fraction)
{
    wire top = wire_field(b, ROUNDING_BITS, r, fraction - ROUNDING_BITS);
    wire whole = wire_field(b, bits, r, fraction), choices[1 << ROUNDING_BITS];
    for (size_t opened = 0; opened < LENGTH(choices); opened++) {
        wire borrow = wire_less(b, wire_constant(b, ROUNDING_BITS, opened), top);
        choices[opened] = wire_add(b, bits, whole, borrow);
    }
    return wire_concat(b, choices, LENGTH(choices));
}

/* y / 2^fraction, rounded, in a ring of `bits`. One round. |y| is under a quarter of its ring, so
 * y + quarter has a clear top bit, and adding r wraps just if r's top bit is set and the sum's is
 * not. The bits below those looked at carry at random, which is unbiased. */
static wire round_to(builder *b, unsigned bits, wire y, unsigned fraction)
{
    unsigned ring = wire_bits(b, y), whole_bits = ring - fraction;
    size_t count = wire_count(b, y);
    block_begin(b, "rounding", count);
    int128 quarter = (int128)1 << (ring - 2), half_unit = (int128)1 << (fraction - 1);
    y = shares_add_constant(b, y, quarter + half_unit - (half_unit >> ROUNDING_BITS));
    mask r = mask_create(b, ring, count);
    wire opened = wire_open_sum(b, shares_add(b, y, r.shares));

    correlation_begin(b, "rounding mask", count);
    wire subtrahends = shares_deal(b, whole_parts(b, bits, r.value, fraction));
    wire r_top = bits > whole_bits
                     ? shares_deal(b, wire_field(b, bits - whole_bits, r.value, ring - 1))
                     : NO_WIRE;
    block_end(b, NO_WIRE);

    wire top_fraction = wire_field(b, ROUNDING_BITS, opened, fraction - ROUNDING_BITS);
    wire offset = wire_constant(b, bits, (uint128) - (quarter >> fraction));
    wire result = wire_sub(b, bits, wire_by_party(b, offset, NO_WIRE),
                           wire_pick(b, subtrahends, top_fraction));
    if (r_top != NO_WIRE) {
        wire top_clear = wire_less(b, opened, wire_constant(b, ring, (uint128)1 << (ring - 1)));
        result =
            wire_mul_add(b, bits, wire_shift_left(b, bits, r_top, whole_bits), top_clear, result);
    }
    return block_end(b, shares_add_known(b, result, wire_field(b, bits, opened, fraction)));
}

/* NULL after a failure. */
static spline *fit(builder *b, const function_spec *spec, unsigned out_scale, size_t count)
{
    spline_spec wanted = {spec->kind, spec->in,         spec->low,         spec->high,
                          out_scale,  SPLINE_TOLERANCE, venue_of(b, count)};
    /* With no range of its own, expn is right on the whole ring: past 0 it stays at 1. */
    int64_t largest = (int64_t)ring_mask(spec->in.bits - 1);
    if (spec->kind == FUNCTION_EXPN && spec->low == -largest - 1 && spec->high == 0) {
        wanted.high = largest;
    }
    spline *s = NULL;
    opaf_error error;
    if (spline_fit(&wanted, &s, &error) != OPAF_OK) {
        builder_fail(b, error.status, "%s", error.message);
    }
    return s;
}

/* The rounded spline, plus an exact ReLU if the function has one. */
static function_result smooth(builder *b, const function_spec *spec, wire x)
{
    spline *s = fit(b, spec, spec->out.scale, wire_count(b, x));
    if (!s) {
        return (function_result){0};
    }
    spline_form form = spline_result(s);
    /* Two carries at random in a row move y no further than the later one would alone. */
    unsigned fraction = (unsigned)smaller(form.fraction_bits, ROUNDING_BITS + 1);
    wire y = round_to(b, spec->out.bits, spline_evaluate(b, s, x, fraction), fraction);
    spline_free(s);
    if (smooth_find(spec->kind)->slope != 0) {
        wire above = comparison_relu_into(b, hide(b, x), spec->in.bits, spec->out.bits);
        y = shares_add(b, y,
                       wire_shift_left(b, spec->out.bits, above, spec->out.scale - spec->in.scale));
    }
    return (function_result){.shares = y, .max_error_ulp = form.error + ROUNDING_ERROR};
}

/* For a ReLU that is no whole number of the output's units. Both terms are weighed and added in a
 * wide ring, which takes one more round, and rounded together. The part is a bit finer than the
 * output, for a gain of up to 2. */
static function_result weighed_smooth(builder *b, const function_spec *spec, wire x)
{
    const smooth_function *f = smooth_find(spec->kind);
    spline *s = fit(b, spec, spec->out.scale + 1, wire_count(b, x));
    if (!s) {
        return (function_result){0};
    }
    spline_form form = spline_result(s);
    unsigned kept = (unsigned)smaller(form.fraction_bits, WEIGHED_FRACTION_BITS);
    wire part = spline_evaluate(b, s, x, kept);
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
    masked wide = masked_from_lifted(b, ring, lift(b, part, wire_bits(b, part)), 0);
    wire above = comparison_relu_into(b, hide(b, x), spec->in.bits, ring);
    int128 gain = (int128)roundl(ldexpl(f->gain, (int)(scale - part_scale)));
    int128 slope = (int128)ldexpl(f->slope, (int)(scale - spec->in.scale));
    wire y = shares_add(b, shares_mul_constant(b, masked_shares(b, &wide), gain),
                        shares_mul_constant(b, above, slope));
    double error =
        (double)f->gain / 2 * (form.error + ldexp(kept < form.fraction_bits, -(int)kept)) +
        ldexp(1, -(int)kept - 4);
    return (function_result){.shares = round_to(b, spec->out.bits, y, fraction),
                             .max_error_ulp = error + ROUNDING_ERROR};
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
