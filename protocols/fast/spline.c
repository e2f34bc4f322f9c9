/* The rounds that evaluate a fitted spline. docs/fast.md follows the same steps. */
#include "protocols/fast/spline_table.h"
#include "protocols/shares/comparison.h"
#include "protocols/shares/conjunction.h"
#include "protocols/shares/digits.h"
#include "protocols/shares/dpf.h"
#include "protocols/shares/shares.h"

/* The input after round 1, as z - r. Each is cut into an index and a low part. */
typedef struct {
    const spline_layout *layout;
    wire z, r;
    wire z_index;
    dpf_key index_key;                  /* For the index of r, or its low bits. */
    wire z_low;                         /* The used bits. */
    wire powers[SPLINE_MAX_DEGREE + 1]; /* For the dealer: those of minus the used bits of r. */
} masked_input;

static masked_input mask_input(builder *b, const spline_layout *l, wire x)
{
    unsigned bits = l->index_bits + l->low_bits, ring = l->ring_bits;
    block_begin(b, "mask", wire_count(b, x));
    mask r = mask_create(b, bits, wire_count(b, x));
    masked_input in = {.layout = l, .r = r.value};
    in.z = wire_open_sum(b, wire_add(b, bits, x, r.shares));
    in.z_index = wire_field(b, l->index_bits, in.z, l->low_bits);
    in.index_key = dpf_key_create(b, wire_field(b, l->key_bits, in.r, l->low_bits));
    in.powers[0] = wire_constant(b, ring, 1);
    if (l->degree > 0) {
        in.z_low = wire_field(b, layout_used_bits(l), in.z, l->dropped_bits);
        wire r_low = wire_field(b, layout_used_bits(l), in.r, l->dropped_bits);
        wire negated = wire_sub(b, ring, wire_constant(b, ring, 0), r_low);
        for (unsigned i = 1; i <= l->degree; i++) {
            in.powers[i] = wire_mul(b, ring, in.powers[i - 1], negated);
        }
    }
    block_end(b, NO_WIRE);
    return in;
}

/* The low `bits` of the index of r that gives `piece`. Later pieces have earlier indices. */
static wire index_for(builder *b, unsigned bits, const masked_input *in, int128 piece)
{
    return wire_sub(b, bits, in->z_index, wire_constant(b, bits, (uint128)piece));
}

/* Turns a polynomial in d = z_low - r_low into one in -r_low, by repeated Horner steps. */
static void recentre(builder *b, const masked_input *in, wire *coefficients, unsigned degree)
{
    for (unsigned done = 0; done < degree; done++) {
        for (unsigned i = degree; i-- > done;) {
            coefficients[i] = wire_mul_add(b, wire_bits(b, coefficients[i]), in->z_low,
                                           coefficients[i + 1], coefficients[i]);
        }
    }
}

/* Each party sums the rows under its share of the one-hot vector. Party 1's sum less party 2's is
 * the wanted row times a sign that only the dealer knows, and 0 outside the window. */
static void look_up(builder *b, const spline *s, const masked_input *in, wire *coefficients)
{
    const spline_layout *l = &s->layout;
    size_t count = wire_count(b, in->z), rows = layout_rows(l);
    block_begin(b, "table sum", count);
    wire start = index_for(b, l->key_bits, in, l->window.last);
    wire window = wire_dpf_window(b, in->index_key.half, start, rows);
    uint64_t table = builder_table(b, s->table, s->table_words);
    wire sums = wire_table_sum(b, l->ring_bits, window, table, rows, l->degree + 1);
    for (unsigned i = 0; i <= l->degree; i++) {
        coefficients[i] = wire_slice(b, sums, i * count, count);
    }
    block_end(b, NO_WIRE);
}

