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

/* A polynomial that is added on a few pieces, for what the table cannot do: the right tail, the
 * ring's far end, and a corner. */
typedef struct {
    piece_range pieces;
    bool only_negative_d;
    unsigned degree;
    polynomial addend;
} spline_patch;

struct spline {
    spline_spec spec;
    spline_layout layout;
    uint64_t *table; /* For wire_table_sum, from the window's last piece down. */
    size_t table_words;
    spline_patch patches[3];
    size_t patch_count;
    long double error;
};

#endif
