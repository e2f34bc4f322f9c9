#include "protocols/shares/comparison.h"

#include "protocols/shares/digits.h"
#include "protocols/shares/dpf.h"
#include "protocols/shares/shares.h"

/* The quickest way to find a borrow out of `bits`. With no digits, that is a DPF key. */
static digit_layout choose_borrow(venue v, unsigned bits)
{
    digit_layout by_digits = digits_choose(v, bits), by_key = {.effort = dpf_effort(v, bits)};
    bool is_quicker = effort_time(v, by_digits.effort) < effort_time(v, by_key.effort);
    return is_quicker || !dpf_key_is_allowed(v, bits) ? by_digits : by_key;
}

/* Shares of the borrow out of the low `bits` of opened - mask. `together` such borrows share their
 * rounds. */
static wire borrow(builder *b, hidden x, unsigned bits, size_t together)
{
    wire r = wire_field(b, bits, x.mask, 0);
    digit_layout l = choose_borrow(venue_of(b, together * wire_count(b, x.opened)), bits);
    if (l.digits > 0) {
        bool is_narrow = wire_bits(b, x.opened) <= 64;
        return digits_less(b, l, is_narrow ? x.opened : wire_field(b, bits, x.opened, 0), r);
    }
    return dpf_above(b, dpf_key_create(b, r), wire_field(b, bits, x.opened, 0));
}

/* The bit is opened ^ mask. */
typedef struct {
    wire opened; /* Public. */
    wire mask;   /* The dealer's. */
} hidden_bit;

/* One round: `bit` with the shared bit added, by exclusive or. */
static hidden_bit open_onto(builder *b, hidden_bit bit, wire shares)
{
    mask m = mask_create_xor(b, 1, wire_count(b, shares));
    wire opened = wire_open_xor(b, wire_xor(b, 1, shares, m.shares));
    return (hidden_bit){wire_xor(b, 1, bit.opened, opened), wire_xor(b, 1, bit.mask, m.value)};
}

/* Shares of the bit times a secret y, from shares of y and of y times the bit's mask. */
static wire times_bit(builder *b, hidden_bit bit, wire y, wire masked_y)
{
    wire if_flipped = shares_sub(b, shares_sub(b, y, masked_y), masked_y);
    return wire_mul_add(b, wire_bits(b, y), bit.opened, if_flipped, masked_y);
}

static wire negate(builder *b, unsigned bits, wire x)
{
    return wire_sub(b, bits, wire_constant(b, bits, 0), x);
}

/* Shares of opened - mask as whole numbers, in `ring`. The parties' shares of the mask serve in a
 * wider ring too, once their carry is taken off. */
static wire difference_in(builder *b, hidden x, unsigned ring)
{
    unsigned bits = wire_bits(b, x.mask);
    if (x.mask_shares == NO_WIRE) {
        return shares_add_known(b, shares_deal(b, negate(b, ring, x.mask)), x.opened);
    }
    wire y = wire_by_party(b, wire_sub(b, ring, x.opened, x.mask_shares),
                           negate(b, ring, x.mask_shares));
    if (ring <= bits) {
        return y;
    }
    wire carry = shares_deal(b, wire_field(b, ring - bits, x.carry, 0));
    return shares_add(b, y, wire_shift_left(b, ring, carry, bits));
}

/* Shares in `ring` of x where the bit is 1, and of 0 elsewhere. If that ring is wider than x's, no
 * kept x may be negative. Such an x has a clear top bit, so its opening wrapped just if the mask's
 * top bit is set and its own is not. */
static wire keep_if(builder *b, hidden_bit bit, hidden x, unsigned ring)
{
    unsigned bits = wire_bits(b, x.mask);
    correlation_begin(b, "gated value", wire_count(b, x.opened));
    wire m = shares_deal(b, wire_field(b, ring, bit.mask, 0));
    wire minus_mr = shares_deal(b, negate(b, ring, wire_mul(b, ring, bit.mask, x.mask)));
    wire y = difference_in(b, x, ring), masked_y = wire_mul_add(b, ring, x.opened, m, minus_mr);
    if (ring > bits) {
        wire top = wire_field(b, ring - bits, x.mask, bits - 1);
        wire masked_top = wire_and(b, ring - bits, top, bit.mask);
        wire top_clear = wire_less(b, x.opened, wire_constant(b, bits, (uint128)1 << (bits - 1)));
        wire wrap = wire_shift_left(b, ring, top_clear, bits);
        y = wire_mul_add(b, ring, wrap, shares_deal(b, top), y);
        masked_y = wire_mul_add(b, ring, wrap, shares_deal(b, masked_top), masked_y);
    }
    return block_end(b, times_bit(b, bit, y, masked_y));
}

