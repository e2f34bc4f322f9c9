/* The sirnn suite: SIRNN's expn, sigmoid and tanh (Rathee et al., IEEE S&P 2021), on the same
 * blocks as the opaf suite. docs/protocols.md derives the bounds. */
#include <math.h>

#include "protocols/paper/exponential.h"
#include "protocols/paper/suite.h"
#include "protocols/shares/shares.h"

/* e^x for x <= 0 at `scale`. Like SIRNN, by default it keeps no more fraction bits than the
 * output's. */
static function_result expn(builder *b, const function_spec *spec, wire x, unsigned scale,
                            unsigned bits)
{
    unsigned precision = spec->precision ? spec->precision : spec->out.scale;
    exp_settings s = {scale, precision, spec->out.scale, bits, ROUND_NEAREST};
    exp_result e = expn_tables(b, x, 0, &s);
    double error = ldexp(e.relative + e.absolute, (int)s.out_scale) + 0.5;
    return (function_result){e.shares, error, spec->precision};
}

/* What sigmoid and tanh start from: the sign of x, e = e^-|x| and 1 / (1 + e). */
typedef struct {
    bit_shares negative;
    function_result e;
    wire reciprocal;
} folded;

/* From Rec, from taking a unit off a denominator of 2, and from the last truncation. */
#define DIVISION_ERROR_ULP 2.0

static folded fold(builder *b, const function_spec *spec, wire x, unsigned scale)
{
    unsigned bits = spec->out.scale + 2;
    folded f = {.negative = block_msb(b, x)};
    wire minus_abs = shares_sub(b, block_mux(b, f.negative, shares_mul_constant(b, x, 2)), x);
    f.e = expn(b, spec, minus_abs, scale, bits);
    /* Rec needs less than 2. */
    wire sum = shares_add_constant(b, f.e.shares, (int128)1 << spec->out.scale);
    sum = shares_sub(b, sum, block_b2a(b, bits, block_msb(b, sum)));
    f.reciprocal = block_reciprocal(b, sum, spec->out.scale);
    return f;
}

/* numerator / (1 + e), for a numerator in [0, 1], in the output's ring. */
static wire divide(builder *b, const function_spec *spec, const folded *f, wire numerator)
{
    unsigned scale = spec->out.scale;
    wire product = block_mult(b, 2 * scale + 2, numerator, f->reciprocal, READ_TOP_CLEAR);
    wire quotient = block_truncate(b, product, scale, ROUND_NEAREST);
    return block_extend(b, spec->out.bits, quotient, READ_TOP_CLEAR);
}

/* 1 / (1 + e) for x >= 0, and e / (1 + e) below. */
static function_result sigmoid(builder *b, const function_spec *spec, wire x)
{
    int128 one = (int128)1 << spec->out.scale;
    block_begin(b, "sigmoid", wire_count(b, x));
    folded f = fold(b, spec, x, spec->in.scale);
    wire change = block_mux(b, f.negative, shares_add_constant(b, f.e.shares, -one));
    wire y = divide(b, spec, &f, shares_add_constant(b, change, one));
    return (function_result){block_end(b, y), f.e.max_error_ulp + DIVISION_ERROR_ULP,
                             f.e.precision};
}

/* (1 - e) / (1 + e) with the sign of x, where e = e^-|2x|. */
static function_result hyperbolic_tangent(builder *b, const function_spec *spec, wire x)
{
    int128 one = (int128)1 << spec->out.scale;
    block_begin(b, "tanh", wire_count(b, x));
    /* Reading x with a fraction bit less doubles it, if it has one. */
    folded f = spec->in.scale > 0 ? fold(b, spec, x, spec->in.scale - 1)
                                  : fold(b, spec, wire_shift_left(b, wire_bits(b, x) + 1, x, 1), 0);
    wire numerator = shares_add_constant(b, shares_mul_constant(b, f.e.shares, -1), one);
    wire size = divide(b, spec, &f, numerator);
    wire y = shares_add(b, size, block_mux(b, f.negative, shares_mul_constant(b, size, -2)));
    return (function_result){block_end(b, y), 2 * f.e.max_error_ulp + DIVISION_ERROR_ULP,
                             f.e.precision};
}

function_result sirnn_suite(builder *b, const function_spec *spec, const wire *inputs)
{
    if (spec->kind == FUNCTION_EXP || spec->kind > FUNCTION_TANH) {
        return suite_lacks(b, spec, "sirnn", "expn, sigmoid and tanh");
    }
    if (!suite_accepts_scales(b, spec, "sirnn", EXP_MAX_PRECISION)) {
        return (function_result){0};
    }
    wire x = suite_input(b, spec, inputs[0]);
    if (spec->kind == FUNCTION_EXPN) {
        return expn(b, spec, x, spec->in.scale, spec->out.bits);
    }
    return spec->kind == FUNCTION_SIGMOID ? sigmoid(b, spec, x) : hyperbolic_tangent(b, spec, x);
}
