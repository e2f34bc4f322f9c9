#include "protocols/shares/masked.h"

#include "protocols/shares/shares.h"

static uint128 quarter_ring(unsigned bits)
{
    return (ring_mask_wide(bits - 1) + 1) / 2;
}

/* The opening is read as x + a quarter of the ring + a mask. Only the dealer moves the quarter. */
static lifted open_lifted(builder *b, wire x, unsigned bits, bool is_difference)
{
    if (bits < 2 || bits > wire_bits(b, x)) {
        builder_fail(b, OPAF_ERROR_INTERNAL, "%u bits were lifted out of %u", bits,
                     wire_bits(b, x));
        return (lifted){0};
    }
    mask r = mask_create(b, bits, wire_count(b, x));
    wire sum = wire_add(b, bits, r.shares, x);
    if (is_difference) {
        sum = wire_by_party(b, sum, wire_sub(b, bits, r.shares, x));
    }
    wire opened = wire_open_sum(b, sum);
    return (lifted){opened, wire_sub(b, bits, r.value, wire_constant(b, bits, quarter_ring(bits)))};
}

lifted lift(builder *b, wire x, unsigned bits)
{
    block_begin(b, "lift", wire_count(b, x));
    lifted out = open_lifted(b, x, bits, false);
    block_end(b, NO_WIRE);
    return out;
}

lifted lift_difference(builder *b, wire x, unsigned bits)
{
    return open_lifted(b, x, bits, true);
}

lifted_bit lift_bit(builder *b, wire bit)
{
    mask m = mask_create_xor(b, 1, wire_count(b, bit));
    return (lifted_bit){wire_open_xor(b, wire_xor(b, 1, bit, m.shares)), m.value};
}

static wire negated(builder *b, unsigned bits, wire x)
{
    return wire_sub(b, bits, wire_constant(b, bits, 0), x);
}

/* Terms with the same coefficient become one, and so do those with no secret. */
static void append(builder *b, masked *sum, masked_term term)
{
    if (term.shift >= sum->bits) {
        return;
    }
    for (masked_term *t = sum->terms; t < sum->terms + sum->term_count; t++) {
        if (t->secret == NO_WIRE && term.secret == NO_WIRE) {
            t->coefficient = wire_add(b, sum->bits, t->coefficient, term.coefficient);
            t->shift = (unsigned)smaller(t->shift, term.shift);
            return;
        }
        if (t->secret != NO_WIRE && term.secret != NO_WIRE && t->coefficient == term.coefficient &&
            t->shift == term.shift) {
            t->secret = wire_add(b, sum->bits - t->shift, t->secret, term.secret);
            return;
        }
    }
    if (sum->term_count == MASKED_MAX_TERMS) {
        builder_fail(b, OPAF_ERROR_INTERNAL, "a masked form has too many terms");
        return;
    }
    sum->terms[sum->term_count++] = term;
}

masked masked_from_secret(unsigned bits, wire secret)
{
    return (masked){bits, 1, {{.secret = secret}}};
}

masked masked_from_sum(unsigned bits, wire known, wire secret)
{
    return (masked){bits, 2, {{.secret = secret}, {.coefficient = known}}};
}

/* With a quarter of the ring added, x has a clear top bit. Adding the mask then wrapped just if the
 * mask's top bit is set and the opening's is not: that is top(mask) - top(opening) * top(mask). */
masked masked_from_lifted(builder *b, unsigned bits, lifted x)
{
    unsigned width = wire_bits(b, x.opened), top = width - 1;
    wire excess = wire_add(b, bits, x.mask, wire_constant(b, bits, quarter_ring(width)));
    if (width >= bits) {
        return masked_from_sum(bits, x.opened, negated(b, bits, excess));
    }
    wire mask_top = wire_field(b, 1, x.mask, top);
    masked out = masked_from_sum(
        bits, x.opened, wire_sub(b, bits, wire_shift_left(b, bits, mask_top, width), excess));
    wire opened_top = wire_and(b, width, x.opened, wire_constant(b, width, (uint128)1 << top));
    wire minus_two = wire_constant(b, bits - top, (uint128)-2);
    append(b, &out, (masked_term){opened_top, wire_mul(b, bits - top, mask_top, minus_two), top});
    return out;
}

