/* The builder's sources, messages and arithmetic: each works out its node's size. */
#include "circuit/builder/builder.h"

static wire source(builder *b, operation op, unsigned bits, size_t count, uint64_t parameter)
{
    node n = node_of(op, bits, count);
    n.parameter[0] = parameter;
    return builder_add(b, n);
}

static wire unary(builder *b, operation op, unsigned bits, wire x, uint64_t parameter)
{
    node n = node_of(op, bits, wire_count(b, x));
    n.in[0] = x;
    n.parameter[0] = parameter;
    return builder_add(b, n);
}

static wire elementwise(builder *b, operation op, unsigned bits, wire x, wire y, wire z)
{
    const wire operands[] = {x, y, z};
    node n = node_of(op, bits, 1);
    for (size_t i = 0; i < LENGTH(operands); i++) {
        n.in[i] = operands[i];
        if (wire_count(b, operands[i]) > n.count) {
            n.count = (uint32_t)wire_count(b, operands[i]);
        }
    }
    return builder_add(b, n);
}

wire wire_weights(builder *b, size_t offset, unsigned bits, size_t count)
{
    return source(b, OP_WEIGHTS, bits, count, offset);
}

wire wire_constant(builder *b, unsigned bits, uint128 value)
{
    node n = node_of(OP_CONSTANT, bits, 1);
    value &= ring_mask_wide(bits);
    n.parameter[0] = (uint64_t)value;
    n.parameter[1] = (uint64_t)(value >> 64);
    return builder_add(b, n);
}

wire wire_constants(builder *b, unsigned bits, const uint64_t *values, size_t count)
{
    return source(b, OP_CONSTANTS, bits, count, builder_table(b, values, count));
}

wire wire_random(builder *b, role party, unsigned bits, size_t count)
{
    return source(b, OP_RANDOM, bits, count, party);
}

wire wire_batch_random(builder *b, unsigned bits, size_t count)
{
    return source(b, OP_BATCH_RANDOM, bits, count, 0);
}

static wire deliver(builder *b, role parties, wire value)
{
    return unary(b, OP_DELIVER, wire_bits(b, value), value, parties);
}

/* What party 1 keeps for a thin client alone is under a pad from the client's seed. */
wire wire_deliver(builder *b, role parties, wire value)
{
    if (!builder_is_thin(b) || parties == PARTY_1) {
        return deliver(b, parties, value);
    }
    if (parties == PARTIES) {
        wire stored = deliver(b, PARTY_1, value);
        return wire_by_party(b, stored, wire_send(b, PARTY_1, stored));
    }
    unsigned bits = wire_bits(b, value);
    wire pad = wire_random(b, PARTY_2, bits, wire_count(b, value));
    wire stored = deliver(b, PARTY_1, wire_xor(b, bits, value, pad));
    return wire_xor(b, bits, wire_send(b, PARTY_1, stored), pad);
}

wire wire_send(builder *b, role sender, wire value)
{
    return unary(b, OP_SEND, wire_bits(b, value), value, sender);
}

wire wire_open_sum(builder *b, wire shares)
{
    return unary(b, OP_OPEN_SUM, wire_bits(b, shares), shares, 0);
}

wire wire_open_xor(builder *b, wire shares)
{
    return unary(b, OP_OPEN_XOR, wire_bits(b, shares), shares, 0);
}

static wire zeros(builder *b, unsigned bits, size_t count)
{
    return wire_repeat(b, wire_constant(b, bits, 0), count);
}

wire wire_by_party(builder *b, wire first, wire second)
{
    wire given = first != NO_WIRE ? first : second;
    unsigned bits = wire_bits(b, given);
    if (first == NO_WIRE) {
        first = zeros(b, bits, wire_count(b, given));
    } else if (second == NO_WIRE) {
        second = zeros(b, bits, wire_count(b, given));
    }
    return elementwise(b, OP_BY_PARTY, bits, first, second, NO_WIRE);
}

wire wire_add(builder *b, unsigned bits, wire x, wire y)
{
    return elementwise(b, OP_ADD, bits, x, y, NO_WIRE);
}

wire wire_sub(builder *b, unsigned bits, wire x, wire y)
{
    return elementwise(b, OP_SUB, bits, x, y, NO_WIRE);
}

wire wire_mul(builder *b, unsigned bits, wire x, wire y)
{
    return elementwise(b, OP_MUL, bits, x, y, NO_WIRE);
}

wire wire_mul_add(builder *b, unsigned bits, wire x, wire y, wire z)
{
    return elementwise(b, OP_MUL_ADD, bits, x, y, z);
}

wire wire_xor(builder *b, unsigned bits, wire x, wire y)
{
    return elementwise(b, OP_XOR, bits, x, y, NO_WIRE);
}

wire wire_and(builder *b, unsigned bits, wire x, wire y)
{
    return elementwise(b, OP_AND, bits, x, y, NO_WIRE);
}

wire wire_less(builder *b, wire x, wire y)
{
    return elementwise(b, OP_LESS, 1, x, y, NO_WIRE);
}

wire wire_field(builder *b, unsigned bits, wire x, unsigned shift)
{
    if (shift >= wire_bits(b, x)) {
        return zeros(b, bits, wire_count(b, x));
    }
    return shift == 0 && bits == wire_bits(b, x) ? x : unary(b, OP_FIELD, bits, x, shift);
}

wire wire_shift_left(builder *b, unsigned bits, wire x, unsigned shift)
{
    if (shift >= bits) {
        return zeros(b, bits, wire_count(b, x));
    }
    return shift == 0 ? wire_field(b, bits, x, 0) : unary(b, OP_SHIFT_LEFT, bits, x, shift);
}

wire wire_shift_left_by(builder *b, unsigned bits, wire x, wire amount)
{
    return elementwise(b, OP_SHIFT_LEFT_BY, bits, x, amount, NO_WIRE);
}

wire wire_digit_read(builder *b, unsigned bits, wire number, wire tables, uint64_t span,
                     uint64_t widths, unsigned entries)
{
    node n = node_of(OP_DIGIT_READ, bits, wire_count(b, number));
    n.in[0] = number;
    n.in[1] = tables;
    n.parameter[0] = span;
    n.parameter[1] = widths;
    n.parameter[2] = entries;
    return builder_add(b, n);
}

wire wire_digit_join(builder *b, unsigned bits, wire pairs, wire tables, uint64_t span,
                     unsigned digits)
{
    node n = node_of(OP_DIGIT_JOIN, bits, wire_count(b, pairs));
    n.in[0] = pairs;
    n.in[1] = tables;
    n.parameter[0] = span;
    n.parameter[1] = digits;
    return builder_add(b, n);
}
