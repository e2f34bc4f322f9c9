#include "protocols/paper/blocks/correlations.h"

#include "protocols/shares/shares.h"

random_ot random_ot_create(builder *b, role sender, unsigned bits, size_t count)
{
    random_ot ot;
    correlation_begin(b, "random_ot", count);
    ot.pad[0] = wire_random(b, sender, bits, count);
    ot.pad[1] = wire_random(b, sender, bits, count);
    ot.choice = wire_random(b, peer_of(sender), 1, count);
    wire step = wire_sub(b, bits, ot.pad[1], ot.pad[0]);
    wire chosen = wire_mul_add(b, bits, ot.choice, step, ot.pad[0]);
    ot.chosen = block_end(b, wire_deliver(b, peer_of(sender), chosen));
    return ot;
}

random_ot_n random_ot_n_create(builder *b, role sender, unsigned choice_bits, unsigned bits,
                               size_t count)
{
    random_ot_n ot;
    correlation_begin(b, "random_ot_n", count);
    ot.pads = wire_random(b, sender, bits, count << choice_bits);
    ot.choice = wire_random(b, peer_of(sender), choice_bits, count);
    ot.chosen = block_end(b, wire_deliver(b, peer_of(sender), wire_select(b, ot.pads, ot.choice)));
    return ot;
}

beaver_triple ring_triple_create(builder *b, unsigned bits, size_t count)
{
    correlation_begin(b, "ring_triple", count);
    mask x = mask_create(b, bits, count);
    mask y = mask_create(b, bits, count);
    wire product = block_end(b, shares_deal(b, wire_mul(b, bits, x.value, y.value)));
    return (beaver_triple){x.shares, y.shares, product};
}

beaver_triple bit_triple_create(builder *b, size_t planes, size_t count)
{
    unsigned bits = plane_bits(count);
    correlation_begin(b, "bit_triple", planes * count);
    mask x = mask_create_xor(b, bits, planes * plane_words(count));
    mask y = mask_create_xor(b, bits, planes * plane_words(count));
    wire product = block_end(b, shares_deal_xor(b, wire_and(b, bits, x.value, y.value)));
    return (beaver_triple){x.shares, y.shares, product};
}

cross_pair cross_pair_create(builder *b, unsigned bits, size_t count)
{
    correlation_begin(b, "cross_pair", count);
    wire first = wire_random(b, PARTY_1, bits, count);
    wire second = wire_random(b, PARTY_2, bits, count);
    wire factor = wire_by_party(b, first, second);
    return (cross_pair){factor, block_end(b, shares_deal(b, wire_mul(b, bits, first, second)))};
}

cross_pair bit_cross_pair_create(builder *b, size_t planes, size_t count)
{
    unsigned bits = plane_bits(count);
    correlation_begin(b, "bit_cross_pair", planes * count);
    wire first = wire_random(b, PARTY_1, bits, planes * plane_words(count));
    wire second = wire_random(b, PARTY_2, bits, planes * plane_words(count));
    wire factor = wire_by_party(b, first, second);
    return (cross_pair){factor, block_end(b, shares_deal_xor(b, wire_and(b, bits, first, second)))};
}
