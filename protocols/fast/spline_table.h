/* A fitted spline: the numbers that go into the plan. */
#ifndef OPAF_PROTOCOLS_FAST_SPLINE_TABLE_H
#define OPAF_PROTOCOLS_FAST_SPLINE_TABLE_H

#include "protocols/fast/spline_layout.h"

/* The function less its left tail, times 2^(out_scale + guard_bits), as a polynomial in the used
 * part of d over 2^used_bits. */
typedef struct {
    int64_t coefficients[SPLINE_MAX_DEGREE + 1];
    long double error; /* Proved, in units of the output. */
} polynomial;

/* A polynomial that is added on the left half of one piece: at the ring's end, or at a corner. */
typedef struct {
    int128 piece;
    unsigned degree;
    polynomial addend;
} spline_patch;

struct spline {
    spline_spec spec;
    spline_layout layout;
    uint64_t *table; /* For wire_table_sum, from the window's last piece down. */
    size_t table_words;
    unsigned sum_bits; /* The ring of the table's sums. */
    /* What each coefficient is opened in, once it is re-centred. */
    unsigned coefficient_bits[SPLINE_MAX_DEGREE + 1];
    unsigned power_bits; /* The fraction bits of the dealer's powers. */
    int64_t tail;        /* What is added past the window, in a coefficient's units. */
    spline_patch patches[2];
    size_t patch_count;
    long double error;
};

#endif
