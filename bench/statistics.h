/* What a set of timings comes to. */
#ifndef OPAF_BENCH_STATISTICS_H
#define OPAF_BENCH_STATISTICS_H

#include <stddef.h>

typedef struct {
    size_t samples;
    double median;
    double p99; /* By nearest rank, so the largest of fewer than 100 samples. */
    double mean;
    double min;
    double max;
    double spread; /* The interquartile range, as a fraction of the median. */
} statistics;

/* Sorts `samples`. With none, every field is 0. */
statistics statistics_of(double *samples, size_t count);

#endif
