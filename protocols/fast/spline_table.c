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

/* Makes `pieces` give `wanted` in place of `present`, at the lowest degree that the tolerance
 * allows, since each degree is stored. */
static void add_patch(spline *s, piece_range pieces, bool only_negative_d, polynomial wanted,
                      polynomial present)
{
    spline_patch patch = {pieces, only_negative_d, s->layout.degree, wanted};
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
    piece_range tail = {l->window.last + 1, l->near.last < last ? l->near.last : last};
    if (tail.first <= last) {
        s->error = fmaxl(s->error, fit_piece(s, last).error);
    }
    if (tail.first <= tail.last) {
        add_patch(s, tail, false, fit_piece(s, last), (polynomial){0});
    }
    if (l->wraps) {
        add_patch(s, (piece_range){first, first}, true, fit_piece(s, last + 1),
                  fit_piece(s, first));
    }
    if (spline_has_corner(&s->spec) && l->low_bits > 0) {
        add_patch(s, (piece_range){0, 0}, true, fit_curve(s, 0, true), fit_piece(s, 0));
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
        unsigned shift = (l->degree - column) * layout_used_bits(l);
        for (bool more = true; more && shift < l->ring_bits; shift += layout_limb_bits(l)) {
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
        s->error = fmaxl(s->error, rows[row].error);
    }
    write_table(s, rows);
    free(rows);
    add_patches(s);
    if (!(s->error <= s->spec.tolerance)) {
        return FAIL(error, OPAF_ERROR_INTERNAL, "the table for %s misses its estimated error",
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

spline_form spline_result(const spline *s)
{
    /* Rounded up to a grid, so that the plan does not depend on the last bits of a platform's libm.
     */
    double error = fmin((double)ceill(s->error * 1024) / 1024, s->spec.tolerance);
    return (spline_form){s->layout.ring_bits, layout_fraction_bits(&s->layout), error};
}
