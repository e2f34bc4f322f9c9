/* Plain numbers to a port's fixed-point form and back. */
#ifndef OPAF_FORMATS_PLAN_FIXED_H
#define OPAF_FORMATS_PLAN_FIXED_H

#include "formats/plan/plan.h"

/* Encodes `count` values, reduced to the port's bits. Refuses NaN, infinity and anything outside
 * the ring or the declared range; the message gives the position and the range, never the value. */
STATUS fixed_encode(const plan_port *port, const double *values, size_t count, uint64_t *out,
                    opaf_error *error);
void fixed_decode(const plan_port *port, const uint64_t *words, size_t count, double *out);

#endif