/* Opens each coefficient under a mask, and multiplies it by shares of the sign and its power. */
static wire evaluate_row(builder *b, const masked_input *in, wire *coefficients)
{
    unsigned ring = in->layout->ring_bits, degree = in->layout->degree;
    size_t count = wire_count(b, in->z);
    block_begin(b, "polynomial", count);
    recentre(b, in, coefficients, degree);
    wire minus_one = wire_constant(b, ring, (uint128)-1);
    wire sign = wire_mul_add(b, ring, in->index_key.first_bit, wire_constant(b, 2, 2), minus_one);
    wire opened[SPLINE_MAX_DEGREE + 1], factors[LENGTH(opened)];
    wire excess = wire_constant(b, ring, 0); /* What the masks add to the result. */
    for (unsigned i = 0; i <= degree; i++) {
        mask m = mask_create(b, ring, count);
        opened[i] = wire_open_sum(b, wire_by_party(b, wire_add(b, ring, m.shares, coefficients[i]),
                                                   wire_sub(b, ring, m.shares, coefficients[i])));
        factors[i] = wire_mul(b, ring, sign, in->powers[i]);
        excess = wire_mul_add(b, ring, m.value, factors[i], excess);
    }
    correlation_begin(b, "mask products", count);
    wire y = shares_deal(b, wire_mul(b, ring, excess, minus_one));
    for (unsigned i = 0; i <= degree; i++) {
        factors[i] = shares_deal(b, factors[i]);
    }
    block_end(b, NO_WIRE);
    for (unsigned i = 0; i <= degree; i++) {
        y = wire_mul_add(b, ring, opened[i], factors[i], y);
    }
    return block_end(b, y);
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

/* A patch of lower degree has zeros in its low bits, and is worked out without them. */
static unsigned patch_bits(const spline_layout *l, const spline_patch *patch)
{
    return l->ring_bits - (l->degree - patch->degree) * layout_used_bits(l);
}

/* Two short keys for two digits of d replace a long one, but add a conjunction of three bits. */
static bool two_digits_store_less(const spline *s, unsigned bits)
{
    double stored = dpf_key_bytes(bits / 2) + dpf_key_bytes(bits - bits / 2);
    for (const spline_patch *patch = s->patches; patch < s->patches + s->patch_count; patch++) {
        stored += patch->only_negative_d * (patch->degree + 1) * patch_bits(&s->layout, patch);
    }
    return stored < dpf_key_bytes(bits);
}

/* d < 0, which is r_low > z_low. At the ring's end it must be exact. At a corner the function is
 * continuous, so the used bits are enough. */
static condition d_is_negative(builder *b, const spline *s, const masked_input *in)
{
    const spline_layout *l = in->layout;
    unsigned skipped = l->wraps ? 0 : l->dropped_bits, bits = l->low_bits - skipped;
    unsigned lower = two_digits_store_less(s, bits) ? bits / 2 : 0;
    dpf_key upper_key = dpf_key_create(b, wire_field(b, bits - lower, in->r, skipped + lower));
    wire z_upper = wire_field(b, bits - lower, in->z, skipped + lower);
    condition negative = {{{{dpf_above(b, upper_key, z_upper)}, 1}}, 1};
    if (lower > 0) {
        dpf_key lower_key = dpf_key_create(b, wire_field(b, lower, in->r, skipped));
        wire tied = dpf_within(b, upper_key, z_upper, 1);
        wire above = dpf_above(b, lower_key, wire_field(b, lower, in->z, skipped));
        negative.cases[negative.count++] = (bit_list){{tied, above}, 2};
    }
    return negative;
}

/* Shares of the patch's polynomial where its pieces and `when` hold, and of 0 elsewhere. The
 * polynomial is public, so only the conditions and the powers are shared. */
static wire evaluate_patch(builder *b, const masked_input *in, const spline_patch *patch,
                           condition when)
{
    const spline_layout *l = in->layout;
    unsigned ring = patch_bits(l, patch);
    wire coefficients[SPLINE_MAX_DEGREE + 1];
    for (unsigned i = 0; i <= patch->degree; i++) {
        uint128 value = (uint128)patch->addend.coefficients[i];
        coefficients[i] =
            wire_constant(b, ring, value << ((patch->degree - i) * layout_used_bits(l)));
    }
    recentre(b, in, coefficients, patch->degree);
    uint64_t length = (uint64_t)(patch->pieces.last - patch->pieces.first) + 1;
    wire start = index_for(b, l->key_bits, in, patch->pieces.last);
    wire within = dpf_within(b, in->index_key, start, length);
    wire y = wire_constant(b, ring, 0);
    for (bit_list *all = when.cases; all < when.cases + when.count; all++) {
        all->bits[all->count] = within;
        conjunction c = conjunction_open(b, all->bits, all->count + 1);
        for (unsigned i = 0; i <= patch->degree; i++) {
            wire power = conjunction_select(b, c, wire_field(b, ring, in->powers[i], 0));
            y = wire_mul_add(b, ring, coefficients[i], power, y);
        }
    }
    return wire_shift_left(b, l->ring_bits, y, l->ring_bits - ring);
}

static wire add_patches(builder *b, const spline *s, const masked_input *in, wire y)
{
    const condition always = {.count = 1};
    condition negative = {.count = 0};
    for (const spline_patch *patch = s->patches; patch < s->patches + s->patch_count; patch++) {
        block_begin(b, "patch", wire_count(b, y));
        if (patch->only_negative_d && negative.count == 0) {
            negative = d_is_negative(b, s, in);
        }
        wire addend = evaluate_patch(b, in, patch, patch->only_negative_d ? negative : always);
        y = block_end(b, shares_add(b, y, addend));
    }
    return y;
}

static wire negation(builder *b, wire bit)
{
    return shares_xor_known(b, bit, wire_constant(b, 1, 1));
}

/* Shares of one bit: whether the piece is near. The indices of r that make it so are 2^key_bits in
 * a row. They have the high bits of the first, or the next ones where their low bits are below its.
 */
static wire is_near(builder *b, const masked_input *in)
{
    const spline_layout *l = in->layout;
    unsigned bits = l->index_bits - l->key_bits;
    wire start = index_for(b, l->index_bits, in, l->near.last);
    wire high = wire_field(b, bits, start, l->key_bits);
    wire below = wire_dpf_below(b, in->index_key.half, wire_field(b, l->key_bits, start, 0));
    const candidate candidates[MATCH_CANDIDATES] = {
        {high, negation(b, below)}, {wire_add(b, bits, high, wire_constant(b, 1, 1)), below}};
    return digits_match(b, candidates, wire_field(b, bits, in->r, l->low_bits + l->key_bits));
}

/* A key on the index's low bits takes every piece for a near one. This keeps y where that is true,
 * and gives the others their tail. */
static wire test_range(builder *b, const masked_input *in, wire y, unsigned scale)
{
    const spline_layout *l = in->layout;
    unsigned ring = wire_bits(b, y);
    block_begin(b, "range test", wire_count(b, y));
    wire near = is_near(b, in);
    y = comparison_keep_if(b, near, y);
    if (layout_far_rise(l) != 0) {
        wire negative = comparison_is_negative(b, (hidden){.opened = in->z, .mask = in->r});
        const wire far_right[] = {negation(b, near), negation(b, negative)};
        wire rise = wire_constant(b, ring - scale, (uint128)layout_far_rise(l));
        wire tail = conjunction_select(b, conjunction_open(b, far_right, LENGTH(far_right)), rise);
        y = shares_add(b, y, wire_shift_left(b, ring, tail, scale));
    }
    return block_end(b, y);
}

wire spline_evaluate(builder *b, const spline *s, wire x, unsigned fraction_bits)
{
    const spline_layout *l = &s->layout;
    if (wire_bits(b, x) < s->spec.in.bits) {
        return builder_fail(b, OPAF_ERROR_INTERNAL, "a spline for %u bits was given %u",
                            s->spec.in.bits, wire_bits(b, x));
    }
    block_begin(b, "spline", wire_count(b, x));
    masked_input in = mask_input(b, l, x);
    wire coefficients[SPLINE_MAX_DEGREE + 1];
    look_up(b, s, &in, coefficients);
    wire y = add_patches(b, s, &in, evaluate_row(b, &in, coefficients));
    y = shares_rescale(b, y, (int)fraction_bits - (int)layout_fraction_bits(l), CIRCUIT_MAX_BITS);
    unsigned scale = s->spec.out_scale + fraction_bits;
    if (layout_has_digits(l)) {
        y = test_range(b, &in, y, scale);
    }
    if (l->tails.left_value != 0) {
        y = shares_add_constant(b, y, ((int128)1 << scale) * l->tails.left_value);
    }
    return block_end(b, y);
}
