/* What range analysis can say of an output's elements before anything is run. */
#ifndef OPAF_COMPILER_RANGES_FORECAST_H
#define OPAF_COMPILER_RANGES_FORECAST_H

#include "compiler/graph/graph.h"

/* Probabilities from this one up keep their leading digits. */
#define RARE_PROBABILITY 1e-7

/* How far the circuit's value can lie from the graph's over the reals, for every input in range. */
typedef struct {
    double absolute;
    /* A sigmoid's or a softmax's result, or a sum or product of such. */
    bool is_probability;
    /* For a probability p: as a share of max(p, RARE_PROBABILITY). May be infinite. */
    double relative;
} error_bound;

typedef struct {
    error_bound error;
    double typical; /* As in an interval. */
} element_forecast;

/* Starts as {0}. Like the weights that it follows from, it is secret. */
typedef struct {
    element_forecast *outputs[CIRCUIT_MAX_PORTS];
    size_t counts[CIRCUIT_MAX_PORTS];
    int overstated_bits[CIRCUIT_MAX_PORTS]; /* As in a node's format. */
    bool is_cramped; /* A range left some node fewer fraction bits than it should have. */
    /* Set if a node has fewer fraction bits than its readers need: the one that lacks the most. */
    int missing_bits;
    char coarse_node[2 * PLAN_NAME_BYTES];
} forecast;

void forecast_free(forecast *f);

#endif
