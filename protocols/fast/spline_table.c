/* Fits each piece of a layout, and proves the error of the rounded coefficients. */
#include "protocols/fast/spline_table.h"

#include <math.h>
#include <stdlib.h>

#include "circuit/layout.h"

#define LEBESGUE_CONSTANT 2.5L

/* The coefficients of the polynomial through the points, by Newton's divided differences. */
static void interpolate(const long double *nodes, const long double *values, unsigned degree,
                        long double *coefficients)
{
    for (unsigned i = 0; i <= degree; i++) {
        coefficients[i] = values[i];
    }
    for (unsigned order = 1; order <= degree; order++) {
        for (unsigned i = degree; i >= order; i--) {
            coefficients[i] =
                (coefficients[i] - coefficients[i - 1]) / (nodes[i] - nodes[i - order]);
        }
    }
    for (unsigned from = degree; from-- > 0;) {
        for (unsigned i = from; i < degree; i++) {
            coefficients[i] -= nodes[from] * coefficients[i + 1];
        }
    }
}

static long double largest_residual(const long double *nodes, const long double *values,
                                    unsigned degree, const long double *coefficients)
{
    long double largest = 0;
    for (unsigned i = 0; i <= degree; i++) {
        long double value = 0;
        for (unsigned j = degree + 1; j-- > 0;) {
            value = value * nodes[i] + coefficients[j];
        }
        largest = fmaxl(largest, fabsl(value - values[i]));
    }
    return largest;
}

static polynomial fit_curve(const spline *s, int128 piece, bool is_left)
{
    const spline_spec *spec = &s->spec;
    const spline_layout *l = &s->layout;
    fit_interval span = layout_interval(spec, l, piece);
    long double width = ldexpl(1, (int)l->low_bits - (int)spec->in.scale);
    long double centre = (long double)piece * width;
    long double offset = ((span.low + span.high) / 2 - centre) / width;
    long double nodes[SPLINE_MAX_DEGREE + 1], values[LENGTH(nodes)], exact[LENGTH(nodes)];
    for (unsigned i = 0; i <= l->degree; i++) {
        nodes[i] = l->degree ? offset + cos(M_PI * (2 * i + 1) / (2 * l->degree + 2)) : 0;
        long double y =
            smooth_branch(spec->kind, centre + nodes[i] * width, is_left) - l->tails.left_value;
        values[i] = ldexpl(y, (int)spec->out_scale);
    }
    interpolate(nodes, values, l->degree, exact);

    fit_errors e = layout_errors(spec, l, span);
    polynomial p = {.error = e.interpolation + e.arithmetic +
                             e.slope * (long double)ring_mask(l->dropped_bits) +
                             LEBESGUE_CONSTANT * largest_residual(nodes, values, l->degree, exact)};
    for (unsigned i = 0; i <= l->degree; i++) {
        long double scaled = ldexpl(exact[i], (int)l->guard_bits);
        p.coefficients[i] = llroundl(scaled);
        p.error += ldexpl(fabsl(scaled - (long double)p.coefficients[i]), -(int)l->guard_bits);
    }
    return p;
}

static polynomial fit_piece(const spline *s, int128 piece)
{
    const spline_layout *l = &s->layout;
    if (piece >= l->moving.first && piece <= l->moving.last) {
        return fit_curve(s, piece, piece < 0 || s->spec.high <= 0);
    }
    polynomial flat = {.error = SPLINE_TAIL_SHARE * s->spec.tolerance};
    if (piece > l->moving.last) {
        int64_t rise = l->tails.right_value - l->tails.left_value;
        flat.coefficients[0] = rise << (s->spec.out_scale + l->guard_bits);
    }
    return flat;
}

/* Makes the left half of `piece` give `wanted`, at the lowest degree that the tolerance allows,
 * since each degree is stored. The errors of opening its row stay. */
static void add_patch(spline *s, int128 piece, polynomial wanted)
{
    polynomial present = fit_piece(s, piece);
    spline_patch patch = {piece, s->layout.degree, wanted};
    patch.addend.error += layout_opening_error(&s->layout);
    for (unsigned i = 0; i <= patch.degree; i++) {
        patch.addend.coefficients[i] -= present.coefficients[i];
    }
    for (; patch.degree > 0; patch.degree--) {
        long double lost = fabsl((long double)patch.addend.coefficients[patch.degree]);
        lost = ldexpl(lost, -(int)s->layout.guard_bits);
        if (patch.addend.error + lost > s->spec.tolerance) {
            break;
        }
        patch.addend.error += lost;
    }
    s->error = fmaxl(s->error, patch.addend.error);
    if (patch.degree > 0 || patch.addend.coefficients[0] != 0) {
        s->patches[s->patch_count++] = patch;
    }
}

