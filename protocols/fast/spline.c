/* The rounds that evaluate a fitted spline. docs/fast.md follows the same steps. */
#include "protocols/fast/spline_patches.h"
#include "protocols/shares/shares.h"

static spline_opening mask_input(builder *b, const spline *s, wire x)
{
    const spline_layout *l = &s->layout;
    unsigned bits = l->index_bits + l->low_bits;
    block_begin(b, "mask", wire_count(b, x));
    mask r = mask_create(b, bits, wire_count(b, x));
    spline_opening o = {.s = s, .r = r.value};
    o.z = wire_open_sum(b, wire_add(b, bits, x, r.shares));
    o.z_index = wire_field(b, l->index_bits, o.z, l->low_bits);
    o.index_key = dpf_key_create(b, wire_field(b, l->key_bits, o.r, l->low_bits));
    block_end(b, NO_WIRE);
    return o;
}

/* Each party sums the rows under its share of the one-hot vector. Party 1's sum less party 2's is
 * the wanted row times a sign that only the dealer knows, and 0 outside the window. */
static void look_up(builder *b, const spline_opening *o, wire *coefficients)
{
    const spline *s = o->s;
    const spline_layout *l = &s->layout;
    size_t count = wire_count(b, o->z), rows = layout_rows(l);
    block_begin(b, "table sum", count);
    wire start = spline_index_for(b, l->key_bits, o, l->window.last);
    wire window = wire_dpf_window(b, o->index_key.half, start, rows);
    uint64_t table = builder_table(b, s->table, s->table_words);
    wire sums = wire_table_sum(b, s->sum_bits, window, table, rows, l->degree + 1);
    for (unsigned i = 0; i <= l->degree; i++) {
        coefficients[i] = wire_slice(b, sums, i * count, count);
    }
    block_end(b, NO_WIRE);
}

/* The excess bits that coefficient i still has when it is opened. */
static unsigned kept_bits(const spline_layout *l, unsigned i)
{
    return l->is_exact ? layout_excess_bits(l, i) : 0;
}

/* Only a coefficient's leading bits matter. Both parties round their sums down, so the difference
 * moves by under 1, and without bias. */
static void open_coefficients(builder *b, spline_opening *o, wire *coefficients)
{
    const spline_layout *l = &o->s->layout;
    block_begin(b, "coefficients", wire_count(b, o->z));
    spline_recentre(b, o, coefficients, l->degree);
    for (unsigned i = 0; i <= l->degree; i++) {
        unsigned bits = o->s->coefficient_bits[i],
                 dropped = layout_excess_bits(l, i) - kept_bits(l, i);
        wire leading = dropped ? wire_field(b, bits, coefficients[i], dropped) : coefficients[i];
        o->coefficients[i] = lift_difference(b, leading, bits);
    }
    block_end(b, NO_WIRE);
}

/* The coarse pieces of z and r differ as the pieces do, so a second key tells which inputs are near
 * and which lie in the right tail. */
static void open_gate(builder *b, spline_opening *o)
{
    const spline_layout *l = &o->s->layout;
    unsigned bits = l->index_bits - l->gate.low_bits, cut = l->low_bits + l->gate.low_bits;
    block_begin(b, "gate", wire_count(b, o->z));
    dpf_key key = dpf_key_create(b, wire_field(b, bits, o->r, cut));
    wire z = wire_field(b, bits, o->z, cut);
    o->is_near = lift_bit(b, spline_is_among(b, key, z, l->gate.near));
    if (o->s->tail != 0) {
        o->is_in_tail = lift_bit(b, spline_is_among(b, key, z, l->gate.right));
    }
    block_end(b, NO_WIRE);
}

static void open_tail(builder *b, spline_opening *o)
{
    const spline_layout *l = &o->s->layout;
    block_begin(b, "tail", wire_count(b, o->z));
    wire z = wire_field(b, l->key_bits, o->z_index, 0);
    o->is_in_tail = lift_bit(b, spline_is_among(b, o->index_key, z, layout_near_tail(l)));
    block_end(b, NO_WIRE);
}

spline_opening spline_open(builder *b, const spline *s, wire x)
{
    if (wire_bits(b, x) < s->spec.in.bits) {
        builder_fail(b, OPAF_ERROR_INTERNAL, "a spline for %u bits was given %u", s->spec.in.bits,
                     wire_bits(b, x));
    }
    spline_opening o = mask_input(b, s, x);
    wire coefficients[SPLINE_MAX_DEGREE + 1];
    look_up(b, &o, coefficients);
    open_coefficients(b, &o, coefficients);
    if (s->layout.test == TEST_BY_GATE) {
        open_gate(b, &o);
    } else if (s->tail != 0) {
        open_tail(b, &o);
    }
    return o;
}

