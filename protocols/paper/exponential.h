/* The ways to raise e to a shared power: the paper's Algorithms 1 and 2, and SIRNN's tables. */
#ifndef OPAF_PROTOCOLS_PAPER_EXPONENTIAL_H
#define OPAF_PROTOCOLS_PAPER_EXPONENTIAL_H

#include "protocols/paper/blocks/blocks.h"

enum {
    SPLIT_MAX_INTEGER_BITS = 4, /* Of the input to Algorithms 1 and 2, its sign included. */
    EXP_MAX_PRECISION = 48
};

typedef struct {
    unsigned in_scale;
    unsigned precision; /* The scale of the factors: from out_scale to EXP_MAX_PRECISION. */
    unsigned out_scale;
    unsigned out_bits; /* With room for the result and a clear top bit. */
    rounding round;    /* Of the last truncation. */
} exp_settings;

/* Before its last truncation, the result is within relative * e^x + absolute of e^x. */
typedef struct {
    wire shares;
    double relative;
    double absolute;
} exp_result;

/* Algorithm 1. Before its last truncation the result is at most e^x. */
exp_result exp_split(builder *b, wire x, const exp_settings *s);
/* Algorithm 2, for x <= 0. Likewise. */
exp_result expn_split(builder *b, wire x, const exp_settings *s);

/* SIRNN's expn: e^(x + bias), for x <= 0 in a ring of any width and a public bias <= 0. The result
 * is at most 1. With ROUND_DOWN it is at most the exact one, and below 1 where x is negative. */
exp_result expn_tables(builder *b, wire x, long double bias, const exp_settings *s);

/* floor(e^power * 2^scale), which must fit, of a value that is never too high, and too low by under
 * EXP_ENTRY_ERROR of itself. It is exact at 0. */
uint64_t exp_entry(long double power, unsigned scale);
#define EXP_ENTRY_ERROR 0x1p-54

#endif
