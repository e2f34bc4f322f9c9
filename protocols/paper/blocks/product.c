/* Blocks that multiply in a ring: CrossTerm and Mult. */
#include "protocols/paper/blocks/blocks.h"
#include "protocols/paper/blocks/correlations.h"
#include "protocols/shares/shares.h"

/* With masks r1 and r2: x1 * x2 = r1 * (x2 - r2) + (x1 - r1) * x2 + r1 * r2. */
wire block_cross_term(builder *b, unsigned bits, wire factor)
{
    size_t count = wire_count(b, factor);
    block_begin(b, "cross_term", count);
    cross_pair pair = cross_pair_create(b, bits, count);
    wire masked = wire_sub(b, bits, factor, pair.factor);
    wire first = wire_mul_add(b, bits, pair.factor, wire_send(b, PARTY_2, masked), pair.product);
    wire second = wire_mul_add(b, bits, factor, wire_send(b, PARTY_1, masked), pair.product);
    return block_end(b, wire_by_party(b, first, second));
}

/* Beaver's product: x * y = (x - t.x) * y + (y - t.y) * t.x + t.x * t.y. */
wire block_mult(builder *b, unsigned bits, wire x, wire y, reading read)
{
    size_t count = wire_count(b, x);
    block_begin(b, "mult", count);
    wire wide_x = block_extend(b, bits, x, read);
    wire wide_y = y == x ? wide_x : block_extend(b, bits, y, read);
    beaver_triple t = ring_triple_create(b, bits, count);
    wire d = wire_open_sum(b, shares_sub(b, wide_x, t.x));
    wire e = wire_open_sum(b, shares_sub(b, wide_y, t.y));
    return block_end(b, wire_mul_add(b, bits, d, wide_y, wire_mul_add(b, bits, e, t.x, t.product)));
}