static void add_patches(spline *s)
{
    const spline_layout *l = &s->layout;
    int128 first = l->possible.first, last = l->possible.last;
    s->error = fmaxl(s->error, fit_piece(s, first).error);
    if (l->window.last < last) {
        s->error = fmaxl(s->error, fit_piece(s, last).error);
    }
    piece_range tail = l->test == TEST_BY_GATE ? l->gate.right : layout_near_tail(l);
    s->tail = tail.first <= tail.last ? fit_piece(s, last + 1).coefficients[0] : 0;
    if (l->wraps) {
        add_patch(s, first, fit_piece(s, last + 1));
    }
    if (spline_has_corner(&s->spec) && l->low_bits > 0) {
        add_patch(s, 0, fit_curve(s, 0, true));
    }
}

/* Bounds each coefficient of any row, once it is re-centred by up to half a piece and rounded. */
static void bound_coefficients(const spline_layout *l, const polynomial *rows, uint64_t *bounds)
{
    for (const polynomial *row = rows; row < rows + layout_rows(l); row++) {
        uint64_t moved[SPLINE_MAX_DEGREE + 1] = {0};
        for (unsigned i = 0; i <= l->degree; i++) {
            moved[i] = (uint64_t)llabs(row->coefficients[i]);
        }
        for (unsigned done = 0; done < l->degree; done++) {
            for (unsigned i = l->degree; i-- > done;) {
                moved[i] += (moved[i + 1] + 1) / 2;
            }
        }
        for (unsigned i = 0; i <= l->degree; i++) {
            bounds[i] = larger(bounds[i], moved[i] + 1);
        }
    }
}

/* Whether rounding the dealer's powers moves the result by at most half a coefficient's unit. */
static bool has_fine_powers(const spline *s, const uint64_t *bounds)
{
    uint128 total = 0;
    for (unsigned i = 1; i <= s->layout.degree; i++) {
        total += i * layout_used_bits(&s->layout) > s->power_bits ? bounds[i] : 0;
    }
    return total <= (uint128)1 << s->power_bits;
}

/* A patch is exact, so the powers are at least as fine as its own. */
static void choose_widths(spline *s, const polynomial *rows)
{
    const spline_layout *l = &s->layout;
    if (l->is_exact) {
        s->power_bits = layout_excess_bits(l, 0);
        for (unsigned i = 0; i <= l->degree; i++) {
            s->coefficient_bits[i] = s->sum_bits = layout_exact_bits(l);
        }
        return;
    }
    uint64_t bounds[SPLINE_MAX_DEGREE + 1] = {0};
    bound_coefficients(l, rows, bounds);
    for (unsigned i = 0; i <= l->degree; i++) {
        s->coefficient_bits[i] = bit_length(bounds[i]) + 2;
        s->sum_bits =
            (unsigned)larger(s->sum_bits, s->coefficient_bits[i] + layout_excess_bits(l, i));
    }
    for (const spline_patch *patch = s->patches; patch < s->patches + s->patch_count; patch++) {
        s->power_bits = (unsigned)larger(s->power_bits, patch->degree * layout_used_bits(l));
    }
    while (!has_fine_powers(s, bounds)) {
        s->power_bits++;
    }
}

/* Takes the next signed digit off coefficient `column` of every row, into a limb's column. Returns
 * whether any coefficient has more. */
static bool peel_limb(const spline_layout *l, polynomial *rows, unsigned column, uint64_t *words)
{
    unsigned bits = layout_limb_bits(l);
    bool more = false;
    for (size_t row = 0; row < layout_rows(l); row++) {
        int64_t *rest = &rows[row].coefficients[column];
        int64_t digit = ring_signed((uint64_t)*rest, bits);
        words[row / 2] |= (uint64_t)(uint32_t)digit << (32 * (row % 2));
        *rest = (*rest - digit) >> bits;
        more |= *rest != 0;
    }
    return more;
}

