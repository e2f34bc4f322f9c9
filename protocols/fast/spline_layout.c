#include "protocols/fast/spline_layout.h"

#include <float.h>
#include <math.h>

#include "circuit/layout.h"
#include "protocols/shares/comparison.h"
#include "protocols/shares/digits.h"
#include "protocols/shares/dpf.h"

enum {
    MIN_GUARD_BITS = 4,
    MAX_GUARD_BITS = 11,
    COEFFICIENT_MAX_BITS = 60,
    SPARE_SUM_BITS = 3, /* The table's sums may be so much wider than the result. */
    GATE_MAX_BITS = 20  /* Of its key. Digits cost less beyond this. */
};

static int128 clamp(int128 value, int128 low, int128 high)
{
    return value < low ? low : value > high ? high : value;
}

/* The bits that tell these pieces apart. */
static unsigned bits_for(piece_range pieces)
{
    return bit_length((uint64_t)(pieces.last - pieces.first) | 1);
}

static piece_range possible_pieces(const spline_spec *spec, unsigned k)
{
    return (piece_range){spec->low >> k, (int128)(spec->high >> k) + (k > 0)};
}

/* False if the table would be too long. */
static bool place_window(const spline_spec *spec, spline_layout *l)
{
    unsigned k = l->low_bits;
    const long double far = 0x1p70L;
    int to_pieces = (int)spec->in.scale - (int)k;
    l->moving.first = (int128)floorl(fmaxl(ldexpl(l->tails.left, to_pieces), -far));
    l->moving.last = (int128)ceill(fminl(ldexpl(l->tails.right, to_pieces), far));
    /* Piece 0 straddles the corner of expn. It counts as flat, and a patch mends its left half.
     */
    l->moving.last -= spec->kind == FUNCTION_EXPN && spec->high > 0;
    l->moving.last += spec->kind == FUNCTION_EXPN && spec->high <= 0 && k > 0;

    l->window.first = clamp(l->moving.first, l->possible.first, l->possible.last);
    l->window.last = clamp(l->moving.last, l->window.first, l->possible.last);
    return l->window.last - l->window.first < WINDOW_MAX_ROWS;
}

/* The next three cut the input at l->low_bits. False if that gives no layout. */

static bool cut_for_key(const spline_spec *spec, spline_layout *l)
{
    l->test = TEST_BY_KEY;
    l->possible = possible_pieces(spec, l->low_bits);
    l->wraps = bits_for(l->possible) + l->low_bits > spec->in.bits;
    l->key_bits = l->index_bits = bits_for(l->possible) - l->wraps;
    l->possible.last -= l->wraps;
    l->near = l->possible;
    return place_window(spec, l);
}

/* A coarse piece has 2^m pieces on each side of its centre. Those that can hold a piece of the
 * window are near, and the key tells all their pieces apart. The table takes in those on its right,
 * so that only the far ones need a tail. */
static bool cut_for_gate(const spline_spec *spec, spline_layout *l, unsigned m)
{
    l->test = TEST_BY_GATE;
    l->possible = possible_pieces(spec, l->low_bits);
    if (spline_has_corner(spec) || l->low_bits + m >= spec->in.bits || !place_window(spec, l)) {
        return false;
    }
    piece_range coarse = possible_pieces(spec, l->low_bits + m);
    int128 step = (int128)1 << m;
    piece_range near = {l->window.first >> m, (l->window.last + step - 1) >> m};
    l->gate.low_bits = m;
    l->gate.near = near;
    l->gate.right = (piece_range){near.last + 1, coarse.last};
    l->near = (piece_range){(near.first - 1) * step + 1, (near.last + 1) * step - 1};
    if (bits_for(coarse) > GATE_MAX_BITS ||
        (near.first <= coarse.first && near.last >= coarse.last) ||
        l->near.last - l->near.first >= WINDOW_MAX_ROWS) {
        return false;
    }
    l->key_bits = bits_for(l->near);
    l->index_bits = m + bits_for(coarse);
    if (l->tails.right_value != l->tails.left_value) {
        l->window.last = layout_near_tail(l).last;
    }
    return l->key_bits < l->index_bits && l->index_bits + l->low_bits <= spec->in.bits;
}

