/* Range analysis: a fixed-point format for each node, in which nothing can overflow. */
#ifndef OPAF_COMPILER_RANGES_RANGES_H
#define OPAF_COMPILER_RANGES_RANGES_H

#include <math.h>

#include "compiler/ranges/intervals.h"
#include "compiler/ranges/settings.h"

/* A check that |v| < 2^bound_bits, for a value that is only proved under 2^proved_bits. */
typedef struct {
    bool is_set;
    int bound_bits, proved_bits;
} node_guard;

/* Where the argument of a function over many octaves lies. For GRAPH_NORMALIZE that is the sum of
 * squares. Each pair of octaves costs a comparison. */
typedef struct {
    int low,
        high; /* Even. Its magnitude is from 2^low to under 2^high. For sqrt, less counts as 0. */
    bool is_positive, is_negative; /* The signs that it may have. */
    int significant_bits;          /* Of the function's result. */
} octave_range;

/* Relative, and for the logarithm half the absolute error. A spline's results on [1, 4] are as
 * small as 1/4, and 2 units off. */
static inline double octave_error(const octave_range *o)
{
    return ldexp(8, -o->significant_bits);
}

/* A real value v is held as the integer v * 2^scale. Its other bits are counted upwards from the
 * binary point, so their number may be negative.
 *
 * Shares in a ring of n bits give that integer modulo 2^n, and so v modulo 2^(n - scale). Those
 * n - scale are the shares' modulus bits. Unlike n, they do not change when shares are rescaled. */
typedef struct {
    /* A constant has this scale as a factor. As a summand it takes the scale of the sum. */
    int scale;
    /* The scale that keeps its rounding small at the outputs. It gets that if there is room. */
    int needed_scale;
    /* The largest of its elements' typical magnitudes. */
    double typical;
    /* Real values may lie this many bits under that: see overstated.c. */
    int overstated_bits;
    /* |v| < 2^integer_bits, whatever the input and the roundings, unless a guard fails. */
    int integer_bits;
    node_guard guard;
    /* Exp: a guard checks that its argument is at most `ceiling`. */
    bool has_ceiling;
    int ceiling;
    octave_range octaves;
    /* A guard checks that its operand is one that it can take: an argument in `octaves`, an index
     * in its table, or faults that are all 0. */
    bool checks_domain;
    /* The scale that its operand should have, so that its least argument keeps enough digits. */
    int domain_scale;
    /* What the node itself, and the sums and activations that read it, need of its shares. */
    int min_modulus_bits;
    /* What the matrices that read it need too. With fewer they spend a round on a wider ring. */
    int preferred_modulus_bits;
    /* Sigmoid, tanh and GRAPH_SMOOTH: the integer bits of the input, as the plan shows them. */
    int input_integer_bits;
    /* It leads to a product by moves and sums alone. */
    bool is_factor;
    /* It leads to a GRAPH_LESS by moves, maxima and element-wise arithmetic alone. */
    bool is_compared;
    /* Set by lowering: see compiler/lower/schedule.h. Whether it reads each operand's result before
     * that is rounded, and whether all its own readers do. */
    bool reads_unrounded[2];
    bool is_never_rounded;
} node_format;

/* Fills one format for each node of a graph without means, keeping only what the next two
 * functions set, and replaces the forecast. Fails with OPAF_ERROR_LIMIT, naming the node, if a
 * proved range leaves too few fraction bits. */
STATUS ranges_prove(const graph *g, const lower_settings *settings, const input_range *inputs,
                    node_format *formats, forecast *out, opaf_error *error);
/* Sets the overstated bits from what ranges_prove found. */
STATUS ranges_find_overstated(const graph *g, const input_range *inputs, node_format *formats,
                              opaf_error *error);
/* Sets the needed scales. An output asks for its overstated bits too, up to `most_extra`. If that
 * is negative, it asks for so many bits less. */
STATUS ranges_find_needs(const graph *g, const lower_settings *settings, const forecast *f,
                         int most_extra, node_format *formats, opaf_error *error);
/* The node whose scale is furthest under its need, or NULL if none is. */
const graph_node *ranges_find_unmet_need(const graph *g, const node_format *formats, int *bits);

typedef struct {
    bool is_relu;  /* A ReLU is among them. */
    bool is_final; /* It has some, and is no term of a sum that could take the guard instead. */
} node_readers;

/* For ranges_prove. Gives the node a guard if that pays, and then narrows its intervals. */
void guards_consider(const interval_analysis *a, graph_id id, node_readers readers,
                     node_format *format);
/* The same for the argument of an Exp, before its intervals are computed. */
void guards_consider_ceiling(const interval_analysis *a, graph_id id, node_format *format);

/* For ranges_prove. Sets the fields of a format that concern its operand's domain, and the elements
 * of GRAPH_OCTAVES, which follow from them. */
void domain_consider(const interval_analysis *a, graph_id id, node_format *formats);
/* The scale at which GRAPH_OCTAVES keeps its least result's significant bits. */
int domain_result_scale(const interval_analysis *a, graph_id id, const node_format *format);

/* For ranges_prove. `is_guarded` says whether the output depends on a guard. */
STATUS forecast_record(const interval_analysis *a, size_t port, const node_format *format,
                       bool is_guarded, forecast *f, opaf_error *error);

/* The formats within GRAPH_NORMALIZE, for an operand of this scale and these integer bits. */
typedef struct {
    int group_bits;          /* group <= 2^group_bits. */
    int scale, integer_bits; /* Of x, or of (group * x - sum(x)) / 2^group_bits if it is centred. */
    double addend;           /* The node's, to suit that. */
    int sum_scale, sum_integer_bits;
} norm_layout;
norm_layout norm_layout_of(const graph_node *n, int scale, int integer_bits);

/* Completes the formats with what each node's users ask of it. */
void ranges_add_demands(const graph *g, node_format *formats);

/* floor(log2(x)), where 0 counts as an ordinary magnitude. */
static inline int exponent_of(double x)
{
    return x > 0 ? ilogb(x) : 0;
}

static inline bool is_move_or_sum(graph_op op)
{
    return graph_is_move(op) || op == GRAPH_ADD || op == GRAPH_SUB || op == GRAPH_NEG ||
           op == GRAPH_SUM || op == GRAPH_CHECK;
}

/* For messages. */
const char *node_label(const graph_node *n);

#endif