/* Lays the limbs out behind room for the most headers, then closes the gap. */
static void write_table(spline *s, polynomial *rows)
{
    const spline_layout *l = &s->layout;
    size_t words = limb_words(layout_rows(l)), limbs = 0;
    for (unsigned column = 0; column <= l->degree; column++) {
        unsigned shift = layout_excess_bits(l, column);
        for (bool more = true; more && shift < s->sum_bits; shift += layout_limb_bits(l)) {
            s->table[limbs] = limb_header(column, shift);
            more = peel_limb(l, rows, column, s->table + TABLE_MAX_LIMBS + limbs++ * words);
        }
    }
    for (size_t i = 0; i < limbs * words; i++) {
        s->table[limbs + i] = s->table[TABLE_MAX_LIMBS + i];
    }
    s->table_words = limbs * (1 + words);
}

static opaf_status fill(spline *s, opaf_error *error)
{
    const spline_layout *l = &s->layout;
    /* Limbs have at least 16 bits, so a coefficient has at most five. */
    size_t most_limbs = 5 * (l->degree + (size_t)1);
    s->table = calloc(TABLE_MAX_LIMBS + most_limbs * limb_words(layout_rows(l)), sizeof *s->table);
    polynomial *rows = calloc(layout_rows(l), sizeof *rows);
    if (!s->table || !rows) {
        free(rows);
        return FAIL_MEMORY(error);
    }
    for (size_t row = 0; row < layout_rows(l); row++) {
        rows[row] = fit_piece(s, l->window.last - (int128)row);
        s->error = fmaxl(s->error, rows[row].error + layout_opening_error(l));
    }
    add_patches(s);
    choose_widths(s, rows);
    write_table(s, rows);
    free(rows);
    if (!(s->error <= s->spec.tolerance) || s->sum_bits > CIRCUIT_MAX_BITS) {
        return FAIL(error, OPAF_ERROR_INTERNAL, "the table for %s misses its estimates",
                    function_name(s->spec.kind));
    }
    return OPAF_OK;
}

opaf_status spline_fit(const spline_spec *spec, spline **out, opaf_error *error)
{
    bool in_ring = spec->in.bits >= 1 && spec->in.bits <= 64 && spec->low <= spec->high &&
                   spec->low == ring_signed((uint64_t)spec->low, spec->in.bits) &&
                   spec->high == ring_signed((uint64_t)spec->high, spec->in.bits);
    if (!in_ring || !smooth_find(spec->kind) || !(spec->tolerance > 0)) {
        return FAIL(error, OPAF_ERROR_INTERNAL,
                    "a spline needs a smooth function, and a range within a ring of 1 to 64 bits");
    }
    spline_layout layout;
    if (!layout_choose(spec, &layout)) {
        return FAIL(error, OPAF_ERROR_LIMIT, "no table gives %s on this range to %u fraction bits",
                    function_name(spec->kind), spec->out_scale);
    }
    spline *s = calloc(1, sizeof *s);
    if (!s) {
        return FAIL_MEMORY(error);
    }
    s->spec = *spec;
    s->layout = layout;
    opaf_status status = fill(s, error);
    if (status != OPAF_OK) {
        spline_free(s);
        return status;
    }
    *out = s;
    return OPAF_OK;
}

void spline_free(spline *s)
{
    if (s) {
        free(s->table);
        free(s);
    }
}

/* The layout's cost is for patches of degree 0. Each further degree has a dozen more shares. */
static double patches_cost(const spline *s)
{
    double cost = 0;
    unsigned ring = s->layout.result_bits + s->layout.guard_bits + s->power_bits;
    for (const spline_patch *patch = s->patches; patch < s->patches + s->patch_count; patch++) {
        cost += effort_time(s->spec.venue, effort_of_terms((size_t)12 * patch->degree, ring));
    }
    return cost;
}

spline_form spline_result(const spline *s)
{
    /* Rounded up to a grid, so that the plan does not depend on the last bits of a platform's libm.
     */
    double error = fmin((double)ceill(s->error * 1024) / 1024, s->spec.tolerance);
    const spline_layout *l = &s->layout;
    /* Each coefficient has a term and a wrap, and one term is the dealer's alone. */
    size_t terms = (2 * l->degree + 3) * (l->test == TEST_BY_GATE ? 2 : 1) + (s->tail != 0);
    bool is_masked = s->patch_count == 0 && l->test != TEST_BY_DIGITS && !l->is_exact;
    unsigned fraction_bits = l->guard_bits + s->power_bits;
    return (spline_form){
        l->result_bits, l->is_exact ? l->result_bits : CIRCUIT_MAX_BITS - fraction_bits,
        fraction_bits,  is_masked ? terms : 0,
        error,          l->cost + patches_cost(s)};
}
