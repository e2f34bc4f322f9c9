#include "protocols/shares/shares.h"

typedef wire combine(builder *b, unsigned bits, wire x, wire y);

static mask create(builder *b, combine *add, unsigned bits, size_t count)
{
    wire first = wire_random(b, PARTY_1, bits, count);
    wire second = wire_random(b, PARTY_2, bits, count);
    wire value = add(b, bits, first, second);
    return (mask){value, wire_by_party(b, first, second),
                  add == wire_add ? wire_less(b, value, first) : NO_WIRE};
}

mask mask_create(builder *b, unsigned bits, size_t count)
{
    return create(b, wire_add, bits, count);
}

mask mask_create_xor(builder *b, unsigned bits, size_t count)
{
    return create(b, wire_xor, bits, count);
}

/* The stored share goes to the party that has less, so that both read their stores equally long. */
static wire deal(builder *b, combine *subtract, wire value)
{
    role holder = builder_lighter_party(b);
    unsigned bits = wire_bits(b, value);
    wire seeded = wire_random(b, peer_of(holder), bits, wire_count(b, value));
    wire stored = wire_deliver(b, holder, subtract(b, bits, value, seeded));
    return holder == PARTY_1 ? wire_by_party(b, stored, seeded) : wire_by_party(b, seeded, stored);
}

wire shares_deal(builder *b, wire value)
{
    return deal(b, wire_sub, value);
}

wire shares_deal_xor(builder *b, wire value)
{
    return deal(b, wire_xor, value);
}

wire shares_add(builder *b, wire x, wire y)
{
    return wire_add(b, wire_bits(b, x), x, y);
}

wire shares_sub(builder *b, wire x, wire y)
{
    return wire_sub(b, wire_bits(b, x), x, y);
}

wire shares_add_known(builder *b, wire x, wire value)
{
    return wire_by_party(b, wire_add(b, wire_bits(b, x), x, value), x);
}

wire shares_xor_known(builder *b, wire x, wire value)
{
    return wire_by_party(b, wire_xor(b, wire_bits(b, x), x, value), x);
}

wire shares_add_constant(builder *b, wire x, int128 value)
{
    if (value == 0) {
        return x;
    }
    return shares_add_known(b, x, wire_constant(b, wire_bits(b, x), (uint128)value));
}

wire shares_mul_constant(builder *b, wire x, int128 value)
{
    unsigned bits = wire_bits(b, x);
    return value == 1 ? x : wire_mul(b, bits, x, wire_constant(b, bits, (uint128)value));
}

/* Party 1 rounds its share up and party 2 rounds its share down. The sum is x rounded up just if
 * the dropped bits of party 1's share lie between 1 and those of x. */
wire shares_rescale(builder *b, wire x, int shift, unsigned max_bits)
{
    int available = (int)wire_bits(b, x) + shift;
    if (available < 1) {
        return builder_fail(b, OPAF_ERROR_INTERNAL, "rescaling by %d leaves no bits", shift);
    }
    unsigned bits = (unsigned)available < max_bits ? (unsigned)available : max_bits;
    if (shift > 0) {
        return wire_shift_left(b, bits, x, (unsigned)shift);
    }
    unsigned dropped = (unsigned)-shift;
    return wire_field(b, bits, shares_add_constant(b, x, (int128)ring_mask_wide(dropped)), dropped);
}
