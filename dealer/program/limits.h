/* The time at which a long deal stops. */
#ifndef OPAF_DEALER_PROGRAM_LIMITS_H
#define OPAF_DEALER_PROGRAM_LIMITS_H

#include <time.h>

#include "base/status.h"

/* The first moment after `now` at which the local clock shows HH:MM or HH:MM:SS. */
STATUS parse_deadline(const char *text, time_t now, time_t *out, opaf_error *error);

#endif
