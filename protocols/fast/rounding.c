#include "protocols/fast/rounding.h"

#include "protocols/shares/shares.h"

effort rounding_effort(unsigned seen_bits, unsigned bits)
{
    double choices = 1 << seen_bits;
    return seen_bits == 0 ? (effort){0}
                          : (effort){1, bits + seen_bits, choices * bits, 3 + choices / 2};
}

/* For the dealer: r's whole part plus the borrow out of its top fraction bits, for each value that
 * those bits can have in the opening. */
static wire whole_parts(builder *b, unsigned bits, wire r, unsigned fraction, unsigned seen_bits)
{
    wire top = wire_field(b, seen_bits, r, fraction - seen_bits);
    wire whole = wire_field(b, bits, r, fraction), choices[1 << ROUNDING_MAX_BITS];
    for (unsigned opened = 0; opened < 1U << seen_bits; opened++) {
        wire borrow = wire_less(b, wire_constant(b, seen_bits, opened), top);
        choices[opened] = wire_add(b, bits, whole, borrow);
    }
    return wire_concat(b, choices, (size_t)1 << seen_bits);
}

/* y + quarter has a clear top bit, so adding r wraps just if r's top bit is set and the sum's is
 * not. The bits below those looked at carry at random, which is unbiased. */
wire rounding_apply(builder *b, unsigned bits, wire y, unsigned fraction, unsigned seen_bits)
{
    if (seen_bits == 0) {
        return shares_rescale(b, y, -(int)fraction, bits);
    }
    unsigned ring = wire_bits(b, y), whole_bits = ring - fraction;
    size_t count = wire_count(b, y);
    block_begin(b, "rounding", count);
    int128 quarter = (int128)1 << (ring - 2), half_unit = (int128)1 << (fraction - 1);
    y = shares_add_constant(b, y, quarter + half_unit - (half_unit >> seen_bits));
    mask r = mask_create(b, ring, count);
    wire opened = wire_open_sum(b, shares_add(b, y, r.shares));

    correlation_begin(b, "rounding mask", count);
    wire subtrahends = shares_deal(b, whole_parts(b, bits, r.value, fraction, seen_bits));
    wire r_top = bits > whole_bits
                     ? shares_deal(b, wire_field(b, bits - whole_bits, r.value, ring - 1))
                     : NO_WIRE;
    block_end(b, NO_WIRE);

    wire top_fraction = wire_field(b, seen_bits, opened, fraction - seen_bits);
    wire offset = wire_constant(b, bits, (uint128) - (quarter >> fraction));
    wire result = wire_sub(b, bits, wire_by_party(b, offset, NO_WIRE),
                           wire_pick(b, subtrahends, top_fraction));
    if (r_top != NO_WIRE) {
        wire top_clear = wire_less(b, opened, wire_constant(b, ring, (uint128)1 << (ring - 1)));
        result =
            wire_mul_add(b, bits, wire_shift_left(b, bits, r_top, whole_bits), top_clear, result);
    }
    return block_end(b, shares_add_known(b, result, wire_field(b, bits, opened, fraction)));
}
