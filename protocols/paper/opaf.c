/* The opaf suite: Algorithms 3 and 4, and the choice of an exponential for all four functions. The
 * comments give the paper's line numbers. docs/protocols.md derives the bounds. */
#include <math.h>

#include "protocols/paper/exponential.h"
#include "protocols/paper/suite.h"
#include "protocols/shares/shares.h"

/* The paper's s' - s. */
static const unsigned split_guard_bits[] = {
    [FUNCTION_EXP] = 9, [FUNCTION_EXPN] = 12, [FUNCTION_SIGMOID] = 9, [FUNCTION_TANH] = 11};

/* The finest output scale that Algorithms 1 and 2 reach. */
static unsigned split_max_scale(const function_spec *spec)
{
    return EXP_MAX_PRECISION - (spec->precision ? 0 : split_guard_bits[spec->kind]);
}

/* Whether they serve. If not, SIRNN's tables do, which reach finer scales for all but exp. */
static bool can_split(const function_spec *spec, unsigned bits, unsigned scale)
{
    return bits <= scale + SPLIT_MAX_INTEGER_BITS &&
           (spec->kind == FUNCTION_EXP || spec->out.scale <= split_max_scale(spec));
}

static unsigned split_precision(const function_spec *spec)
{
    return spec->precision ? spec->precision : spec->out.scale + split_guard_bits[spec->kind];
}

/* By default, enough that all roundings but the last add up to half an ULP or less. */
static unsigned table_precision(const function_spec *spec, unsigned bits, unsigned most)
{
    unsigned wanted = spec->out.scale + bit_length(divide_up(bits, LOOKUP_MAX_INDEX_BITS)) + 2;
    return spec->precision ? spec->precision : wanted < most ? wanted : most;
}

/* exp and expn by Algorithms 1 and 2. The product is never too high, so rounding it up cancels
 * error and makes e^0 exactly 1 whenever the bound is 1 ULP. */
static function_result exp_by_splitting(builder *b, const function_spec *spec, wire x)
{
    if (!suite_accepts_scales(b, spec, "opaf", (int)split_max_scale(spec))) {
        return (function_result){0};
    }
    exp_settings s = {spec->in.scale, split_precision(spec), spec->out.scale, spec->out.bits,
                      ROUND_UP};
    long double highest = ldexpl(expl(ldexpl(spec->high, -(int)s.in_scale)), (int)s.out_scale);
    if (s.out_bits + 2 * s.precision - s.out_scale > 64) {
        /* An extension afterwards costs less than products in a wider ring. */
        s.out_bits = bit_length((uint64_t)highest + 1) + 1;
    }
    exp_result e = spec->kind == FUNCTION_EXP ? exp_split(b, x, &s) : expn_split(b, x, &s);
    double shortfall = e.relative * (double)highest + ldexp(e.absolute, (int)s.out_scale);
    wire y = block_extend(b, spec->out.bits, e.shares, READ_TOP_CLEAR);
    return (function_result){y, fmax(shortfall, 1), s.precision};
}

/* exp and expn on wider inputs: e^x = 2^k * e^(x - high) * e^(high - k ln 2), where k is the least
 * that keeps the last factor under 1. */
static function_result exp_by_tables(builder *b, const function_spec *spec, wire x)
{
    int64_t top = spec->high > 0 ? spec->high : 0;
    long double high = ldexpl((long double)top, -(int)spec->in.scale);
    unsigned k = top ? (unsigned)fminl(high / M_LN2l, EXP_MAX_PRECISION) + 1 : 0;
    if (!suite_accepts_scales(b, spec, "opaf", EXP_MAX_PRECISION - (int)k)) {
        return (function_result){0};
    }
    unsigned precision = table_precision(spec, wire_bits(b, x), EXP_MAX_PRECISION - k);
    exp_settings s = {spec->in.scale, precision + k, spec->out.scale + k, spec->out.bits,
                      ROUND_NEAREST};
    exp_result e = expn_tables(b, shares_add_constant(b, x, -(int128)top), high - k * M_LN2l, &s);
    double error = ldexp(e.relative + e.absolute, (int)s.out_scale) + 0.5;
    return (function_result){e.shares, error, precision};
}

/* How far 1 / (1 + e) can rise, for e in [0, 1], when e falls by relative * e + absolute. */
static double reciprocal_rise(double relative, double absolute)
{
    double peak =
        relative > 2 * absolute ? relative * relative / (4 * (relative - absolute)) : absolute;
    double shrink = 1 - relative / 2 - absolute;
    return peak < shrink / 2 ? peak / shrink : 0.5;
}

/* Lines 1 and 3 to 5 of Algorithm 3: e^-|x|, made a little smaller so that it is under 1, as Rec
 * needs. The errors include that, and the last rounding. */
