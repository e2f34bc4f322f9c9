/* Blocks that spend oblivious transfers: Mux, B2A and table look-up. */
#include "protocols/paper/blocks/oblivious_transfer.h"

#include "protocols/paper/blocks/blocks.h"
#include "protocols/paper/blocks/correlations.h"
#include "protocols/shares/shares.h"

/* 1 for a clear bit, and -1 for a set one. */
static wire sign_of(builder *b, unsigned bits, wire bit)
{
    wire minus_two = wire_constant(b, bits, ~(uint128)1);
    return wire_mul_add(b, bits, bit, minus_two, wire_constant(b, bits, 1));
}

wire ot_product(builder *b, role sender, unsigned bits, wire value, wire choice)
{
    role receiver = peer_of(sender);
    random_ot ot = random_ot_create(b, sender, bits, wire_count(b, choice));

    /* The receiver gets pad[0] + ot.choice * value. */
    wire offer = wire_add(b, bits, value, wire_sub(b, bits, ot.pad[0], ot.pad[1]));
    wire got = wire_mul_add(b, bits, ot.choice, wire_send(b, sender, offer), ot.chosen);

    /* Meanwhile it says where ot.choice is wrong: choice = flip + sign_of(flip) * ot.choice. */
    wire flip = wire_xor(b, 1, choice, ot.choice);
    wire told = wire_send(b, receiver, flip);
    wire at_receiver = wire_mul(b, bits, sign_of(b, bits, flip), got);
    wire pad = wire_mul(b, bits, sign_of(b, bits, told), ot.pad[0]);
    wire at_sender = wire_sub(b, bits, wire_mul(b, bits, told, value), pad);
    return sender == PARTY_1 ? wire_by_party(b, at_sender, at_receiver)
                             : wire_by_party(b, at_receiver, at_sender);
}

/* For each party's share of x, choice * x = own * x + peer's * sign_of(own) * x. */
wire block_mux(builder *b, bit_shares choice, wire x)
{
    unsigned bits = wire_bits(b, x);
    block_begin(b, "mux", choice.count);
    wire own = bits_to_wire(b, choice);
    wire change = wire_mul(b, bits, sign_of(b, bits, own), x);
    wire first = ot_product(b, PARTY_1, bits, change, own);
    wire second = ot_product(b, PARTY_2, bits, change, own);
    return block_end(b, wire_mul_add(b, bits, own, x, shares_add(b, first, second)));
}

/* The exclusive or of two bits is their sum, less twice their product. */
wire block_b2a(builder *b, unsigned bits, bit_shares x)
{
    block_begin(b, "b2a", x.count);
    wire own = bits_to_wire(b, x);
    if (bits == 1) {
        return block_end(b, own);
    }
    wire both = ot_product(b, peer_of(builder_lighter_party(b)), bits - 1, own, own);
    return block_end(b, wire_sub(b, bits, own, wire_shift_left(b, bits, both, 1)));
}

wire block_lookup(builder *b, unsigned bits, const uint64_t *table, wire index)
{
    unsigned index_bits = wire_bits(b, index);
    size_t count = wire_count(b, index);
    if (index_bits > LOOKUP_MAX_INDEX_BITS || bits > 64) {
        return builder_fail(b, OPAF_ERROR_LIMIT,
                            "a table look-up takes at most %d bits to at most 64, not %u to %u",
                            LOOKUP_MAX_INDEX_BITS, index_bits, bits);
    }
    size_t rows = (size_t)1 << index_bits;
    block_begin(b, "lookup", count);
    wire own_share = wire_random(b, PARTY_1, bits, count);
    random_ot_n ot = random_ot_n_create(b, PARTY_1, index_bits, bits, count);

    /* Party 1 learns index - choice, and turns the table so that the wanted entry is at choice. */
    wire told = wire_send(b, PARTY_2, wire_sub(b, index_bits, index, ot.choice));
    wire turn = wire_add(b, index_bits, index, told);
    wire entries = wire_rotate(b, wire_constants(b, bits, table, rows), turn);

    /* It offers every entry, less its own share, under a pad. Party 2 can lift one pad. */
    wire covers = wire_sub(b, bits, ot.pads, wire_repeat(b, own_share, rows));
    wire offers = wire_send(b, PARTY_1, wire_add(b, bits, entries, covers));
    wire got = wire_sub(b, bits, wire_select(b, offers, ot.choice), ot.chosen);
    return block_end(b, wire_by_party(b, own_share, got));
}
