#include "dealer/joint/translate/split.h"

static wire narrowed(builder *b, wire x, unsigned bits)
{
    return x != NO_WIRE && wire_bits(b, x) > bits ? wire_field(b, bits, x, 0) : x;
}

split split_own(builder *b, size_t side, wire value, unsigned bits, bool is_xor)
{
    split out = split_constant(0, bits, is_xor);
    out.of[side] = narrowed(b, value, bits);
    return out;
}

split split_term(builder *b, split x, size_t side)
{
    return split_own(b, side, x.of[side], x.bits, true);
}

split split_add(builder *b, split x, split y)
{
    uint128 constant = x.is_xor ? x.constant ^ y.constant : x.constant + y.constant;
    split out = split_constant(constant, x.bits, x.is_xor);
    for (size_t side = 0; side < 2; side++) {
        wire left = x.of[side], right = y.of[side];
        out.of[side] = right == NO_WIRE  ? left
                       : left == NO_WIRE ? narrowed(b, right, x.bits)
                                         : (x.is_xor ? wire_xor : wire_add)(b, x.bits, left, right);
    }
    return out;
}

split split_sub(builder *b, split x, split y)
{
    if (x.is_xor) {
        return split_add(b, x, y);
    }
    split out = split_constant(x.constant - y.constant, x.bits, false);
    for (size_t side = 0; side < 2; side++) {
        wire left = x.of[side], right = y.of[side];
        out.of[side] = right == NO_WIRE
                           ? left
                           : wire_sub(b, x.bits, left ? left : wire_constant(b, 1, 0), right);
    }
    return out;
}

split split_scale(builder *b, split x, uint128 factor)
{
    factor &= ring_mask_wide(x.bits);
    if (factor == (x.is_xor ? ring_mask_wide(x.bits) : 1)) {
        return x;
    }
    uint128 constant = x.is_xor ? x.constant & factor : x.constant * factor;
    split out = split_constant(constant, x.bits, x.is_xor);
    for (size_t side = 0; side < 2; side++) {
        if (x.of[side] != NO_WIRE && factor != 0) {
            out.of[side] = (x.is_xor ? wire_and : wire_mul)(b, x.bits, x.of[side],
                                                            wire_constant(b, x.bits, factor));
        }
    }
    return out;
}

split split_field(builder *b, split x, unsigned bits, unsigned shift)
{
    split out = split_constant(shift < x.bits ? x.constant >> shift : 0, bits, x.is_xor);
    for (size_t side = 0; side < 2; side++) {
        unsigned own = x.of[side] ? wire_bits(b, x.of[side]) : 0;
        if (shift < own) {
            out.of[side] = wire_field(b, (unsigned)smaller(bits, own - shift), x.of[side], shift);
        }
    }
    return out;
}

split split_shift_left(builder *b, split x, unsigned bits, unsigned shift)
{
    if (shift == 0) {
        return split_field(b, x, bits, 0);
    }
    split out = split_constant(shift < bits ? x.constant << shift : 0, bits, x.is_xor);
    for (size_t side = 0; side < 2 && shift < bits; side++) {
        out.of[side] = x.of[side] ? wire_shift_left(b, bits, x.of[side], shift) : NO_WIRE;
    }
    return out;
}

split split_settle(builder *b, split x)
{
    if (x.constant == 0) {
        return x;
    }
    size_t side = x.of[0] == NO_WIRE && x.of[1] != NO_WIRE;
    split constant = split_own(b, side, wire_constant(b, x.bits, x.constant), x.bits, x.is_xor);
    x.constant = 0;
    return split_add(b, x, constant);
}

static wire filled(builder *b, wire x, unsigned bits, size_t count)
{
    x = x == NO_WIRE ? wire_constant(b, bits, 0) : wire_field(b, bits, x, 0);
    return wire_count(b, x) < count ? wire_repeat(b, x, count) : x;
}

split split_fill(builder *b, split x, size_t count)
{
    x = split_settle(b, x);
    for (size_t side = 0; side < 2; side++) {
        x.of[side] = x.of[side] ? filled(b, x.of[side], x.bits, count) : NO_WIRE;
    }
    return x;
}

split split_slice(builder *b, split x, size_t total, size_t first, size_t count)
{
    for (size_t side = 0; side < 2; side++) {
        if (x.of[side] != NO_WIRE && wire_count(b, x.of[side]) == total) {
            x.of[side] = wire_slice(b, x.of[side], first, count);
        }
    }
    return x;
}

split split_join(builder *b, split x, split y, size_t count)
{
    split out = split_constant(0, x.bits, x.is_xor);
    x = split_settle(b, x);
    y = split_settle(b, y);
    for (size_t side = 0; side < 2; side++) {
        if (x.of[side] != NO_WIRE || y.of[side] != NO_WIRE) {
            const wire parts[] = {filled(b, x.of[side], x.bits, count),
                                  filled(b, y.of[side], x.bits, count)};
            out.of[side] = wire_concat(b, parts, LENGTH(parts));
        }
    }
    return out;
}

split split_apply(translation *t, wire w, const split operands[NODE_OPERANDS])
{
    split out = split_constant(0, operands[0].bits, operands[0].is_xor);
    for (size_t side = 0; side < 2; side++) {
        node n = *source_node(t, w);
        n.bits = (uint8_t)out.bits;
        bool is_present = false;
        for (size_t i = 0; i < NODE_OPERANDS && n.in[i]; i++) {
            wire term = split_settle(t->b, operands[i]).of[side];
            is_present |= term != NO_WIRE;
            n.in[i] = filled(t->b, term, out.bits, source_node(t, n.in[i])->count);
        }
        out.of[side] = is_present ? builder_copy(t->b, t->source, n) : NO_WIRE;
    }
    return out;
}