/* For the dealer: the offset's power with the fraction bits that its coefficient lacks, rounded to
 * nearest. Adding 1 first makes it positive. */
static wire rounded_power(builder *b, const spline_opening *o, unsigned exponent, unsigned ring)
{
    const spline_layout *l = &o->s->layout;
    unsigned exact = exponent * layout_used_bits(l),
             kept = o->s->power_bits - kept_bits(l, exponent);
    unsigned dropped = exact > kept ? exact - kept : 0;
    uint128 one = (uint128)1 << exact, half = ((uint128)1 << dropped) / 2;
    wire power = wire_add(b, exact + 1, spline_offset_power(b, o, exponent, exact + 1),
                          wire_constant(b, exact + 1, one + half));
    power = wire_field(b, exact + 1 - dropped, power, dropped);
    return wire_sub(b, ring, wire_shift_left(b, ring, power, kept + dropped - exact),
                    wire_constant(b, ring, (uint128)1 << kept));
}

/* The opened coefficients carry the key's sign, which the dealer's factors take off again. */
static masked row_polynomial(builder *b, const spline_opening *o, unsigned ring)
{
    wire sign = wire_mul_add(b, ring, o->index_key.first_bit, wire_constant(b, 2, 2),
                             wire_constant(b, ring, (uint128)-1));
    masked sum = {.bits = ring};
    for (unsigned i = 0; i <= o->s->layout.degree; i++) {
        unsigned shift = i == 0 ? o->s->power_bits - kept_bits(&o->s->layout, 0) : 0;
        masked term = masked_from_lifted(b, ring - shift, o->coefficients[i]);
        term.bits = ring;
        term = masked_shift_left(b, &term, shift);
        masked factor = masked_from_secret(
            ring, i == 0 ? sign : wire_mul(b, ring, sign, rounded_power(b, o, i, ring)));
        term = masked_multiply(b, &term, &factor);
        sum = masked_add(b, &sum, &term);
    }
    return sum;
}

static masked constant(builder *b, unsigned ring, int128 value)
{
    return masked_from_secret(ring, wire_constant(b, ring, (uint128)value));
}

/* All of the result that is a masked form, less the left tail's value. */
static masked above_left_tail(builder *b, const spline_opening *o, unsigned ring)
{
    const spline *s = o->s;
    masked y = row_polynomial(b, o, ring);
    if (s->layout.test == TEST_BY_GATE) {
        masked near = masked_from_bit(b, ring, o->is_near);
        y = masked_multiply(b, &near, &y);
    }
    if (s->tail != 0) {
        masked tail = masked_from_bit(b, ring, o->is_in_tail);
        masked rise = constant(b, ring, (int128)s->tail * ((int128)1 << s->power_bits));
        tail = masked_multiply(b, &tail, &rise);
        y = masked_add(b, &y, &tail);
    }
    return y;
}

static int128 left_value(const spline *s, unsigned fraction_bits)
{
    int value = s->layout.tails.left_value;
    return value == 0 ? 0 : value * ((int128)1 << (s->spec.out_scale + fraction_bits));
}

masked spline_masked(builder *b, const spline_opening *o, unsigned ring)
{
    masked y = above_left_tail(b, o, ring);
    masked left = constant(b, ring, left_value(o->s, spline_result(o->s).fraction_bits));
    return masked_add(b, &y, &left);
}

wire spline_shares(builder *b, const spline_opening *o, unsigned bits, unsigned fraction_bits)
{
    const spline *s = o->s;
    spline_form form = spline_result(s);
    unsigned ring = bits + form.fraction_bits;
    block_begin(b, "polynomial", wire_count(b, o->z));
    masked sum = form.terms > 0 ? spline_masked(b, o, ring) : above_left_tail(b, o, ring);
    wire y = spline_add_patches(b, o, block_end(b, masked_shares(b, &sum)));
    y = shares_rescale(b, y, (int)fraction_bits - (int)form.fraction_bits, CIRCUIT_MAX_BITS);
    if (s->layout.test == TEST_BY_DIGITS) {
        y = spline_test_range(b, o, y, s->spec.out_scale + fraction_bits);
    }
    return form.terms > 0 ? y : shares_add_constant(b, y, left_value(s, fraction_bits));
}
