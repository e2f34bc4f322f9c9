/* What the spline's proof needs to know about each smooth function. */
#ifndef OPAF_PROTOCOLS_FAST_SMOOTH_H
#define OPAF_PROTOCOLS_FAST_SMOOTH_H

#include "protocols/function.h"

/* The function, with expn continued past 0 as exp. */
long double smooth_value(function_kind kind, long double x);
/* An upper bound on the magnitude of its derivative of that `order`, from 0, over [low, high]. */
long double smooth_bound(function_kind kind, unsigned order, long double low, long double high);

/* Up to `left` the function is within the tolerance of `left_value`, and from `right` on of
 * `right_value`. An end with no such tail is infinite. */
typedef struct {
    long double left, right;
    int left_value, right_value;
} smooth_tails;

smooth_tails smooth_find_tails(function_kind kind, long double tolerance);

#endif