/* The key covers the window and piece 0, so the sign of any other input tells its tail. For that
 * the opening holds x as a signed number. Only the ring's two ends can share an index, and neither
 * may be near. */
static bool cut_for_digits(const spline_spec *spec, spline_layout *l)
{
    l->test = TEST_BY_DIGITS;
    l->possible = possible_pieces(spec, l->low_bits);
    uint64_t magnitudes = (uint64_t)(spec->low < 0 ? ~spec->low : spec->low) |
                          (uint64_t)(spec->high < 0 ? ~spec->high : spec->high);
    unsigned bits = bit_length(magnitudes) + 1;
    if (bits <= l->low_bits || !place_window(spec, l)) {
        return false;
    }
    l->index_bits = bits - l->low_bits;
    l->near = (piece_range){l->window.first < 0 ? l->window.first : 0,
                            l->window.last > 0 ? l->window.last : 0};
    l->key_bits = bits_for(l->near);
    l->near.first = l->near.last + 1 - ((int128)1 << l->key_bits);
    int128 end = (int128)1 << (l->index_bits - 1);
    return -end < l->near.first && l->near.last < end;
}

/* The range tests' first round is the polynomial's, and the selection follows their last. */
static double digits_cost(const spline_spec *spec, const spline_layout *l)
{
    effort tests = digits_match_effort(spec->venue, l->index_bits - l->key_bits);
    if (layout_far_rise(l) != 0) {
        unsigned bits = l->index_bits + l->low_bits;
        tests = effort_beside(tests, comparison_is_negative_effort(spec->venue, bits));
    }
    return effort_time(spec->venue, tests);
}

fit_interval layout_interval(const spline_spec *spec, const spline_layout *l, int128 piece)
{
    long double half = l->low_bits > 0 ? ldexpl(1, (int)l->low_bits) : 0;
    long double low = ldexpl((long double)piece, (int)l->low_bits) - half;
    if (function_is_positive(spec->kind)) {
        /* No input lies further left, and the pole may. */
        low = fmaxl(low, (long double)spec->low - (long double)ring_mask(l->dropped_bits));
    }
    int to_real = -(int)spec->in.scale;
    return (fit_interval){ldexpl(low, to_real), ldexpl(low + 2 * half, to_real)};
}

/* The bound on the term of that order, in the variable that goes from -1 to 1 over a piece. */
static long double term_bound(const spline_spec *spec, const spline_layout *l, unsigned order,
                              fit_interval span)
{
    long double width = ldexpl(1, (int)l->low_bits - (int)spec->in.scale);
    smooth_span where = {span.low, span.high, l->low_bits > 0 ? width : 0};
    long double bound = smooth_find(spec->kind)->bound(order, where);
    for (unsigned i = 1; i <= order; i++) {
        bound *= width / i;
    }
    return ldexpl(bound, (int)spec->out_scale);
}

fit_errors layout_errors(const spline_spec *spec, const spline_layout *l, fit_interval span)
{
    fit_errors e = {.slope = ldexpl(term_bound(spec, l, 1, span), -(int)l->low_bits)};
    if (l->degree > 0) {
        /* The factor covers nodes that are a rounding away from Chebyshev's. */
        e.interpolation =
            1.001L * ldexpl(term_bound(spec, l, l->degree + 1, span), -(int)l->degree);
    }
    /* Values are good to a few roundings, and move with their arguments' roundings. Interpolation
     * multiplies that by the Lebesgue constant, which is under 2.5 up to degree 8. */
    long double reach = fmaxl(fabsl(span.low), fabsl(span.high));
    long double moved =
        function_is_positive(spec->kind) ? 0 : ldexpl(e.slope * reach, (int)spec->in.scale);
    e.arithmetic = 2.5L * LDBL_EPSILON * (32 * term_bound(spec, l, 0, span) + 2 * moved);
    return e;
}

static fit_interval window_span(const spline_spec *spec, const spline_layout *l)
{
    int128 last = clamp(l->window.last + 1, l->window.first, l->possible.last + l->wraps);
    return (fit_interval){layout_interval(spec, l, l->window.first).low,
                          layout_interval(spec, l, last).high};
}

