/* Lowering proves that nothing overflows, but not that the result is close. This finds out. */
#ifndef OPAF_COMPILER_ACCURACY_ACCURACY_H
#define OPAF_COMPILER_ACCURACY_ACCURACY_H

#include "compiler/lower/lower.h"

/* The error that the default precision aims for. */
#define ACCURACY_GOAL 1e-3
/* The error above which a model is refused, unless the user sets another. */
#define USUAL_TOLERANCE 1e-2

/* Errors are against the graph over the reals, as shares of a value's size: see size_of. */
typedef struct {
    unsigned asked_precision; /* The option that gives this model again. */
    size_t points;
    double measured; /* The worst on those points. */
    double bound;    /* Proved for every input in range. May be infinite. */
    /* What the model is judged by. It is measured, but for an output that the points did not move:
     * there only the bound says anything. */
    double error;
    size_t worst;                       /* The output with that error. */
    bool is_blind;                      /* Its bound gave that error. */
    bool is_unmoved[CIRCUIT_MAX_PORTS]; /* For each output. */
    /* Of an output that does move: the elements that do not, and that no bound vouches for. */
    size_t untested[CIRCUIT_MAX_PORTS];
    /* The measured error, if real outputs are as small as the weights suggest (see
     * compiler/ranges/overstated.c). 0 if they suggest nothing. */
    double if_overstated;
    char coarse_node[2 * PLAN_NAME_BYTES]; /* As in the forecast. */
    int missing_bits;
    bool flags_a_sample;
    size_t close_calls; /* Ordinary test inputs that do not count: see close_calls.h. */
} accuracy;

/* As lower_graph, and checks the result. If the options leave the precision open, takes the first
 * whose error meets `goal`, or else the best. The same arguments give the same model. */
STATUS lower_measured(const graph *g, const lower_options *options, double goal, model *out,
                      accuracy *found, opaf_error *error);

#endif
