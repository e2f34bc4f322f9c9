/* Blocks that change a number's width: extension, TR and digit decomposition. */
#include "protocols/paper/blocks/carry.h"
#include "protocols/paper/blocks/oblivious_transfer.h"
#include "protocols/shares/shares.h"

/* Whether the shares of x wrap, as 0 or 1 in a ring of `bits`. */
static wire wraps(builder *b, unsigned bits, wire x, bool top_clear)
{
    if (!top_clear) {
        return block_b2a(b, bits, block_wrap(b, x));
    }
    /* They do if either top bit is set. This is msb-to-wrap and B2A in one transfer. */
    wire top = wire_field(b, 1, x, wire_bits(b, x) - 1);
    wire both = ot_product(b, peer_of(builder_lighter_party(b)), bits, top, top);
    return wire_sub(b, bits, top, both);
}

wire block_extend(builder *b, unsigned bits, wire x, reading read)
{
    unsigned from = wire_bits(b, x);
    if (bits <= from) {
        return wire_field(b, bits, x, 0);
    }
    block_begin(b, "extend", wire_count(b, x));
    /* Half the ring turns a signed number into an unsigned one. */
    int128 offset = read == READ_SIGNED ? (int128)1 << (from - 1) : 0;
    wire moved = shares_add_constant(b, x, offset);
    wire wrap = wraps(b, bits - from, moved, read == READ_TOP_CLEAR);
    wire wide = wire_sub(b, bits, moved, wire_shift_left(b, bits, wrap, from));
    return block_end(b, shares_add_constant(b, wide, -offset));
}

/* The `bits` bits of x from `first` on, given the carry into them. */
static wire field_with_carry(builder *b, unsigned bits, wire x, unsigned first, bit_shares carry)
{
    wire own = wire_field(b, bits, x, first);
    return shares_add(b, own, block_b2a(b, bits, carry));
}

wire block_truncate(builder *b, wire x, unsigned shift, rounding round)
{
    unsigned bits = wire_bits(b, x);
    if (shift >= bits) {
        return builder_fail(b, OPAF_ERROR_LIMIT, "cannot truncate %u bits by %u", bits, shift);
    }
    if (shift == 0) {
        return x;
    }
    block_begin(b, "truncate", wire_count(b, x));
    if (round != ROUND_DOWN) {
        uint128 fraction = ring_mask_wide(shift);
        x = shares_add_constant(b, x, (int128)(round == ROUND_UP ? fraction : fraction / 2 + 1));
    }
    bit_shares carry = carry_out(b, x, 0, shift, NULL);
    return block_end(b, field_with_carry(b, bits - shift, x, shift, carry));
}

size_t block_digits(builder *b, wire x, unsigned digit_bits, wire *digits)
{
    unsigned bits = wire_bits(b, x);
    size_t count = divide_up(bits, digit_bits);
    block_begin(b, "digits", wire_count(b, x));
    digits[0] = wire_field(b, bits < digit_bits ? bits : digit_bits, x, 0);
    /* The digits' trees share their rounds. Only the last step waits for the digit below. */
    bit_shares carry = {0};
    for (unsigned i = 1; i < count; i++) {
        unsigned first = i * digit_bits;
        unsigned left = bits - first;
        carry = carry_out(b, x, first - digit_bits, digit_bits, i > 1 ? &carry : NULL);
        digits[i] = field_with_carry(b, left < digit_bits ? left : digit_bits, x, first, carry);
    }
    block_end(b, digits[0]);
    return count;
}