/* These costs are roughly the nanoseconds that a party spends on a value, with stored bytes weighed
 * in for the disk and the dealer. They only rank layouts. */

static double key_cost(const spline_spec *spec, unsigned domain)
{
    if (!dpf_key_is_allowed(spec->venue, domain)) {
        return INFINITY;
    }
    return 0.4 * dpf_key_bytes(domain) + 24.0 * dpf_key_levels(domain) +
           0.3 * dpf_effort(spec->venue, domain).opened_bits;
}

static double step_cost(double bits)
{
    return bits > 64 ? 3 : 0.6;
}

/* What a cut costs, whatever the degree. */
static double cut_cost(const spline_spec *spec, const spline_layout *l)
{
    double cost = key_cost(spec, l->key_bits) + 0.3 * (l->index_bits + l->low_bits);
    if (l->test == TEST_BY_GATE) {
        return cost + key_cost(spec, l->index_bits - l->gate.low_bits) + 5;
    }
    return l->test == TEST_BY_DIGITS ? cost + digits_cost(spec, l) + 0.4 * l->result_bits : cost;
}

/* `term_bits` are the logarithms of the coefficients' bounds. The kernel prepares each row once for
 * all of a tile's values, so rows cost more when those are few. */
static double polynomial_cost(const spline_spec *spec, const spline_layout *l,
                              const double *term_bits)
{
    double limbs = 0, opened = 0, power_bits = l->degree ? layout_used_bits(l) : 0;
    for (unsigned i = 0; i <= l->degree; i++) {
        double bits = fmax(term_bits[i] + l->guard_bits + 2, 1);
        limbs += ceil(bits / layout_limb_bits(l));
        opened += bits + 1;
        power_bits = i >= 2 ? fmax(power_bits, bits) : power_bits;
    }
    bool corner = spline_has_corner(spec);
    unsigned carry_bits = l->wraps ? l->low_bits : corner ? layout_used_bits(l) : 0;
    double carry = fmin(dpf_key_bytes(carry_bits), 2 * dpf_key_bytes((carry_bits + 1) / 2) + 32);
    double ring = corner ? layout_exact_bits(l) : l->result_bits + l->guard_bits + power_bits;
    double terms = (2 * l->degree + 2) * (l->test == TEST_BY_GATE ? 2 : 1) + 4 * corner * l->degree;
    double steps = (l->degree + 1) * (l->degree / 2.0 + 3) * step_cost(layout_exact_bits(l) + 1) +
                   2 * terms * step_cost(ring);
    double rows = 32.0 * (double)divide_up(layout_rows(l), 32) *
                  (1 + 64 / fmax((double)spec->venue.values, 16));
    return limbs > TABLE_MAX_LIMBS || !dpf_key_is_allowed(spec->venue, (carry_bits + 1) / 2)
               ? INFINITY
               : 0.02 * rows * limbs + 0.4 * (carry + terms * ring / 10) + 0.3 * opened + steps;
}

typedef struct {
    const spline_spec *spec;
    double cut_cost; /* Of the present cut. */
    bool is_exact;
    spline_layout best;
} search;

/* For the roundings of the coefficients: within `left`, and on a row of the tails. */
static bool leaves_room(const spline_spec *spec, const spline_layout *l, long double left)
{
    long double opening = layout_opening_error(l);
    return (l->degree + 1.0L) / (2 << l->guard_bits) + opening <= left &&
           opening <= (1 - SPLINE_TAIL_SHARE) * spec->tolerance;
}

/* Adds the fewest guard bits that meet the tolerance, and keeps the layout if it is the best. */
static void consider(search *s, spline_layout l, fit_errors e, const double *term_bits)
{
    long double dropped = e.slope * (long double)ring_mask(l.dropped_bits);
    /* The fit's measured residual is allowed as much as the arithmetic again. */
    long double left = s->spec->tolerance - e.interpolation - dropped - 2 * e.arithmetic;
    l.guard_bits = MIN_GUARD_BITS;
    while (l.guard_bits <= MAX_GUARD_BITS && !leaves_room(s->spec, &l, left)) {
        l.guard_bits++;
    }
    if (l.guard_bits > MAX_GUARD_BITS ||
        layout_exact_bits(&l) + (l.is_exact ? 0 : SPARE_SUM_BITS) > CIRCUIT_MAX_BITS ||
        term_bits[0] + l.guard_bits > COEFFICIENT_MAX_BITS) {
        return;
    }
    l.cost = s->cut_cost + polynomial_cost(s->spec, &l, term_bits);
    if (l.cost < s->best.cost) {
        s->best = l;
    }
}

