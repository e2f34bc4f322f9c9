/* The inputs on which a compiled model is tested, and the graph's outputs for them. */
#ifndef OPAF_COMPILER_ACCURACY_POINTS_H
#define OPAF_COMPILER_ACCURACY_POINTS_H

#include "compiler/lower/lower.h"

/* Each array holds one port for all points, a row for each. */
typedef struct {
    size_t count;
    size_t sampled; /* The first so many come from the user's samples. */
    size_t
        ordinary; /* Those, or without samples the first so many that are spread over the range. */
    array inputs[CIRCUIT_MAX_PORTS];
    array outputs[CIRCUIT_MAX_PORTS];
} test_points;

/* The same arguments give the same points. Free them after a failure too. */
STATUS points_choose(const graph *g, const input_range *ranges, test_points *out,
                     opaf_error *error);
void points_free(test_points *t);

/* The elements of all nodes: a measure of what one evaluation costs. */
size_t points_work(const graph *g);

/* Predictable on purpose, so that compiling twice gives one plan. It masks nothing that leaves this
 * process. Only the upper bits are well mixed. */
static inline uint64_t next_public(uint64_t *state)
{
    *state = *state * UINT64_C(6364136223846793005) + 1;
    return *state;
}

#endif
