/* The limits and choices that range analysis and lowering must agree on. */
#ifndef OPAF_COMPILER_RANGES_SETTINGS_H
#define OPAF_COMPILER_RANGES_SETTINGS_H

#include <math.h>

#include "compiler/ranges/calibration.h"
#include "protocols/function.h"

enum {
    SPARE_BITS = 2,                   /* A sign, and the clear top bit that lifting needs. */
    VALUE_MAX_BITS = 64 - SPARE_BITS, /* Integer and fraction bits of any value. */
    EXP_FLOOR_BITS = 6,               /* Exp raises its input to at least -2^6. */
    MAX_ACTIVATION_BITS = 40,         /* Of a spline's result. Tables grow quickly past this. */
    SCALE_STEP = 4,        /* Scales show in the plan, so they follow values only this closely. */
    INTEGER_BITS_STEP = 4, /* The same for the width of a comparison. */
    LOGIT_GUARD_BITS = 2,
    /* From so many values on, a ring is no wider than it must be. Fewer are not worth the round
     * that a later reader might spend on widening it. */
    MANY_VALUES = 1024,
    ROUNDED_ZERO_BITS = 4 /* A square root takes up to 2^this units under 0 for 0. */
};

/* How activations are computed. */
typedef struct {
    const char *name;
    suite_builder *build; /* NULL for splines, which a model uses without the suite's rounding. */
    int max_error;        /* In units of the result, with the rounding of the input. */
    int exp_integer_bits; /* Exp is evaluated below 2^this, and then squared. */
    bool lacks_exp;
} model_suite;

typedef struct {
    const model_suite *suite;
    int precision;
    int least_precision; /* What a value may fall back to where its range is too wide. */
    size_t depth;        /* The most activations in a row, and at least 1. */
    network network;
    bool is_joint, is_thin;
    const observation *observations; /* For each node, or NULL. */
    double headroom;                 /* 0 if every range must be proved. */
} lower_settings;

/* Checks the options, and fills in their defaults. */
STATUS settings_choose(const graph *g, const lower_options *options, lower_settings *out,
                       opaf_error *error);
/* Replaces the precision, unless `precision` is 0. */
STATUS settings_set_precision(unsigned precision, lower_settings *out, opaf_error *error);

/* The terms in each sum of a product. */
static inline size_t product_terms(const graph_node *n)
{
    if (n->op == GRAPH_CONV) {
        return n->conv->in_channels * conv_measure(n->conv, INT32_MAX).taps;
    }
    return n->op == GRAPH_MATMUL ? n->inner : 1;
}

static inline bool is_product(graph_op op)
{
    return op == GRAPH_MUL || op == GRAPH_MATMUL || op == GRAPH_CONV;
}

static inline int smaller_int(int x, int y)
{
    return x < y ? x : y;
}

static inline int larger_int(int x, int y)
{
    return x > y ? x : y;
}

/* To a multiple of `step`, which is a power of two. */
static inline int round_up(int x, int step)
{
    return (int)(((unsigned)x + (unsigned)step - 1) & ~((unsigned)step - 1));
}

/* Halving the input k times takes k of its integer bits, and k squarings undo it. This is k
 * for inputs of magnitude under 2^integer_bits. */
static inline int exp_squarings(const model_suite *suite, int integer_bits)
{
    return larger_int(0, smaller_int(integer_bits, EXP_FLOOR_BITS) - suite->exp_integer_bits);
}

/* What a mask takes off logits of magnitude under 2^integer_bits. More would change nothing. */
static inline double mask_depth(const graph_node *n, int integer_bits)
{
    double enough = ldexp(4, larger_int(integer_bits, EXP_FLOOR_BITS - 1));
    return n->parameter < enough ? n->parameter : enough;
}

/* A softmax rounds logits of magnitude under 2^integer_bits to this scale, if theirs is finer. */
static inline int softmax_logit_scale(const lower_settings *settings, int integer_bits)
{
    int difference_bits = larger_int(round_up(integer_bits, INTEGER_BITS_STEP), 0) + 1;
    return smaller_int(settings->precision + LOGIT_GUARD_BITS, VALUE_MAX_BITS - difference_bits);
}

/* The scale of a softmax's exponentials, for results at `scale`. Their sum adds up their errors,
 * and a small result is no better than its own exponential. */
static inline int softmax_term_scale(const lower_settings *settings, size_t group, int scale)
{
    return larger_int(settings->precision + (int)bit_length(group - 1),
                      smaller_int(scale, MAX_ACTIVATION_BITS));
}

#endif
