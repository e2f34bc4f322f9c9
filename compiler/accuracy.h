/* Lowering proves that nothing overflows, but not that the result is close. This measures it. */
#ifndef OPAF_COMPILER_ACCURACY_H
#define OPAF_COMPILER_ACCURACY_H

#include "compiler/lower/lower.h"

/* The error that the default precision aims for. */
#define ACCURACY_GOAL 1e-3

/* One output against the graph over the reals, across all test points. */
typedef struct {
    double largest;    /* Magnitude of a true value. */
    double difference; /* The largest. */
    bool is_tiny;      /* True and computed values are all within a few roundings of 0. */
} output_accuracy;

typedef struct {
    size_t points;
    double error; /* The worst difference as a share of its output's largest value, if not tiny. */
    size_t worst; /* That output. */
    output_accuracy outputs[CIRCUIT_MAX_PORTS];
} accuracy;

/* As lower_graph, and measures the result. If the options leave the precision open, takes the first
 * that meets ACCURACY_GOAL, or else the best. The same arguments give the same model.
 * An input without samples gets points spread over its range. */
STATUS lower_measured(const graph *g, const lower_options *options, model *out, accuracy *measured,
                      opaf_error *error);

#endif
