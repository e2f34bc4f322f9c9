/* How a spline cuts its input into pieces, and how precisely it works. See docs/fast.md.
 *
 * With z = x + r opened and both cut at `low_bits`, x = piece * 2^low_bits + d, where piece is
 * z_high - r_high and d = z_low - r_low has either sign. Each piece has one polynomial in d. */
#ifndef OPAF_PROTOCOLS_FAST_SPLINE_LAYOUT_H
#define OPAF_PROTOCOLS_FAST_SPLINE_LAYOUT_H

#include "protocols/fast/smooth.h"
#include "protocols/fast/spline.h"

/* Both ends are included. */
typedef struct {
    int128 first, last;
} piece_range;

/* How far pieces are told from near ones. */
typedef enum {
    TEST_BY_KEY,  /* The DPF key covers the whole index. */
    TEST_BY_GATE, /* A second key covers its high bits, and the answer multiplies the polynomial. */
    TEST_BY_DIGITS /* Those bits are compared by digits, in more rounds. */
} range_test;

typedef struct {
    unsigned degree;
    range_test test;
    unsigned index_bits;
    unsigned key_bits; /* The index's low bits that the DPF key covers. */
    unsigned low_bits;
    unsigned dropped_bits; /* The lowest bits of d, which move the result too little to matter. */
    unsigned guard_bits;   /* Bits of the coefficients below a unit of the output. */
    unsigned result_bits;  /* With the sign, and the spare bit. */
    /* Coefficients are opened whole: on request, or for lack of ring bits to pay for rounding them.
     */
    bool is_exact;
    smooth_tails tails;
    piece_range possible; /* Those that an input in range can give. */
    bool wraps;           /* The piece after `possible` occurs too, under its first's index. */
    piece_range moving;   /* Outside these the function is taken as constant. */
    piece_range window;   /* The table's rows: where the two meet, and at least one. */
    piece_range near;     /* Those that the key tells apart. They include the window. */
    /* TEST_BY_GATE cuts the index again, into coarse pieces. `right` may be empty. */
    struct {
        unsigned low_bits;
        piece_range near, right;
    } gate;
    double cost; /* As in spline_form. */
} spline_layout;

/* Whether inputs lie on both sides of a corner. A patch then mends the left half of piece 0. */
static inline bool spline_has_corner(const spline_spec *spec)
{
    return (spec->kind == FUNCTION_EXPN || smooth_find(spec->kind)->right) && spec->low < 0 &&
           spec->high > 0;
}

/* The pieces past the window that the key tells apart. There may be none. */
static inline piece_range layout_near_tail(const spline_layout *l)
{
    return (piece_range){l->window.last + 1,
                         l->near.last < l->possible.last ? l->near.last : l->possible.last};
}

/* How far the function lies above its left tail, on the pieces past the near ones. */
static inline int layout_far_rise(const spline_layout *l)
{
    return l->near.last < l->possible.last ? l->tails.right_value - l->tails.left_value : 0;
}

static inline unsigned layout_used_bits(const spline_layout *l)
{
    return l->low_bits - l->dropped_bits;
}

/* The bits below its unit that re-centring gives coefficient i. */
static inline unsigned layout_excess_bits(const spline_layout *l, unsigned i)
{
    return (l->degree - i) * layout_used_bits(l);
}

/* The ring that the polynomial's exact value needs. */
static inline unsigned layout_exact_bits(const spline_layout *l)
{
    return l->result_bits + l->guard_bits + layout_excess_bits(l, 0);
}

/* In units of the output. Each coefficient but the last loses under a unit when it is opened, and
 * meets a power of at most 2^-i. The rounding of those powers adds half a unit. */
static inline long double layout_opening_error(const spline_layout *l)
{
    return l->degree == 0 || l->is_exact ? 0 : 2.5L / (1 << l->guard_bits);
}

static inline size_t layout_rows(const spline_layout *l)
{
    return (size_t)(l->window.last - l->window.first + 1);
}

/* The bits of one limb of a coefficient, so that a sum over all rows fits 32. */
static inline unsigned layout_limb_bits(const spline_layout *l)
{
    return 32 - bit_length(layout_rows(l) - 1);
}

/* The share of the tolerance that the constant tails use. */
#define SPLINE_TAIL_SHARE 0.6L

/* The stretch of real inputs on which a piece's polynomial interpolates the function. */
typedef struct {
    long double low, high;
} fit_interval;
fit_interval layout_interval(const spline_spec *spec, const spline_layout *l, int128 piece);

/* What can be bounded before fitting, in units of the output, for intervals within `span`. */
typedef struct {
    long double interpolation; /* Lagrange's remainder at Chebyshev's nodes. */
    long double slope;         /* For each unit of the input that is dropped. */
    long double arithmetic;    /* From computing the fit in long double. */
} fit_errors;
fit_errors layout_errors(const spline_spec *spec, const spline_layout *l, fit_interval span);

/* The cheapest layout that meets the tolerance. False if there is none. */
bool layout_choose(const spline_spec *spec, spline_layout *out);

#endif
