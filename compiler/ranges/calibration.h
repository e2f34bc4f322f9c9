/* What the user's samples say of the values inside a model. Like the weights, it is secret. */
#ifndef OPAF_COMPILER_RANGES_CALIBRATION_H
#define OPAF_COMPILER_RANGES_CALIBRATION_H

#include "compiler/graph/graph.h"
#include "compiler/lower/options.h"

/* Of one node, over all its elements and all samples. Zeros for a constant. */
typedef struct {
    double lowest, highest;
    double root_mean_square;
    /* GRAPH_OCTAVES: the least magnitude of its operand. GRAPH_NORMALIZE: its least divisor. */
    double least;
} observation;

/* Evaluates the graph on every sample. `out` has a zeroed entry for each node. */
STATUS calibrate(const graph *g, const lower_options *options, observation *out, opaf_error *error);

#endif
