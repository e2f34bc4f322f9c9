/* Smooth functions as piecewise polynomials, in two rounds before any rounding. On a wide range,
 * tests by digits may take one or two more. */
#ifndef OPAF_PROTOCOLS_FAST_SPLINE_H
#define OPAF_PROTOCOLS_FAST_SPLINE_H

#include "protocols/function.h"
#include "protocols/shares/dpf.h"
#include "protocols/shares/masked.h"

enum {
    SPLINE_MAX_DEGREE = 8
};

typedef struct {
    function_kind kind; /* A smooth one. The spline gives its part: see smooth.h. */
    fixed_format in;    /* Up to 64 bits. Scales far finer than the output's cost little. */
    int64_t low;        /* The encoded inputs that can occur. They show in the plan. A range that */
    int64_t high;       /* stays clear of the ring's ends saves a comparison. */
    unsigned out_scale;
    double tolerance; /* In units of 2^-out_scale. At least 1/16. */
    venue venue;
    bool wants_few_terms; /* Its masked form will be multiplied by another of its kind. */
    bool is_exact; /* It gives the table's polynomial to the bit, so tanh(0) is 0. That sends more.
                    */
} spline_spec;

typedef struct spline spline;

/* The form of the result: f(x) * 2^(out_scale + fraction_bits). */
typedef struct {
    /* Without the fraction bits. The magnitude stays under 2^(result_bits - 2), with a unit of the
     * output to spare, so a rounding has its spare top bit. */
    unsigned result_bits;
    unsigned most_bits; /* That its shares can have, likewise. */
    unsigned fraction_bits;
    size_t terms; /* The most that its masked form has, or 0 if it has no such form. */
    double error; /* Proved, in units of 2^-out_scale. At most the tolerance. */
    double cost;  /* Roughly the nanoseconds that a party spends on a value. */
} spline_form;

/* Picks the cheapest table that meets the tolerance. Takes milliseconds: reuse the result. */
STATUS spline_fit(const spline_spec *spec, spline **out, opaf_error *error);
void spline_free(spline *s);
spline_form spline_result(const spline *s);

/* What the two rounds have opened. It points to its spline. */
typedef struct {
    const spline *s;
    wire z, r; /* The input is z - r. Each is cut into an index and a low part. */
    wire z_index;
    dpf_key index_key; /* For the index of r, or its low bits. */
    lifted coefficients[SPLINE_MAX_DEGREE + 1];
    lifted_bit is_near, is_in_tail; /* Each only if the spline needs it. */
} spline_opening;

/* x: additive shares of at least spec.in.bits. */
spline_opening spline_open(builder *b, const spline *s, wire x);
/* The result with all its fraction bits, in any ring, if the spline has such a form. */
masked spline_masked(builder *b, const spline_opening *o, unsigned ring);
/* Additive shares of the result in a ring of `bits` + `fraction_bits`. The other fraction bits are
 * dropped by shares_rescale. Call it once for an opening. */
wire spline_shares(builder *b, const spline_opening *o, unsigned bits, unsigned fraction_bits);

#endif
