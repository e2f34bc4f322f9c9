#include "protocols/model/masked.h"

#include "protocols/shares/shares.h"

static uint128 quarter_ring(unsigned bits)
{
    return (ring_mask_wide(bits - 1) + 1) / 2;
}

lifted lift(builder *b, wire x, unsigned bits)
{
    if (bits < 2 || bits > wire_bits(b, x)) {
        builder_fail(b, OPAF_ERROR_INTERNAL, "%u bits were lifted out of %u", bits,
                     wire_bits(b, x));
        return (lifted){0};
    }
    block_begin(b, "lift", wire_count(b, x));
    mask r = mask_create(b, bits, wire_count(b, x));
    wire sum = wire_add(b, bits, x, r.shares);
    wire opened = wire_open_sum(b, shares_add_constant(b, sum, (int128)quarter_ring(bits)));
    return (lifted){block_end(b, opened), r.value};
}

hidden_weights weights_hide(builder *b, wire plain)
{
    unsigned bits = wire_bits(b, plain);
    block_begin(b, "weight masking", wire_count(b, plain));
    wire batch_mask = wire_batch_random(b, bits, wire_count(b, plain));
    wire difference = wire_sub(b, bits, plain, batch_mask);
    wire at_both = wire_by_party(b, difference, wire_send(b, PARTY_1, difference));
    return (hidden_weights){plain, batch_mask, block_end(b, at_both), 0};
}

static wire negated(builder *b, unsigned bits, wire x)
{
    return wire_sub(b, bits, wire_constant(b, bits, 0), x);
}

/* With a quarter of the ring added, x has a clear top bit. Adding the mask then wrapped just if the
 * mask's top bit is set and the opening's is not. */
masked masked_from_lifted(builder *b, unsigned bits, lifted x, unsigned shift)
{
    unsigned width = wire_bits(b, x.opened);
    masked out = {.bits = bits, .term_count = 1};
    wire centred = wire_sub(b, bits, x.opened, wire_constant(b, bits, quarter_ring(width)));
    out.known = wire_shift_left(b, bits, centred, shift);
    out.terms[0].secret = wire_shift_left(b, bits, negated(b, bits, x.mask), shift);
    if (width + shift < bits) {
        wire top_clear = wire_less(b, x.opened, wire_constant(b, width, 2 * quarter_ring(width)));
        masked_term *wrap = &out.terms[out.term_count++];
        wrap->shift = width + shift;
        wrap->coefficient = wire_shift_left(b, bits, top_clear, wrap->shift);
        wrap->secret = wire_field(b, 1, x.mask, width - 1);
    }
    return out;
}

masked masked_from_weights(const builder *b, hidden_weights w)
{
    return (masked){wire_bits(b, w.masked), w.masked, {{.secret = w.mask}}, 1};
}

masked masked_negate(builder *b, masked x)
{
    x.known = negated(b, x.bits, x.known);
    x.terms[0].secret = negated(b, x.bits, x.terms[0].secret);
    for (size_t i = 1; i < x.term_count; i++) {
        x.terms[i].coefficient = negated(b, x.bits, x.terms[i].coefficient);
    }
    return x;
}

masked masked_add(builder *b, masked x, const masked *y)
{
    if (x.bits != y->bits || x.term_count + y->term_count - 1 > LENGTH(x.terms)) {
        builder_fail(b, OPAF_ERROR_INTERNAL, "two masked values cannot be added");
        return x;
    }
    x.known = wire_add(b, x.bits, x.known, y->known);
    x.terms[0].secret = wire_add(b, x.bits, x.terms[0].secret, y->terms[0].secret);
    for (size_t i = 1; i < y->term_count; i++) {
        x.terms[x.term_count++] = y->terms[i];
    }
    return x;
}

/* Adds shares of the term to `sum`, which may be NO_WIRE. The bits of the secret that its
 * coefficient would shift out of the ring are not stored. */
static wire add_term(builder *b, unsigned bits, wire sum, masked_term term)
{
    correlation_begin(b, "mask shares", wire_count(b, term.secret));
    wire dealt = block_end(b, shares_deal(b, wire_field(b, bits - term.shift, term.secret, 0)));
    if (term.coefficient != NO_WIRE) {
        return wire_mul_add(b, bits, term.coefficient, dealt, sum);
    }
    return sum == NO_WIRE ? dealt : wire_add(b, bits, sum, dealt);
}

static wire secret_shares(builder *b, const masked *x)
{
    wire sum = NO_WIRE;
    for (size_t i = 0; i < x->term_count; i++) {
        sum = add_term(b, x->bits, sum, x->terms[i]);
    }
    return sum;
}

wire masked_shares(builder *b, const masked *x)
{
    block_begin(b, "extension", wire_count(b, x->known));
    return block_end(b, shares_add_known(b, secret_shares(b, x), x->known));
}

static masked_term term_product(builder *b, unsigned bits, masked_term x, masked_term y)
{
    masked_term out = {.shift = x.shift + y.shift};
    out.secret = wire_mul(b, bits - out.shift, x.secret, y.secret);
    if (x.coefficient != NO_WIRE && y.coefficient != NO_WIRE) {
        out.coefficient = wire_mul(b, bits, x.coefficient, y.coefficient);
    } else {
        out.coefficient = x.coefficient != NO_WIRE ? x.coefficient : y.coefficient;
    }
    return out;
}

/* With x = X + u and y = Y + v, where X and Y are known: x y = X y + Y u + u v. */
wire masked_product(builder *b, const masked *x, const masked *y)
{
    unsigned bits = x->bits;
    block_begin(b, "product", wire_count(b, x->known));
    wire sum = NO_WIRE;
    for (const masked_term *u = x->terms; u < x->terms + x->term_count; u++) {
        for (const masked_term *v = y->terms; v < y->terms + y->term_count; v++) {
            if (u->shift + v->shift < bits) {
                sum = add_term(b, bits, sum, term_product(b, bits, *u, *v));
            }
        }
    }
    sum = wire_mul_add(b, bits, y->known, secret_shares(b, x), sum);
    wire y_shares = shares_add_known(b, secret_shares(b, y), y->known);
    return block_end(b, wire_mul_add(b, bits, x->known, y_shares, sum));
}
