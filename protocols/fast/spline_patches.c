#include "protocols/fast/spline_patches.h"

#include "protocols/shares/comparison.h"
#include "protocols/shares/conjunction.h"
#include "protocols/shares/digits.h"
#include "protocols/shares/shares.h"

wire spline_index_for(builder *b, unsigned bits, const spline_opening *o, int128 piece)
{
    return wire_sub(b, bits, o->z_index, wire_constant(b, bits, (uint128)piece));
}

wire spline_is_among(builder *b, dpf_key key, wire z, piece_range pieces)
{
    unsigned bits = wire_bits(b, z);
    wire start = wire_sub(b, bits, z, wire_constant(b, bits, (uint128)pieces.last));
    return dpf_between(b, key, start,
                       wire_sub(b, bits, z, wire_constant(b, bits, (uint128)pieces.first - 1)));
}

static wire used_part(builder *b, const spline_layout *l, wire x)
{
    return wire_field(b, layout_used_bits(l), x, l->dropped_bits);
}

static wire half_piece(builder *b, const spline_layout *l)
{
    return wire_constant(b, layout_used_bits(l), (uint128)1 << (layout_used_bits(l) - 1));
}

/* By repeated Horner steps. */
void spline_recentre(builder *b, const spline_opening *o, wire *coefficients, unsigned degree)
{
    const spline_layout *l = &o->s->layout;
    unsigned ring = wire_bits(b, coefficients[0]);
    for (unsigned done = 0; done < degree; done++) {
        wire centre = wire_sub(b, ring, used_part(b, l, o->z), half_piece(b, l));
        for (unsigned i = degree; i-- > done;) {
            coefficients[i] = wire_mul_add(b, ring, centre, coefficients[i + 1], coefficients[i]);
        }
    }
}

wire spline_offset_power(builder *b, const spline_opening *o, unsigned exponent, unsigned ring)
{
    const spline_layout *l = &o->s->layout;
    wire power = wire_constant(b, ring, 1);
    for (unsigned i = 0; i < exponent; i++) {
        wire offset = wire_sub(b, ring, half_piece(b, l), used_part(b, l, o->r));
        power = i == 0 ? offset : wire_mul(b, ring, power, offset);
    }
    return power;
}

/* Shared bits that must all be 1. */
typedef struct {
    wire bits[CONJUNCTION_MAX_BITS];
    size_t count;
} bit_list;

/* Lists of which at most one holds. */
typedef struct {
    bit_list cases[2];
    size_t count;
} condition;

/* A patch of low degree has zeros in so many low bits, and is worked out without them. */
static unsigned zero_bits(const spline *s, const spline_patch *patch)
{
    return s->power_bits - patch->degree * layout_used_bits(&s->layout);
}

/* Two short keys for two digits of d replace a long one, but add a conjunction of three bits. */
static bool two_digits_store_less(const spline *s, unsigned bits, unsigned ring)
{
    double stored = dpf_key_bytes(bits / 2) + dpf_key_bytes(bits - bits / 2);
    for (const spline_patch *patch = s->patches; patch < s->patches + s->patch_count; patch++) {
        stored += (patch->degree + 1) * (ring - zero_bits(s, patch));
    }
    return stored < dpf_key_bytes(bits) || !dpf_key_is_allowed(s->spec.venue, bits);
}

/* d < 0, which is r_low > z_low. At the ring's end it must be exact. At a corner the function is
 * continuous, so the used bits are enough. */
static condition d_is_negative(builder *b, const spline_opening *o, unsigned ring)
{
    const spline_layout *l = &o->s->layout;
    unsigned skipped = l->wraps ? 0 : l->dropped_bits, bits = l->low_bits - skipped;
    unsigned lower = two_digits_store_less(o->s, bits, ring) ? bits / 2 : 0;
    dpf_key upper_key = dpf_key_create(b, wire_field(b, bits - lower, o->r, skipped + lower));
    wire z_upper = wire_field(b, bits - lower, o->z, skipped + lower);
    condition negative = {{{{dpf_above(b, upper_key, z_upper)}, 1}}, 1};
    if (lower > 0) {
        dpf_key lower_key = dpf_key_create(b, wire_field(b, lower, o->r, skipped));
        wire tied = dpf_within(b, upper_key, z_upper, 1);
        wire above = dpf_above(b, lower_key, wire_field(b, lower, o->z, skipped));
        negative.cases[negative.count++] = (bit_list){{tied, above}, 2};
    }
    return negative;
}

