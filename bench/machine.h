/* The machine that a benchmark runs on. */
#ifndef OPAF_BENCH_MACHINE_H
#define OPAF_BENCH_MACHINE_H

#include <jansson.h>

/* Its processor, memory, system and load, and this build. It names no host and no user. */
json_t *machine_describe(void);

/* The yardstick of "x libm": the seconds for one value in a plain loop of 1 / (1 + exp(-x)) over
 * doubles in [-8, 8). Takes well under a millisecond. */
double machine_time_libm(void);

#endif