/* mask + opened * (1 - 2 * mask). */
masked masked_from_bit(builder *b, unsigned bits, lifted_bit x)
{
    wire sign = wire_mul_add(b, bits, x.mask, wire_constant(b, bits, (uint128)-2),
                             wire_constant(b, bits, 1));
    return (masked){bits, 2, {{.secret = x.mask}, {x.opened, sign, 0}}};
}

masked masked_negate(builder *b, const masked *x)
{
    masked out = *x;
    for (masked_term *t = out.terms; t < out.terms + out.term_count; t++) {
        if (t->secret == NO_WIRE) {
            t->coefficient = negated(b, out.bits, t->coefficient);
        } else {
            t->secret = negated(b, out.bits - t->shift, t->secret);
        }
    }
    return out;
}

masked masked_shift_left(builder *b, const masked *x, unsigned shift)
{
    masked out = {.bits = x->bits};
    for (size_t i = 0; i < x->term_count; i++) {
        masked_term t = x->terms[i];
        if (t.coefficient == NO_WIRE) {
            t.secret = wire_shift_left(b, out.bits, t.secret, shift);
        } else if (shift > 0) {
            unsigned bits = (unsigned)smaller(wire_bits(b, t.coefficient) + shift, out.bits);
            t.coefficient = wire_shift_left(b, bits, t.coefficient, shift);
            t.shift += shift;
        }
        append(b, &out, t);
    }
    return out;
}

masked masked_add(builder *b, const masked *x, const masked *y)
{
    masked out = *x;
    for (size_t i = 0; i < y->term_count; i++) {
        append(b, &out, y->terms[i]);
    }
    return out;
}

/* In at most `bits`, and no more than the product needs. */
static wire times(builder *b, unsigned bits, wire x, wire y)
{
    if (x == NO_WIRE || y == NO_WIRE) {
        return x == NO_WIRE ? y : x;
    }
    return wire_mul(b, (unsigned)smaller(wire_bits(b, x) + wire_bits(b, y), bits), x, y);
}

static void append_multiples(builder *b, masked *sum, masked_term factor, const masked *y)
{
    for (const masked_term *t = y->terms; t < y->terms + y->term_count; t++) {
        masked_term product = {.shift = factor.shift + t->shift};
        if (product.shift < sum->bits) {
            product.coefficient = times(b, sum->bits, factor.coefficient, t->coefficient);
            product.secret = times(b, sum->bits - product.shift, factor.secret, t->secret);
            append(b, sum, product);
        }
    }
}

masked masked_multiply(builder *b, const masked *x, const masked *y)
{
    masked out = {.bits = x->bits};
    for (size_t i = 0; i < x->term_count; i++) {
        append_multiples(b, &out, x->terms[i], y);
    }
    return out;
}

/* sum + coefficient * shares. The sum may be NO_WIRE, for 0. */
static wire accumulate(builder *b, unsigned bits, wire sum, wire coefficient, wire shares)
{
    if (coefficient == NO_WIRE) {
        return sum == NO_WIRE ? shares : wire_add(b, bits, sum, shares);
    }
    return sum == NO_WIRE ? wire_mul(b, bits, coefficient, shares)
                          : wire_mul_add(b, bits, coefficient, shares, sum);
}

wire masked_shares(builder *b, const masked *x)
{
    wire sum = NO_WIRE, known = NO_WIRE;
    for (const masked_term *t = x->terms; t < x->terms + x->term_count; t++) {
        if (t->secret == NO_WIRE) {
            known = t->coefficient;
            continue;
        }
        correlation_begin(b, "mask shares", wire_count(b, t->secret));
        wire dealt = block_end(b, shares_deal(b, wire_field(b, x->bits - t->shift, t->secret, 0)));
        sum = accumulate(b, x->bits, sum, t->coefficient, dealt);
    }
    return known == NO_WIRE ? sum : shares_add_known(b, sum, known);
}

/* Each coefficient of x multiplies shares of its secret times y, so the parties never multiply two
 * coefficients. */
wire masked_product(builder *b, const masked *x, const masked *y)
{
    wire sum = NO_WIRE;
    for (const masked_term *t = x->terms; t < x->terms + x->term_count; t++) {
        masked multiple = {.bits = x->bits - t->shift};
        append_multiples(b, &multiple, (masked_term){.secret = t->secret}, y);
        sum = accumulate(b, x->bits, sum, t->coefficient, masked_shares(b, &multiple));
    }
    return sum;
}
