/* A fixed-point tensor while its circuit is written, and arithmetic on it.
 *
 * A value is one vector of integers, held as additive shares, as a sum of masked parts, or both.
 * Sums and matrices read shares. Products read parts, which cost a round to get from shares, and
 * which give shares in any ring. Functions take values by pointer to remember such conversions. */
#ifndef OPAF_COMPILER_LOWER_VALUE_H
#define OPAF_COMPILER_LOWER_VALUE_H

#include "compiler/lower/weights.h"
#include "compiler/ranges/ranges.h"
#include "protocols/model/guard.h"
#include "protocols/model/matrix.h"
#include "protocols/shares/masked.h"

enum {
    VALUE_MAX_PARTS = 3
};

typedef struct {
    bool is_weight;
    bool is_negated;
    graph_id constant; /* A weight's node. It takes the scale of its value. */
    lifted opening;    /* The others', in units of 2^-scale. */
    int scale;
} value_part;

typedef struct {
    int scale, integer_bits; /* As in node_format. */
    wire shares;             /* NO_WIRE if there are none yet. */
    value_part parts[VALUE_MAX_PARTS];
    size_t part_count;
    hidden opening; /* For comparisons, with room for the sign at least. Optional. */
    wire plain;     /* Optional: the integers themselves, where they are party 2's input. */
    size_t spline;  /* Optional: 1 + the place, among the lowering's openings, of what it rounds. */
} value;

typedef struct {
    builder *b;
    const lower_settings *settings;
    const graph_node *node; /* The one that is being lowered. */
    weight_table weights;
    buffer splines;  /* Those fitted so far. */
    buffer openings; /* Of the splines whose results are read unrounded. */
    guards guards;
    unsigned widest_ring; /* Of the node that is being lowered. */
} lowering;

static inline bool value_is_constant(const value *x)
{
    return x->part_count == 1 && x->parts[0].is_weight;
}

value value_of_constant(graph_id constant, const node_format *format);
value value_of_lifted(lifted opening, int scale, int integer_bits);
/* From shares with `scale` fraction bits, rounded to the format. */
value value_of_shares(lowering *l, wire shares, int scale, const node_format *format);
/* The same from two factors, whose scales add up to `scale`. */
value value_of_product(lowering *l, const masked *x, const masked *y, int scale,
                       const node_format *format);
/* A format that asks for no more than its own bits. */
node_format plain_format(int scale, int integer_bits);

/* Shares with `scale` fraction bits, and a modulus of at least 2^min_modulus_bits. */
wire value_shares(lowering *l, value *x, int scale, int min_modulus_bits);
/* Gives x parts, unless it has some. */
void value_lift(lowering *l, value *x);
/* The sum of its parts, with `scale` fraction bits. That is at least its own, unless x is a
 * constant. */
masked value_masked(lowering *l, value *x, int scale, unsigned ring);
/* Opens x for comparisons, in `bits`, unless it is open already. */
hidden value_hide(lowering *l, value *x, unsigned bits);
/* The ring for `bits`: one word where that is enough. */
unsigned ring_for(int bits);
/* The ring for `count` values that need `bits`. */
unsigned ring_for_many(size_t count, int bits);

/* The ring for a product of rounded values. Past a word, its material is no wider than need be. */
unsigned ring_for_product(int bits);

/* A view, or else a list of indices. */
typedef struct {
    const view *view;
    const uint32_t *indices;
    size_t count;
} movement;

wire movement_apply(builder *b, wire x, movement m);
value value_move(lowering *l, value *x, movement m, const node_format *format);
/* Each element `times` times in a row. */
value value_spread(lowering *l, value *x, size_t count, size_t times);
value value_concat(lowering *l, value *x, value *y, size_t rows, const node_format *format);
value value_negate(lowering *l, const value *x);
/* x / 2^times, exactly. */
value value_halve(lowering *l, value *x, int times);
value value_add(lowering *l, value *x, value *y, bool subtract, const node_format *format);
value value_sum(lowering *l, value *x, size_t group, const node_format *format);
value value_product(lowering *l, value *x, value *y, const node_format *format);
value value_matmul(lowering *l, value *x, value *y, matrix_shape s, const node_format *format);
value value_convolve(lowering *l, value *x, value *weights, const conv_shape *c,
                     const node_format *format);

#endif
