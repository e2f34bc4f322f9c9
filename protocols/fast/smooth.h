/* The smooth functions, and what a spline's proof needs to know about each.
 *
 * One that grows like a ReLU is slope * max(x, 0) + gain * part(x). A spline gives the part, which
 * is bounded. It may have a corner at 0, where two analytic branches meet. */
#ifndef OPAF_PROTOCOLS_FAST_SMOOTH_H
#define OPAF_PROTOCOLS_FAST_SMOOTH_H

#include "protocols/function.h"

/* The inputs from low to high, on which a branch is continued up to `overhang` past a corner. */
typedef struct {
    long double low, high, overhang;
} smooth_span;

typedef struct {
    const char *name;
    long double (*part)(long double x);
    /* An upper bound on the magnitude of the part's derivative of that order, from 0. */
    long double (*bound)(unsigned order, smooth_span span);
    int limits[2]; /* Of the part, at both infinities. It nears them steadily from |x| = 2 on. */
    long double (*right)(long double x); /* With a corner: the branch for x > 0. */
    long double slope, gain;             /* Both 0 if the part is the whole function. */
    long double dip;                     /* Where it is least, if it is not monotonic. */
    bool is_positive;                    /* Its inputs must be, and it has no limits. */
} smooth_function;

/* NULL for a function that is not smooth. */
const smooth_function *smooth_find(function_kind kind);

/* The part's branch for one side of 0. Past 0, expn is continued as exp. */
long double smooth_branch(function_kind kind, long double x, bool is_left);
long double smooth_part(function_kind kind, long double x);

/* Up to `left` the part is within the tolerance of `left_value`, and from `right` on of
 * `right_value`. An end with no such tail is infinite. */
typedef struct {
    long double left, right;
    int left_value, right_value;
} smooth_tails;

smooth_tails smooth_find_tails(function_kind kind, long double tolerance);

#endif
