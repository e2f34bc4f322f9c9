#include "protocols/model/matrix.h"

#include "protocols/shares/shares.h"

enum {
    NARROW_MIN_SIDE = 16,
    NARROW_MIN_TRANSPOSED_SIDE = 64
};

hidden_weights weights_hide(builder *b, wire plain)
{
    unsigned bits = wire_bits(b, plain);
    block_begin(b, "weight masking", wire_count(b, plain));
    wire batch_mask = wire_batch_random(b, bits, wire_count(b, plain));
    wire difference = wire_sub(b, bits, plain, batch_mask);
    wire at_both = wire_by_party(b, difference, wire_send(b, PARTY_1, difference));
    return (hidden_weights){plain, batch_mask, block_end(b, at_both), 0};
}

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

/* Each of the (rows x columns) matrices in x. */
static wire transposed(builder *b, wire x, size_t rows, size_t columns)
{
    view v = {.rank = 3,
              .axes = {{wire_count(b, x) / (rows * columns), (int64_t)(rows * columns)},
                       {columns, 1},
                       {rows, (int64_t)columns}}};
    return wire_view(b, x, &v);
}

/* W x as a convolution with one tap, whose kernel can use that the weights are narrow. */
static wire convolve_matrices(builder *b, wire w, wire x, matrix_shape s)
{
    size_t of_w = wire_count(b, w) / (s.rows * s.inner);
    size_t of_x = wire_count(b, x) / (s.inner * s.columns);
    conv_shape c = conv_of_matrices(of_w, of_x, s.rows, s.inner, s.columns);
    return wire_conv(b, x, w, &c);
}

/* Party 1's product. Narrow weights save a quarter of the work in the wider rings, which pays for
 * the transposes of x W = (W' x')' only if each element is used often. */
static wire weigh_plain(builder *b, wire x, hidden_weights w, bool weights_first, matrix_shape s)
{
    unsigned bits = wire_bits(b, x);
    size_t least = weights_first ? NARROW_MIN_SIDE : NARROW_MIN_TRANSPOSED_SIDE;
    if (w.signed_bits == 0 || w.signed_bits > 32 || bits <= 48 || bits > 64 ||
        smaller(s.rows, smaller(s.inner, s.columns)) < least || builder_failed(b)) {
        return weigh(b, x, w.plain, weights_first, s);
    }
    wire narrow = wire_field(b, w.signed_bits, w.plain, 0);
    if (weights_first) {
        return convolve_matrices(b, narrow, x, s);
    }
    wire left = transposed(b, narrow, s.inner, s.columns);
    wire right = transposed(b, x, s.rows, s.inner);
    wire product = convolve_matrices(b, left, right, (matrix_shape){s.columns, s.inner, s.rows});
    return transposed(b, product, s.columns, s.rows);
}

/* With party 2's mask r and the weights' mask A: x W = (x - r) W + r (W - A) + r A. Party 1 knows
 * the first product, party 2 the second and the dealer the third. */
wire matrix_by_weights(builder *b, wire x, hidden_weights w, bool weights_first, matrix_shape s)
{
    block_begin(b, "weight matrix", wire_count(b, x));
    wire r = wire_random(b, PARTY_2, wire_bits(b, x), wire_count(b, x));
    wire x_less_r = shares_add(b, x, wire_send(b, PARTY_2, shares_sub(b, x, r)));
    wire own = wire_by_party(b, weigh_plain(b, x_less_r, w, weights_first, s),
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
