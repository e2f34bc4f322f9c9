/* The clock for deadlines and measurements. */
#ifndef OPAF_BASE_CLOCK_H
#define OPAF_BASE_CLOCK_H

#include <time.h>

/* Seconds on a clock that never goes back. Only differences have a meaning. */
static inline double clock_seconds(void)
{
    struct timespec now;
    (void)clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

#endif