wire comparison_keep_if(builder *b, wire bit, wire x)
{
    hidden_bit zero = {wire_constant(b, 1, 0), wire_constant(b, 1, 0)};
    return keep_if(b, open_onto(b, zero, bit), hide(b, x), wire_bits(b, x));
}

/* The sign of opened - mask is the sum of their top bits and the borrow into it. */
wire comparison_is_negative(builder *b, hidden x)
{
    unsigned top = wire_bits(b, x.opened) - 1;
    correlation_begin(b, "top bit", wire_count(b, x.opened));
    wire mask_top = block_end(b, shares_deal_xor(b, wire_field(b, 1, x.mask, top)));
    wire tops = shares_xor_known(b, mask_top, wire_field(b, 1, x.opened, top));
    return wire_xor(b, 1, tops, borrow(b, x, top, 1));
}

effort comparison_is_negative_effort(venue v, unsigned bits)
{
    return choose_borrow(v, bits - 1).effort;
}

/* As above, but the top bits join the opened bit and its mask, so nothing is stored for them. */
static wire relu(builder *b, hidden x, unsigned value_bits, unsigned ring)
{
    unsigned top = value_bits - 1;
    hidden_bit kept = {wire_field(b, 1, x.opened, top),
                       wire_xor(b, 1, wire_field(b, 1, x.mask, top), wire_constant(b, 1, 1))};
    return keep_if(b, top > 0 ? open_onto(b, kept, borrow(b, x, top, 1)) : kept, x, ring);
}

wire comparison_relu(builder *b, wire x, unsigned value_bits)
{
    block_begin(b, "ReLU", wire_count(b, x));
    return block_end(b, relu(b, hide(b, x), value_bits, wire_bits(b, x)));
}

wire comparison_relu_into(builder *b, hidden x, unsigned value_bits, unsigned ring)
{
    block_begin(b, "ReLU", wire_count(b, x.opened));
    return block_end(b, relu(b, x, value_bits, ring));
}

/* The bit x < y, and x - y in the ring. With half the ring added the order is that of unsigned
 * numbers, so the bit is the borrow out of x - y. Writing x, y and their difference each as
 * opened - mask shows that the six borrows involved add up to an even number. */
static hidden_bit less_bit(builder *b, wire x, wire y, hidden *difference)
{
    unsigned bits = wire_bits(b, x);
    int128 half = (int128)1 << (bits - 1);
    hidden left = hide(b, shares_add_constant(b, x, half));
    hidden right = hide(b, shares_add_constant(b, y, half));
    *difference = (hidden){.opened = wire_sub(b, bits, left.opened, right.opened),
                           .mask = wire_sub(b, bits, left.mask, right.mask),
                           .mask_shares = shares_sub(b, left.mask_shares, right.mask_shares)};
    const hidden terms[] = {left, right, *difference};
    wire borrows = borrow(b, terms[0], bits, LENGTH(terms));
    for (size_t i = 1; i < LENGTH(terms); i++) {
        borrows = wire_xor(b, 1, borrows, borrow(b, terms[i], bits, LENGTH(terms)));
    }
    hidden_bit known = {wire_less(b, left.opened, right.opened),
                        wire_less(b, left.mask, right.mask)};
    return open_onto(b, known, borrows);
}

static wire bit_shares(builder *b, hidden_bit bit, unsigned ring)
{
    wire m = shares_deal(b, wire_field(b, ring, bit.mask, 0));
    wire one = wire_by_party(b, wire_constant(b, ring, 1), wire_constant(b, ring, 0));
    return times_bit(b, bit, one, m);
}

wire comparison_less(builder *b, unsigned bits, wire x, wire y)
{
    block_begin(b, "comparison", wire_count(b, x));
    hidden difference;
    return block_end(b, bit_shares(b, less_bit(b, x, y, &difference), bits));
}

wire comparison_below_zero(builder *b, hidden x, unsigned ring)
{
    unsigned top = wire_bits(b, x.opened) - 1;
    block_begin(b, "comparison", wire_count(b, x.opened));
    hidden_bit tops = {wire_field(b, 1, x.opened, top), wire_field(b, 1, x.mask, top)};
    return block_end(b, bit_shares(b, open_onto(b, tops, borrow(b, x, top, 1)), ring));
}

wire comparison_max(builder *b, wire x, wire y)
{
    block_begin(b, "maximum", wire_count(b, x));
    hidden difference;
    hidden_bit less = less_bit(b, x, y, &difference);
    return block_end(b, shares_sub(b, x, keep_if(b, less, difference, wire_bits(b, x))));
}