static exp_result fold_by_splitting(builder *b, wire x, bit_shares msb, exp_settings s)
{
    /* Line 1 adds a unit to x. Moving to the finer of the two scales keeps that under an ULP. */
    unsigned finer = s.out_scale > s.in_scale ? s.out_scale - s.in_scale : 0;
    x = wire_shift_left(b, wire_bits(b, x) + finer, x, finer);
    s.in_scale += finer;
    s.round = ROUND_DOWN;
    wire next = shares_add_constant(b, x, 1);
    wire negx = shares_sub(b, block_mux(b, msb, shares_add(b, x, next)), next); /* 1, 3, 4 */
    exp_result e = expn_split(b, negx, &s);                                     /* 5 */
    e.relative += ldexp(1, -(int)s.in_scale);
    e.absolute += ldexp(1, -(int)s.out_scale);
    return e;
}

/* The same for a wide x. The unit goes into the first table, where it widens no digit. No factor is
 * above 1, so the rounded product stays at or under that table's largest entry. */
static exp_result fold_by_tables(builder *b, wire x, bit_shares msb, exp_settings s)
{
    double unit = ldexp(1, -(int)s.out_scale);
    s.round = ROUND_NEAREST;
    wire negx = shares_sub(b, block_mux(b, msb, shares_mul_constant(b, x, 2)), x);
    exp_result e = expn_tables(b, negx, log1pl(-unit), &s);
    e.relative += unit;
    e.absolute += unit / 2;
    return e;
}

/* By default, enough that the tables' and products' roundings add up to an ULP or less. */
static unsigned fold_precision(const function_spec *spec, unsigned bits)
{
    size_t digits = divide_up(bits, LOOKUP_MAX_INDEX_BITS);
    unsigned wanted = spec->out.scale + (digits > 2 ? bit_length(digits - 2) : 0);
    wanted = wanted < EXP_MAX_PRECISION ? wanted : EXP_MAX_PRECISION;
    return spec->precision ? spec->precision : wanted;
}

/* Algorithm 3, on x at `scale`. */
static function_result sigmoid(builder *b, const function_spec *spec, wire x, unsigned scale)
{
    unsigned out_scale = spec->out.scale;
    int128 one = (int128)1 << out_scale;
    block_begin(b, "sigmoid", wire_count(b, x));
    bit_shares msb = block_msb(b, x); /* 2 */

    bool split = can_split(spec, wire_bits(b, x), scale);
    unsigned precision = split ? split_precision(spec) : fold_precision(spec, wire_bits(b, x));
    exp_settings s = {.in_scale = scale,
                      .precision = precision,
                      .out_scale = out_scale,
                      .out_bits = out_scale + 2};
    exp_result e = split ? fold_by_splitting(b, x, msb, s) : fold_by_tables(b, x, msb, s);

    wire rec = block_reciprocal(b, shares_add_constant(b, e.shares, one), out_scale); /* 6, 7 */
    wire change = shares_add_constant(b, shares_mul_constant(b, rec, -2), one);       /* 8 */
    wire y = shares_add(b, rec, block_mux(b, msb, change));                           /* 9, 10 */
    y = block_end(b, block_extend(b, spec->out.bits, y, READ_TOP_CLEAR));

    double rise = reciprocal_rise(e.relative, e.absolute);
    return (function_result){y, fmax(ldexp(rise, (int)out_scale) + 0.5, 1), precision};
}

/* Algorithm 4. */
static function_result hyperbolic_tangent(builder *b, const function_spec *spec, wire x)
{
    block_begin(b, "tanh", wire_count(b, x));
    /* 1, 2. Reading x with a fraction bit less doubles it. If it has none, each share doubles
     * exactly into a ring one bit wider. Either way 2x cannot overflow. */
    function_result r = spec->in.scale > 0
                            ? sigmoid(b, spec, x, spec->in.scale - 1)
                            : sigmoid(b, spec, wire_shift_left(b, wire_bits(b, x) + 1, x, 1), 0);
    int128 one = (int128)1 << spec->out.scale;
    wire y = shares_add_constant(b, shares_mul_constant(b, r.shares, 2), -one); /* 3 */
    return (function_result){block_end(b, y), 2 * r.max_error_ulp, r.precision};
}

function_result opaf_suite(builder *b, const function_spec *spec, const wire *inputs)
{
    if (spec->kind > FUNCTION_TANH) {
        return suite_lacks(b, spec, "opaf", "exp, expn, sigmoid and tanh");
    }
    wire x = suite_input(b, spec, inputs[0]);
    if (spec->kind == FUNCTION_EXP || spec->kind == FUNCTION_EXPN) {
        bool split = can_split(spec, wire_bits(b, x), spec->in.scale);
        return split ? exp_by_splitting(b, spec, x) : exp_by_tables(b, spec, x);
    }
    if (!suite_accepts_scales(b, spec, "opaf", EXP_MAX_PRECISION)) {
        return (function_result){0};
    }
    return spec->kind == FUNCTION_SIGMOID ? sigmoid(b, spec, x, spec->in.scale)
                                          : hyperbolic_tangent(b, spec, x);
}
