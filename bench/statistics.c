#include "bench/statistics.h"

#include <stdlib.h>

#include "base/ring.h"

static int ascending(const void *left, const void *right)
{
    double x = *(const double *)left;
    double y = *(const double *)right;
    return (x > y) - (x < y);
}

/* Interpolates between the two nearest samples. */
static double quartile(const double *sorted, size_t count, size_t which)
{
    size_t below = (count - 1) * which / 4;
    size_t quarters = (count - 1) * which % 4;
    if (quarters == 0) {
        return sorted[below];
    }
    return sorted[below] + (sorted[below + 1] - sorted[below]) * (double)quarters / 4;
}

statistics statistics_of(double *samples, size_t count)
{
    statistics s = {.samples = count};
    if (count == 0) {
        return s;
    }
    qsort(samples, count, sizeof *samples, ascending);
    for (size_t i = 0; i < count; i++) {
        s.mean += samples[i] / (double)count;
    }
    s.min = samples[0];
    s.max = samples[count - 1];
    s.median = quartile(samples, count, 2);
    s.p99 = samples[divide_up(count * 99, 100) - 1];
    if (s.median > 0) {
        s.spread = (quartile(samples, count, 3) - quartile(samples, count, 1)) / s.median;
    }
    return s;
}
