/* Plain numbers to a port's fixed-point form and back. */
#ifndef OPAF_FORMATS_PLAN_FIXED_H
#define OPAF_FORMATS_PLAN_FIXED_H

#include "formats/plan/plan.h"

/* Encodes `count` values, reduced to the port's bits. Refuses NaN, infinity, a fraction for an
 * integer, and anything outside the ring or the declared range; the message gives the position and
 * the range, never the value. */
STATUS fixed_encode(const plan_port *port, const double *values, size_t count, uint64_t *out,
                    opaf_error *error);
/* Replaces all that fixed_encode would refuse with an end of its range, and sets `replaced` for
 * each query in which it did. `values` holds a model's input for all `queries`. */
void fixed_replace_refused(const plan_port *port, double *values, size_t queries, bool *replaced);
void fixed_decode(const plan_port *port, const uint64_t *words, size_t count, double *out);

/* condition ? yes : no, without a branch. */
double real_choose(bool condition, double yes, double no);

#endif