/* Shares of the patch's polynomial where its piece and `when` hold, and of 0 elsewhere. The
 * polynomial is public, so only the conditions and the powers are shared. */
static wire evaluate_patch(builder *b, const spline_opening *o, const spline_patch *patch,
                           condition when, unsigned whole_ring)
{
    const spline_layout *l = &o->s->layout;
    unsigned ring = whole_ring - zero_bits(o->s, patch);
    wire coefficients[SPLINE_MAX_DEGREE + 1];
    for (unsigned i = 0; i <= patch->degree; i++) {
        uint128 value = (uint128)patch->addend.coefficients[i];
        coefficients[i] =
            wire_constant(b, ring, value << ((patch->degree - i) * layout_used_bits(l)));
    }
    spline_recentre(b, o, coefficients, patch->degree);
    wire within = dpf_within(b, o->index_key, spline_index_for(b, l->key_bits, o, patch->piece), 1);
    wire y = wire_constant(b, ring, 0);
    for (bit_list *all = when.cases; all < when.cases + when.count; all++) {
        all->bits[all->count] = within;
        conjunction c = conjunction_open(b, all->bits, all->count + 1);
        for (unsigned i = 0; i <= patch->degree; i++) {
            wire power = conjunction_select(b, c, spline_offset_power(b, o, i, ring));
            y = wire_mul_add(b, ring, coefficients[i], power, y);
        }
    }
    return wire_shift_left(b, whole_ring, y, whole_ring - ring);
}

wire spline_add_patches(builder *b, const spline_opening *o, wire y)
{
    const spline *s = o->s;
    if (s->patch_count == 0) {
        return y;
    }
    block_begin(b, "patch", wire_count(b, y));
    condition negative = d_is_negative(b, o, wire_bits(b, y));
    for (const spline_patch *patch = s->patches; patch < s->patches + s->patch_count; patch++) {
        y = shares_add(b, y, evaluate_patch(b, o, patch, negative, wire_bits(b, y)));
    }
    return block_end(b, y);
}

static wire negation(builder *b, wire bit)
{
    return shares_xor_known(b, bit, wire_constant(b, 1, 1));
}

/* Shares of one bit: whether the piece is near. The indices of r that make it so are 2^key_bits in
 * a row. They have the high bits of the first, or the next ones where their low bits are below its.
 */
static wire is_near(builder *b, const spline_opening *o)
{
    const spline_layout *l = &o->s->layout;
    unsigned bits = l->index_bits - l->key_bits;
    wire start = spline_index_for(b, l->index_bits, o, l->near.last);
    wire high = wire_field(b, bits, start, l->key_bits);
    wire below = wire_dpf_below(b, o->index_key.half, wire_field(b, l->key_bits, start, 0));
    const candidate candidates[MATCH_CANDIDATES] = {
        {high, negation(b, below)}, {wire_add(b, bits, high, wire_constant(b, 1, 1)), below}};
    return digits_match(b, candidates, wire_field(b, bits, o->r, l->low_bits + l->key_bits));
}

wire spline_test_range(builder *b, const spline_opening *o, wire y, unsigned scale)
{
    const spline_layout *l = &o->s->layout;
    unsigned ring = wire_bits(b, y);
    block_begin(b, "range test", wire_count(b, y));
    wire near = is_near(b, o);
    y = comparison_keep_if(b, near, y);
    if (layout_far_rise(l) != 0) {
        wire negative = comparison_is_negative(b, (hidden){.opened = o->z, .mask = o->r});
        const wire far_right[] = {negation(b, near), negation(b, negative)};
        wire rise = wire_constant(b, ring - scale, (uint128)layout_far_rise(l));
        wire tail = conjunction_select(b, conjunction_open(b, far_right, LENGTH(far_right)), rise);
        y = shares_add(b, y, wire_shift_left(b, ring, tail, scale));
    }
    return block_end(b, y);
}
