/* Blocks on bit-sliced shares: AND, the carry tree, msb and wrap. */
#include "protocols/paper/blocks/carry.h"

#include <stdlib.h>

#include "protocols/paper/blocks/correlations.h"
#include "protocols/shares/shares.h"

static wire planes_xor(builder *b, wire x, wire y)
{
    return wire_xor(b, wire_bits(b, x), x, y);
}

/* Each party's own bits `first` to `first + bits - 1` of x, a plane each. */
static wire planes_of(builder *b, wire x, unsigned first, unsigned bits)
{
    if (bits <= 64) {
        return wire_to_planes(b, wire_field(b, bits, x, first));
    }
    wire low = wire_to_planes(b, wire_field(b, 64, x, first));
    wire high = wire_to_planes(b, wire_field(b, bits - 64, x, first + 64));
    return wire_concat(b, (wire[]){low, high}, 2);
}

bit_shares bits_at(builder *b, wire x, unsigned position)
{
    return (bit_shares){planes_of(b, x, position, 1), wire_count(b, x)};
}

wire bits_to_wire(builder *b, bit_shares x)
{
    return wire_from_planes(b, x.plane, x.count);
}

bit_shares bits_xor(builder *b, bit_shares x, bit_shares y)
{
    return (bit_shares){planes_xor(b, x.plane, y.plane), x.count};
}

/* Beaver's product on any number of planes of `count` values. */
static wire planes_and(builder *b, wire x, wire y, size_t count)
{
    unsigned bits = wire_bits(b, x);
    beaver_triple t = bit_triple_create(b, wire_count(b, x) / plane_words(count), count);
    wire d = wire_open_xor(b, planes_xor(b, x, t.x));
    wire e = wire_open_xor(b, planes_xor(b, y, t.y));
    wire with_d = wire_and(b, bits, d, y);
    wire with_e = wire_and(b, bits, e, t.x);
    return planes_xor(b, planes_xor(b, with_d, with_e), t.product);
}

/* Shares of party 1's own planes AND party 2's: CrossTerm on bits. */
static wire planes_cross(builder *b, wire own, size_t count)
{
    unsigned bits = wire_bits(b, own);
    cross_pair pair = bit_cross_pair_create(b, wire_count(b, own) / plane_words(count), count);
    wire masked = planes_xor(b, own, pair.factor);
    wire first = wire_and(b, bits, pair.factor, wire_send(b, PARTY_2, masked));
    wire second = wire_and(b, bits, own, wire_send(b, PARTY_1, masked));
    return planes_xor(b, wire_by_party(b, first, second), pair.product);
}

bit_shares block_and(builder *b, bit_shares x, bit_shares y)
{
    block_begin(b, "and", x.count);
    return (bit_shares){block_end(b, planes_and(b, x.plane, y.plane, x.count)), x.count};
}

/* Runs of neighbouring bits, lowest first, with a plane for each. A run generates a carry, or
 * propagates the one that enters it, or does neither. */
typedef struct {
    wire generates;
    wire propagates; /* The first `closed` runs have no plane here. */
    size_t runs;
    size_t closed; /* 1 if no carry can enter the lowest run, else 0. */
    size_t count;
} carry_runs;

/* Planes first, first + 2, and so on: `planes` of them, of `words` elements each. */
static wire every_other(builder *b, wire x, size_t first, size_t planes, size_t words)
{
    uint32_t *indices = malloc(planes * words * sizeof *indices);
    if (!indices) {
        return builder_fail(b, OPAF_ERROR_MEMORY, "out of memory");
    }
    for (size_t i = 0; i < planes * words; i++) {
        indices[i] = (uint32_t)((first + 2 * (i / words)) * words + i % words);
    }
    wire result = wire_gather(b, x, indices, planes * words);
    free(indices);
    return result;
}

/* `head`, then `tail`. A head of NO_WIRE is empty. */
static wire joined(builder *b, wire head, wire tail)
{
    return head == NO_WIRE ? tail : wire_concat(b, (wire[]){head, tail}, 2);
}

/* Joins the runs in pairs, in one round. An odd one at the top stays as it is. */
static carry_runs join_runs(builder *b, carry_runs in)
{
    size_t words = plane_words(in.count);
    size_t pairs = in.runs / 2;
    size_t open = pairs - in.closed;
    carry_runs out = {NO_WIRE, NO_WIRE, in.runs - pairs, in.closed, in.count};

    wire low_generates = every_other(b, in.generates, 0, pairs, words);
    wire high_generates = every_other(b, in.generates, 1, pairs, words);
    wire high_propagates = every_other(b, in.propagates, 1 - in.closed, pairs, words);
    wire passed = planes_and(b, high_propagates, low_generates, in.count);
    out.generates = planes_xor(b, high_generates, passed);
    if (open > 0) {
        wire low = every_other(b, in.propagates, in.closed, open, words);
        wire high = wire_slice(b, high_propagates, in.closed * words, open * words);
        out.propagates = planes_and(b, high, low, in.count);
    }
    if (in.runs % 2 == 1) {
        size_t top = (in.runs - 1) * words;
        out.generates = joined(b, out.generates, wire_slice(b, in.generates, top, words));
        out.propagates =
            joined(b, out.propagates, wire_slice(b, in.propagates, top - in.closed * words, words));
    }
    return out;
}

bit_shares carry_out(builder *b, wire x, unsigned first, unsigned bits, const bit_shares *carry_in)
{
    size_t count = wire_count(b, x);
    size_t words = plane_words(count);
    block_begin(b, "carry", count);
    /* A bit generates if it is set in both shares, and propagates if it is set in just one. */
    wire own = planes_of(b, x, first, bits);
    carry_runs r = {planes_cross(b, own, count), own, bits, carry_in ? 0 : 1, count};
    if (r.closed && bits > 1) {
        r.propagates = wire_slice(b, own, words, (bits - 1) * words);
    }
    while (r.runs > 1) {
        r = join_runs(b, r);
    }
    wire carry = r.generates;
    if (carry_in) {
        carry = planes_xor(b, carry, planes_and(b, r.propagates, carry_in->plane, count));
    }
    return (bit_shares){block_end(b, carry), count};
}

bit_shares block_msb(builder *b, wire x)
{
    unsigned top = wire_bits(b, x) - 1;
    block_begin(b, "msb", wire_count(b, x));
    bit_shares msb = bits_at(b, x, top);
    if (top > 0) {
        msb = bits_xor(b, msb, carry_out(b, x, 0, top, NULL));
    }
    block_end(b, msb.plane);
    return msb;
}

bit_shares block_wrap(builder *b, wire x)
{
    return carry_out(b, x, 0, wire_bits(b, x), NULL);
}

/* The shares wrap if both their top bits are set, or if just one is and their sum's is clear. */
bit_shares block_msb_to_wrap(builder *b, wire x, bit_shares msb)
{
    block_begin(b, "msb_to_wrap", msb.count);
    wire one = bits_at(b, x, wire_bits(b, x) - 1).plane;
    wire both = planes_cross(b, one, msb.count);
    wire one_and_clear = planes_xor(b, one, planes_and(b, one, msb.plane, msb.count));
    return (bit_shares){block_end(b, planes_xor(b, both, one_and_clear)), msb.count};
}

bit_shares block_known_msb_to_wrap(builder *b, wire x, bool msb)
{
    size_t count = wire_count(b, x);
    block_begin(b, "msb_to_wrap", count);
    wire one = bits_at(b, x, wire_bits(b, x) - 1).plane;
    wire both = planes_cross(b, one, count);
    return (bit_shares){block_end(b, msb ? both : planes_xor(b, both, one)), count};
}
