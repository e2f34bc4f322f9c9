#include "protocols/model/guard.h"

/* The tag is the output that tells party 2 the verdict. */
enum {
    GUARD_DIGEST_BITS = 128,
    TAG_BITS = 128
};

/* With r = mask - 2^bound_bits, the opening is (x + 2^bound_bits) + r. For an x within the bound
 * the first term has no high part, so the opening's is that of r, or one more by a carry. Those two
 * are the only roots of (z - r)(z - r - 1) = z^2 - ((2r + 1)z - r(r + 1)), since one factor is odd.
 */
void guard_check(builder *b, guards *g, hidden x, unsigned bound_bits)
{
    unsigned ring = wire_bits(b, x.opened), cut = bound_bits + 1;
    if (bound_bits > ring || ring - bound_bits < GUARD_MIN_EXTRA_BITS) {
        builder_fail(b, OPAF_ERROR_INTERNAL, "a ring of %u bits is too narrow for a guard at 2^%u",
                     ring, bound_bits);
        return;
    }
    unsigned bits = ring - cut;
    size_t count = wire_count(b, x.opened);
    block_begin(b, "guard", count);

    correlation_begin(b, "guard polynomial", count);
    wire centred = wire_sub(b, ring, x.mask, wire_constant(b, ring, (uint128)1 << bound_bits));
    wire r = wire_field(b, bits, centred, cut);
    wire next = wire_add(b, bits, r, wire_constant(b, bits, 1));
    wire slope = shares_deal(b, wire_add(b, bits, r, next));
    wire offset = shares_deal(b, shares_mul_constant(b, wire_mul(b, bits, r, next), -1));
    block_end(b, NO_WIRE);

    wire z = wire_field(b, bits, x.opened, cut);
    wire line = wire_mul_add(b, bits, slope, z, offset);
    wire equal_if_passed = wire_by_party(b, line, wire_sub(b, bits, wire_mul(b, bits, z, z), line));
    g->digest = block_end(b, wire_digest(b, equal_if_passed, g->digest));
}

void guard_zero(builder *b, guards *g, wire shares)
{
    block_begin(b, "guard", wire_count(b, shares));
    wire equal_if_passed = wire_by_party(b, shares, shares_mul_constant(b, shares, -1));
    g->digest = block_end(b, wire_digest(b, equal_if_passed, g->digest));
}

/* Two strings of bits that are equal just if the parties' digests are. The bits are 2-bit numbers,
 * since a convolution reads its weights as signed. */
typedef struct {
    wire found;    /* Party 1's. */
    wire expected; /* The dealer's and party 2's. */
} comparands;

static wire split_into_bits(builder *b, wire digest)
{
    wire halves[2];
    for (unsigned i = 0; i < LENGTH(halves); i++) {
        halves[i] = wire_to_planes(b, wire_field(b, 64, digest, 64 * i));
    }
    return wire_field(b, 2, wire_concat(b, halves, LENGTH(halves)), 0);
}

/* Party 2 sends its digest under a mask, and party 1 takes its own off. */
static comparands compare_digests(builder *b, wire digest)
{
    wire pad = wire_random(b, PARTY_2, GUARD_DIGEST_BITS, 1);
    wire received = wire_send(b, PARTY_2, wire_xor(b, GUARD_DIGEST_BITS, digest, pad));
    comparands c = {.found = split_into_bits(b, wire_xor(b, GUARD_DIGEST_BITS, received, digest))};
    c.expected = split_into_bits(b, pad);
    return c;
}

/* Shares of a vector that is zero if the comparands are equal, and otherwise uniform to party 2. It
 * is the convolution of their difference with a key of party 1's. The difference's first nonzero
 * element is 1 or -1, which makes that map from keys to vectors onto, in any ring. */
static wire noise(builder *b, comparands c, unsigned bits, size_t count)
{
    size_t length = count + GUARD_DIGEST_BITS - 1;
    conv_shape shape = {.images = 1, .groups = 1, .in_channels = 1, .out_channels = 1};
    shape.axes[0] = shape.axes[1] = (conv_axis){1, 1, 1, 1, 1, 0};
    shape.axes[2] = (conv_axis){length, count, GUARD_DIGEST_BITS, 1, 1, 0};

    correlation_begin(b, "output pad", count);
    wire key = wire_random(b, PARTY_1, bits, length);
    wire expected = block_end(b, shares_deal(b, wire_conv(b, key, c.expected, &shape)));
    return shares_sub(b, wire_by_party(b, wire_conv(b, key, c.found, &shape), NO_WIRE), expected);
}

/* Party 1's share is the secret less party 2's, so it tells party 2 nothing more. */
static wire reveal(builder *b, wire shares)
{
    return shares_add(b, shares, wire_send(b, PARTY_1, shares));
}

void guards_reveal(builder *b, const guards *g, const wire *shares, size_t count)
{
    if (g->digest == NO_WIRE) {
        for (size_t i = 0; i < count; i++) {
            block_begin(b, "output", wire_count(b, shares[i]));
            wire_output(b, block_end(b, reveal(b, shares[i])));
        }
        return;
    }
    block_begin(b, "verdict", 1);
    comparands c = compare_digests(b, g->digest);
    wire tag = reveal(b, noise(b, c, TAG_BITS, 1));
    wire verdict = block_end(b, wire_less(b, tag, wire_constant(b, 1, 1)));
    for (size_t i = 0; i < count; i++) {
        unsigned bits = wire_bits(b, shares[i]);
        size_t elements = wire_count(b, shares[i]);
        block_begin(b, "output", elements);
        wire result = reveal(b, shares_add(b, shares[i], noise(b, c, bits, elements)));
        wire_output(b, block_end(b, wire_mul(b, bits, result, verdict)));
    }
    wire_output(b, verdict);
}
