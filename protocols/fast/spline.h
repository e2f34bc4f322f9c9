/* Smooth functions as piecewise polynomials, in two rounds before truncation. On a wide range,
 * tests by digits may take one or two more. */
#ifndef OPAF_PROTOCOLS_FAST_SPLINE_H
#define OPAF_PROTOCOLS_FAST_SPLINE_H

#include "protocols/function.h"
#include "protocols/shares/effort.h"

typedef struct {
    function_kind kind; /* A smooth one. The spline gives its part: see smooth.h. */
    fixed_format in;    /* Up to 64 bits. Scales far finer than the output's cost little. */
    int64_t low;        /* The encoded inputs that can occur. They show in the plan. A range that */
    int64_t high;       /* stays clear of the ring's ends saves a comparison. */
    unsigned out_scale;
    double tolerance; /* In units of 2^-out_scale. From 1/16 to 1. */
    venue venue;
} spline_spec;

typedef struct spline spline;

/* The form of the result: f(x) * 2^(out_scale + fraction_bits), in a ring of ring_bits. Its
 * magnitude stays under 2^(ring_bits - 2), with a unit of the output to spare, so a truncation has
 * its spare top bit. */
typedef struct {
    unsigned ring_bits; /* Up to 128; at most 64 unless that takes a huge table. */
    unsigned fraction_bits;
    double error; /* Proved, in units of 2^-out_scale. At most the tolerance. */
} spline_form;

/* Picks the cheapest table that meets the tolerance. Takes milliseconds: reuse the result. */
STATUS spline_fit(const spline_spec *spec, spline **out, opaf_error *error);
void spline_free(spline *s);
spline_form spline_result(const spline *s);

/* x: additive shares of at least spec.in.bits. Returns additive shares in the form above, but with
 * only `fraction_bits` of its fraction bits: the others are dropped by shares_rescale. */
wire spline_evaluate(builder *b, const spline *s, wire x, unsigned fraction_bits);

#endif
