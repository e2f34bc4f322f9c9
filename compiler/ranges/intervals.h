/* What is known about each element of a node, before that node's own rounding. */
#ifndef OPAF_COMPILER_RANGES_INTERVALS_H
#define OPAF_COMPILER_RANGES_INTERVALS_H

#include "compiler/ranges/forecast.h"
#include "compiler/ranges/settings.h"

typedef struct {
    double low, high; /* Proved, and rounded outwards. */
    double typical;   /* A guess at the usual magnitude. It picks scales, and proves nothing. */
} interval;

typedef struct {
    interval *elements;
    error_bound *errors; /* NULL for a constant, whose rounding is in its reader's slack. */
    double slack;     /* The bound on the node's own rounding, by which `elements` were widened. */
    int integer_bits; /* Every magnitude is under 2^integer_bits. */
    double ceiling;   /* Exp: its argument counts as at most this. */
    /* GRAPH_OCTAVES and GRAPH_NORMALIZE: the least argument, and the function's relative error. */
    double floor, relative_error;
    double operand_slack; /* GRAPH_NORMALIZE: how far centring may round a value. */
} node_intervals;

typedef struct {
    const graph *graph;
    const lower_settings *settings;
    const uint32_t *uses;
    node_intervals *nodes;
} interval_analysis;

/* Fills the elements of node `id`, which is no input and no GRAPH_OCTAVES, from those of earlier
 * nodes. */
void intervals_compute(const interval_analysis *a, graph_id id);
/* Fills the errors of a node that has this `scale`, once its elements are widened. */
void errors_compute(const interval_analysis *a, graph_id id, int scale);
/* Both for a convolution, before its own rounding. */
void convolution_compute(const interval_analysis *a, graph_id id);
/* Whether a matrix product's row has the operands of the one before it, as a text's tokens do. */
bool intervals_repeat_row(const interval_analysis *a, const graph_node *n, size_t row);
/* Whether its one user may look through the node at its operands. */
bool intervals_look_through(const interval_analysis *a, graph_id id);

double interval_magnitude(interval x);
interval interval_widen(interval x, double slack);
/* GRAPH_ADD, GRAPH_SUB, GRAPH_MUL or GRAPH_NEG. */
interval interval_arithmetic(graph_op op, interval x, interval y);

/* Narrows a sum in which a value occurs twice, such as (1 - z) n + z h or h + z (n - h). Taking the
 * occurrences as independent would let a recurrent state's bound grow at every step. */
void intervals_narrow_sum(const interval_analysis *a, graph_id id);

#endif
