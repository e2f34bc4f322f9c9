#include "protocols/model/matrix.h"

#include "protocols/shares/shares.h"

static wire multiply(builder *b, wire x, wire y, matrix_shape s)
{
    return wire_matmul(b, x, y, s.rows, s.inner, s.columns);
}

/* The product in the ring of x. */
static wire weigh(builder *b, wire x, wire w, bool weights_first, matrix_shape s)
{
    if (weights_first) {
        return wire_field(b, wire_bits(b, x), multiply(b, w, x, s), 0);
    }
    return multiply(b, x, w, s);
}

/* With party 2's mask r and the weights' mask A: x W = (x - r) W + r (W - A) + r A. Party 1 knows
 * the first product, party 2 the second and the dealer the third. */
wire matrix_by_weights(builder *b, wire x, hidden_weights w, bool weights_first, matrix_shape s)
{
    block_begin(b, "weight matrix", wire_count(b, x));
    wire r = wire_random(b, PARTY_2, wire_bits(b, x), wire_count(b, x));
    wire x_less_r = shares_add(b, x, wire_send(b, PARTY_2, shares_sub(b, x, r)));
    wire own = wire_by_party(b, weigh(b, x_less_r, w.plain, weights_first, s),
                             weigh(b, r, w.masked, weights_first, s));
    correlation_begin(b, "matrix mask product", wire_count(b, own));
    wire dealt = block_end(b, shares_deal(b, weigh(b, r, w.mask, weights_first, s)));
    return block_end(b, shares_add(b, own, dealt));
}

wire matrix_convolve(builder *b, wire x, hidden_weights w, const conv_shape *c)
{
    block_begin(b, "convolution", wire_count(b, x));
    wire narrow = w.signed_bits ? wire_field(b, w.signed_bits, w.plain, 0) : w.plain;
    wire r = wire_random(b, PARTY_2, wire_bits(b, x), wire_count(b, x));
    wire x_less_r = shares_add(b, x, wire_send(b, PARTY_2, shares_sub(b, x, r)));
    wire own = wire_by_party(b, wire_conv(b, x_less_r, narrow, c), wire_conv(b, r, w.masked, c));
    correlation_begin(b, "matrix mask product", wire_count(b, own));
    wire dealt = block_end(b, shares_deal(b, wire_conv(b, r, w.mask, c)));
    return block_end(b, shares_add(b, own, dealt));
}

/* Beaver's method. With x = X + u and y = Y + v, where X and Y are opened: x y = X y + u Y + u v.
 */
wire matrix_by_shares(builder *b, wire x, wire y, matrix_shape s)
{
    block_begin(b, "shared matrix", wire_count(b, x) + wire_count(b, y));
    mask u = mask_create(b, wire_bits(b, x), wire_count(b, x));
    mask v = mask_create(b, wire_bits(b, y), wire_count(b, y));
    wire opened_x = wire_open_sum(b, shares_sub(b, x, u.shares));
    wire opened_y = wire_open_sum(b, shares_sub(b, y, v.shares));
    wire own = shares_add(b, multiply(b, opened_x, y, s), multiply(b, u.shares, opened_y, s));
    correlation_begin(b, "matrix triple", wire_count(b, own));
    wire dealt = block_end(b, shares_deal(b, multiply(b, u.value, v.value, s)));
    return block_end(b, shares_add(b, own, dealt));
}
