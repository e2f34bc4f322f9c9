#include "protocols/shares/comparison.h"

#include "protocols/shares/conjunction.h"
#include "protocols/shares/dpf.h"
#include "protocols/shares/shares.h"

/* Shares of the borrow out of the low `bits` of opened - mask. */
static wire borrow(builder *b, hidden x, unsigned bits)
{
    dpf_key key = dpf_key_create(b, wire_field(b, bits, x.mask, 0));
    return dpf_above(b, key, wire_field(b, bits, x.opened, 0));
}

/* Additive shares of x where the shared bit is 1, and of 0 elsewhere. */
static wire keep_if(builder *b, wire bit, hidden x)
{
    unsigned bits = wire_bits(b, x.mask);
    conjunction c = conjunction_open(b, &bit, 1);
    wire scaled = wire_mul(b, bits, x.opened, conjunction_select(b, c, wire_constant(b, bits, 1)));
    return shares_sub(b, scaled, conjunction_select(b, c, x.mask));
}

/* Shares of the bit x >= 0. */
static wire is_not_negative(builder *b, hidden h, unsigned value_bits)
{
    unsigned top = value_bits - 1;
    wire sign = shares_deal_xor(b, wire_field(b, 1, h.mask, top));
    if (top > 0) {
        sign = wire_xor(b, 1, sign, borrow(b, h, top));
    }
    wire flipped = wire_xor(b, 1, wire_field(b, 1, h.opened, top), wire_constant(b, 1, 1));
    return shares_xor_known(b, sign, flipped);
}

wire comparison_relu(builder *b, wire x, unsigned value_bits)
{
    block_begin(b, "ReLU", wire_count(b, x));
    hidden h = hide(b, x);
    return block_end(b, keep_if(b, is_not_negative(b, h, value_bits), h));
}

/* A selected x has a clear top bit, so its opening wrapped just if the mask's top bit is set and
 * its own is not. */
wire comparison_relu_into(builder *b, hidden x, unsigned value_bits, unsigned ring)
{
    block_begin(b, "ReLU", wire_count(b, x.opened));
    wire bit = is_not_negative(b, x, value_bits);
    conjunction c = conjunction_open(b, &bit, 1);
    wire opened = wire_field(b, value_bits, x.opened, 0), r = wire_field(b, value_bits, x.mask, 0);
    wire kept = wire_mul(b, ring, opened, conjunction_select(b, c, wire_constant(b, ring, 1)));
    kept = shares_sub(b, kept, conjunction_select(b, c, wire_field(b, ring, r, 0)));
    if (ring > value_bits) {
        wire top_clear =
            wire_xor(b, 1, wire_field(b, 1, opened, value_bits - 1), wire_constant(b, 1, 1));
        wire mask_top =
            conjunction_select(b, c, wire_field(b, ring - value_bits, r, value_bits - 1));
        kept =
            wire_mul_add(b, ring, wire_shift_left(b, ring, top_clear, value_bits), mask_top, kept);
    }
    return block_end(b, kept);
}

/* Shares of the bit x < y, and x - y in the ring. With half the ring added the order is that of
 * unsigned numbers, so the bit is the borrow out of x - y. Writing x, y and their difference each
 * as opened - mask shows that the six borrows involved add up to an even number. */
static wire less_bit(builder *b, wire x, wire y, hidden *difference)
{
    unsigned bits = wire_bits(b, x);
    int128 half = (int128)1 << (bits - 1);
    hidden left = hide(b, shares_add_constant(b, x, half));
    hidden right = hide(b, shares_add_constant(b, y, half));
    difference->opened = wire_sub(b, bits, left.opened, right.opened);
    difference->mask = wire_sub(b, bits, left.mask, right.mask);
    const hidden terms[] = {left, right, *difference};
    wire less = shares_deal_xor(b, wire_less(b, left.mask, right.mask));
    for (size_t i = 0; i < LENGTH(terms); i++) {
        less = wire_xor(b, 1, less, borrow(b, terms[i], bits));
    }
    return shares_xor_known(b, less, wire_less(b, left.opened, right.opened));
}

wire comparison_less(builder *b, unsigned bits, wire x, wire y)
{
    block_begin(b, "comparison", wire_count(b, x));
    hidden difference;
    wire less = less_bit(b, x, y, &difference);
    conjunction c = conjunction_open(b, &less, 1);
    return block_end(b, conjunction_select(b, c, wire_constant(b, bits, 1)));
}

wire comparison_max(builder *b, wire x, wire y)
{
    block_begin(b, "maximum", wire_count(b, x));
    hidden difference;
    wire less = less_bit(b, x, y, &difference);
    return block_end(b, shares_sub(b, x, keep_if(b, less, difference)));
}
