#include "protocols/shares/conjunction.h"

#include "protocols/shares/shares.h"

conjunction conjunction_open(builder *b, const wire *bits, size_t count)
{
    unsigned width = (unsigned)count;
    mask m = mask_create_xor(b, width, wire_count(b, bits[0]));
    wire masked = m.shares;
    for (unsigned i = 0; i < width; i++) {
        masked = wire_xor(b, width, masked, wire_shift_left(b, width, bits[i], i));
    }
    wire opened = wire_open_xor(b, masked);
    return (conjunction){opened,
                         wire_xor(b, width, m.value, wire_constant(b, width, ring_mask(width)))};
}

wire conjunction_select(builder *b, conjunction c, wire value)
{
    unsigned width = wire_bits(b, c.opened);
    wire answers[1 << CONJUNCTION_MAX_BITS];
    correlation_begin(b, "gated value", wire_count(b, c.opened));
    for (unsigned opened = 0; opened < 1U << width; opened++) {
        wire difference = wire_xor(b, width, c.passes, wire_constant(b, width, opened));
        wire equal = wire_less(b, difference, wire_constant(b, 1, 1));
        answers[opened] = wire_mul(b, wire_bits(b, value), equal, value);
    }
    wire shares = block_end(b, shares_deal(b, wire_concat(b, answers, (size_t)1 << width)));
    return wire_pick(b, shares, c.opened);
}
