/* What makes a plan usable, beyond a well-formed circuit. */
#ifndef OPAF_FORMATS_PLAN_CHECK_H
#define OPAF_FORMATS_PLAN_CHECK_H

#include "formats/plan/plan.h"

/* That the ports, the counts and the kind agree with the circuit. */
STATUS plan_check(const plan *p, opaf_error *error);
/* That a measured plan's tile and run are within their limits. */
STATUS plan_check_cost(const plan *p, opaf_error *error);

#endif