static void consider_degree(search *s, spline_layout l)
{
    const spline_spec *spec = s->spec;
    fit_errors e = layout_errors(spec, &l, window_span(spec, &l));
    if (!(e.interpolation < spec->tolerance)) {
        return;
    }
    double term_bits[SPLINE_MAX_DEGREE + 1];
    for (unsigned i = 0; i <= l.degree; i++) {
        term_bits[i] = (double)log2l(term_bound(spec, &l, i, window_span(spec, &l)));
    }
    /* Degree 0 is the same as dropping all of d. */
    unsigned end = l.degree == 0 ? l.low_bits + 1 : l.low_bits;
    for (l.dropped_bits = l.degree == 0 ? l.low_bits : 0; l.dropped_bits < end; l.dropped_bits++) {
        if (function_is_positive(spec->kind)) { /* Its intervals depend on the dropped bits. */
            e = layout_errors(spec, &l, window_span(spec, &l));
        }
        consider(s, l, e, term_bits);
    }
}

static unsigned result_bits(const spline_spec *spec)
{
    int to_real = -(int)spec->in.scale;
    int64_t high = spec->kind == FUNCTION_EXPN && spec->high > 0 ? 0 : spec->high;
    smooth_span span = {ldexpl(spec->low, to_real), ldexpl(high, to_real), 0};
    long double most = smooth_find(spec->kind)->bound(0, span);
    most = ceill(ldexpl(most, (int)spec->out_scale)) + 1 + ceill(spec->tolerance);
    return most < 0x1p63L ? bit_length((uint64_t)most) + 2 : CIRCUIT_MAX_BITS;
}

static void consider_cut(search *s, spline_layout l)
{
    s->cut_cost = cut_cost(s->spec, &l);
    /* A straight line errs to one side on average, which a recurrence would add up. */
    for (l.degree = 0; l.degree <= SPLINE_MAX_DEGREE && s->cut_cost < s->best.cost;
         l.degree += l.degree ? 1 : 2) {
        consider_degree(s, l);
    }
}

static void consider_cuts(search *s, range_test test)
{
    const spline_spec *spec = s->spec;
    /* A little inside the share, which absorbs the rounding of the logarithm. */
    long double tail = ldexpl(0.999L * SPLINE_TAIL_SHARE * spec->tolerance, -(int)spec->out_scale);
    spline_layout l = {.tails = smooth_find_tails(spec->kind, tail),
                       .result_bits = result_bits(spec),
                       .is_exact = s->is_exact};
    for (l.low_bits = 0; l.low_bits < spec->in.bits; l.low_bits++) {
        for (unsigned m = 1; test == TEST_BY_GATE && m <= VECTOR_MAX_DOMAIN; m++) {
            if (cut_for_gate(spec, &l, m)) {
                consider_cut(s, l);
            }
        }
        if (test != TEST_BY_GATE &&
            (test == TEST_BY_KEY ? cut_for_key : cut_for_digits)(spec, &l)) {
            consider_cut(s, l);
        }
    }
}

static void consider_tests(search *s)
{
    consider_cuts(s, TEST_BY_KEY);
    /* Digits are worth their rounds only in place of a tree. */
    bool has_tree = dpf_key_levels(s->best.key_bits) > 0;
    if (!s->spec->wants_few_terms) {
        consider_cuts(s, TEST_BY_GATE);
    }
    if (has_tree || s->spec->venue.is_joint) {
        consider_cuts(s, TEST_BY_DIGITS);
    }
}

bool layout_choose(const spline_spec *spec, spline_layout *out)
{
    search s = {.spec = spec, .is_exact = spec->is_exact, .best.cost = INFINITY};
    consider_tests(&s);
    if (s.best.cost == INFINITY && !s.is_exact) {
        s.is_exact = true;
        consider_tests(&s);
    }
    *out = s.best;
    return s.best.cost < INFINITY;
}
