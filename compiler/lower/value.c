#include "compiler/lower/value.h"

#include "protocols/shares/shares.h"

enum {
    /* Widths show in the plan, so a lift follows its value's only this closely. */
    LIFT_MIN_BITS = 32,
    LIFT_STEP = 16,
    RING_STEP = 4,
    MANY_WEIGHTS = 1 << 16
};

unsigned ring_for(int bits)
{
    return bits <= 64 ? 64 : CIRCUIT_MAX_BITS;
}

unsigned ring_for_many(size_t count, int bits)
{
    return count >= MANY_VALUES && bits <= 64 ? (unsigned)round_up(larger_int(bits, 1), RING_STEP)
                                              : ring_for(bits);
}

unsigned ring_for_product(int bits)
{
    return (unsigned)smaller_int(larger_int(64, round_up(bits, RING_STEP)), CIRCUIT_MAX_BITS);
}

static bool fits_a_ring(lowering *l, int bits)
{
    if (bits > CIRCUIT_MAX_BITS) {
        builder_fail(l->b, OPAF_ERROR_LIMIT,
                     "%s: it needs a ring of %d bits, and the widest has %d", node_label(l->node),
                     bits, CIRCUIT_MAX_BITS);
    }
    return bits <= CIRCUIT_MAX_BITS;
}

static unsigned narrower(const lowering *l, wire x, wire y)
{
    return (unsigned)smaller_int((int)wire_bits(l->b, x), (int)wire_bits(l->b, y));
}

node_format plain_format(int scale, int integer_bits)
{
    int modulus_bits = integer_bits + SPARE_BITS;
    return (node_format){.scale = scale,
                         .integer_bits = integer_bits,
                         .min_modulus_bits = modulus_bits,
                         .preferred_modulus_bits = modulus_bits};
}

value value_of_constant(graph_id constant, const node_format *format)
{
    value_part part = {.is_weight = true, .constant = constant};
    return (value){format->scale, format->integer_bits, .parts = {part}, .part_count = 1};
}

value value_of_lifted(lifted opening, int scale, int integer_bits)
{
    return (value){scale, integer_bits, .parts = {{.opening = opening, .scale = scale}},
                   .part_count = 1};
}

value value_of_shares(lowering *l, wire shares, int scale, const node_format *format)
{
    unsigned ring = ring_for(format->preferred_modulus_bits + format->scale);
    shares = shares_rescale(l->b, shares, format->scale - scale, ring);
    return (value){.scale = format->scale, .integer_bits = format->integer_bits, .shares = shares};
}

void value_lift(lowering *l, value *x)
{
    if (x->part_count == 0) {
        int needed = x->integer_bits + x->scale + SPARE_BITS;
        int bits = larger_int(LIFT_MIN_BITS, round_up(needed, LIFT_STEP));
        bits = larger_int(needed, smaller_int(bits, (int)wire_bits(l->b, x->shares)));
        x->parts[x->part_count++] =
            (value_part){.opening = lift(l->b, x->shares, (unsigned)bits), .scale = x->scale};
    }
}

static masked masked_part(lowering *l, const value_part *part, int scale, unsigned ring)
{
    masked m;
    if (part->is_weight) {
        hidden_weights w = weights_hidden(&l->weights, part->constant, scale, ring);
        m = masked_from_sum(ring, w.masked, w.mask);
    } else {
        m = masked_from_lifted(l->b, ring, part->opening);
        m = masked_shift_left(l->b, &m, (unsigned)(scale - part->scale));
    }
    return part->is_negated ? masked_negate(l->b, &m) : m;
}

masked value_masked(lowering *l, value *x, int scale, unsigned ring)
{
    value_lift(l, x);
    masked sum = masked_part(l, &x->parts[0], scale, ring);
    for (size_t i = 1; i < x->part_count; i++) {
        masked next = masked_part(l, &x->parts[i], scale, ring);
        sum = masked_add(l->b, &sum, &next);
    }
    return sum;
}

wire value_shares(lowering *l, value *x, int scale, int min_modulus_bits)
{
    if (!fits_a_ring(l, min_modulus_bits + scale)) {
        return NO_WIRE;
    }
    unsigned ring = ring_for(min_modulus_bits + scale);
    if (value_is_constant(x)) {
        wire plain = weights_plain(&l->weights, x->parts[0].constant, scale, ring);
        return wire_by_party(l->b, plain, NO_WIRE);
    }
    int bits = min_modulus_bits + x->scale;
    if ((x->shares == NO_WIRE || (int)wire_bits(l->b, x->shares) < bits) && fits_a_ring(l, bits)) {
        masked m = value_masked(l, x, x->scale, ring_for(bits));
        block_begin(l->b, "extension", wire_count(l->b, m.terms[0].secret));
        x->shares = block_end(l->b, masked_shares(l->b, &m));
    }
    return shares_rescale(l->b, x->shares, scale - x->scale, ring);
}

hidden value_hide(lowering *l, value *x, unsigned bits)
{
    if (x->opening.opened == NO_WIRE || wire_bits(l->b, x->opening.opened) < bits) {
        wire shares = value_shares(l, x, x->scale, (int)bits - x->scale);
        block_begin(l->b, "opening", wire_count(l->b, shares));
        x->opening = hide(l->b, wire_field(l->b, bits, shares, 0));
        block_end(l->b, NO_WIRE);
    }
    return x->opening;
}

static bool has_weights(const value *x)
{
    for (size_t i = 0; i < x->part_count; i++) {
        if (x->parts[i].is_weight) {
            return true;
        }
    }
    return false;
}

wire movement_apply(builder *b, wire x, movement m)
{
    return m.view ? wire_view(b, x, m.view) : wire_gather(b, x, m.indices, m.count);
}

value value_move(lowering *l, value *x, movement m, const node_format *format)
{
    value out = {.scale = x->scale, .integer_bits = format->integer_bits};
    out.part_count = has_weights(x) ? 0 : x->part_count;
    for (size_t i = 0; i < out.part_count && i < LENGTH(out.parts); i++) {
        lifted all = x->parts[i].opening;
        out.parts[i] = x->parts[i];
        out.parts[i].opening.opened = movement_apply(l->b, all.opened, m);
        out.parts[i].opening.mask = movement_apply(l->b, all.mask, m);
    }
    if (x->shares != NO_WIRE || out.part_count == 0) {
        wire shares = value_shares(l, x, x->scale, format->integer_bits + SPARE_BITS);
        out.shares = movement_apply(l->b, shares, m);
    }
    out.plain = x->plain == NO_WIRE ? NO_WIRE : movement_apply(l->b, x->plain, m);
    return out;
}

value value_spread(lowering *l, value *x, size_t count, size_t times)
{
    view spread = {.rank = 2, .axes = {{count, 1}, {times, 0}}};
    node_format format = plain_format(x->scale, x->integer_bits);
    return value_move(l, x, (movement){.view = &spread}, &format);
}

value value_concat(lowering *l, value *x, value *y, size_t rows, const node_format *format)
{
    wire first = value_shares(l, x, format->scale, format->min_modulus_bits);
    wire second = value_shares(l, y, format->scale, format->min_modulus_bits);
    unsigned bits = narrower(l, first, second);
    wire halves[2];
    halves[0] = wire_field(l->b, bits, first, 0);
    halves[1] = wire_field(l->b, bits, second, 0);
    return value_of_shares(l, wire_concat_rows(l->b, halves[0], halves[1], rows), format->scale,
                           format);
}

value value_negate(lowering *l, const value *x)
{
    value out = *x;
    out.opening = (hidden){0};
    out.plain = NO_WIRE;
    for (size_t i = 0; i < out.part_count; i++) {
        out.parts[i].is_negated ^= true;
    }
    if (x->shares != NO_WIRE) {
        out.shares = shares_mul_constant(l->b, x->shares, -1);
    }
    return out;
}

value value_halve(lowering *l, value *x, int times)
{
    value out = *x;
    if (has_weights(x)) {
        out.shares = value_shares(l, x, x->scale, x->integer_bits + SPARE_BITS);
        out.part_count = 0;
    }
    out.plain = NO_WIRE;
    out.scale += times;
    out.integer_bits -= times;
    for (size_t i = 0; i < out.part_count; i++) {
        out.parts[i].scale += times;
    }
    return out;
}

/* Whether a sum should join parts. That saves a round before a product if an operand has come as
 * parts, since the other can be lifted meanwhile. */
static bool adds_as_parts(const value *x, const value *y, const node_format *format)
{
    const value *operands[] = {x, y};
    size_t parts = 0;
    bool saves = false;
    for (size_t k = 0; k < LENGTH(operands); k++) {
        const value *operand = operands[k];
        if (!value_is_constant(operand) &&
            (operand->scale > format->scale ||
             (operand->scale < format->scale && has_weights(operand)))) {
            return false;
        }
        parts += operand->part_count > 0 ? operand->part_count : 1;
        saves |= operand->part_count > 0 && !value_is_constant(operand);
    }
    return format->is_factor && saves && parts <= LENGTH(x->parts);
}

static void append_parts(lowering *l, value *sum, value *x, bool negate)
{
    value_lift(l, x);
    for (size_t i = 0; i < x->part_count; i++) {
        value_part part = x->parts[i];
        part.is_negated = part.is_negated != negate;
        sum->parts[sum->part_count++] = part;
    }
}

value value_add(lowering *l, value *x, value *y, bool subtract, const node_format *format)
{
    if (adds_as_parts(x, y, format)) {
        value sum = {.scale = format->scale, .integer_bits = format->integer_bits};
        append_parts(l, &sum, x, false);
        append_parts(l, &sum, y, subtract);
        return sum;
    }
    int finest =
        larger_int(value_is_constant(x) ? 0 : x->scale, value_is_constant(y) ? 0 : y->scale);
    int scale =
        larger_int(format->scale, smaller_int(finest, CIRCUIT_MAX_BITS - format->min_modulus_bits));
    wire left = value_shares(l, x, scale, format->min_modulus_bits);
    wire right = value_shares(l, y, scale, format->min_modulus_bits);
    wire sum = (subtract ? wire_sub : wire_add)(l->b, narrower(l, left, right), left, right);
    return value_of_shares(l, sum, scale, format);
}

value value_sum(lowering *l, value *x, size_t group, const node_format *format)
{
    wire terms = value_shares(l, x, x->scale, format->min_modulus_bits);
    return value_of_shares(l, wire_sum(l->b, terms, group), x->scale, format);
}

value value_of_product(lowering *l, const masked *x, const masked *y, int scale,
                       const node_format *format)
{
    block_begin(l->b, "product", wire_count(l->b, x->terms[0].secret));
    return value_of_shares(l, block_end(l->b, masked_product(l->b, x, y)), scale, format);
}

/* Before it is rescaled, a product has the sum of its factors' scales. A wide ring costs less than
 * the round that a matrix would spend on widening the result. */
value value_product(lowering *l, value *x, value *y, const node_format *format)
{
    int scale = x->scale + y->scale;
    if (!fits_a_ring(l, format->integer_bits + SPARE_BITS + scale)) {
        return (value){0};
    }
    unsigned ring = ring_for_product(format->preferred_modulus_bits + scale);
    masked left = value_masked(l, x, x->scale, ring);
    masked right = value_masked(l, y, y->scale, ring);
    return value_of_product(l, &left, &right, scale, format);
}

/* The shares of x for a product with weights, and the weights under their mask. The result keeps
 * the width that its readers prefer, if x has that. */
static hidden_weights meet_weights(lowering *l, value *x, const value *weights, size_t results,
                                   const node_format *format, wire *shares)
{
    *shares = value_shares(l, x, x->scale, format->min_modulus_bits + weights->scale);
    int scale = x->scale + weights->scale, preferred = format->preferred_modulus_bits + scale;
    unsigned bits = wire_bits(l->b, *shares), ring = ring_for((int)bits);
    bool is_large = results >= MANY_VALUES ||
                    l->weights.graph->nodes[weights->parts[0].constant].count >= MANY_WEIGHTS;
    if (is_large) {
        int wanted = preferred <= 64 ? preferred : format->min_modulus_bits + scale;
        bits = ring = (unsigned)smaller_int((int)bits, (int)ring_for_many(MANY_VALUES, wanted));
        *shares = wire_field(l->b, bits, *shares, 0);
    }
    l->widest_ring = (unsigned)larger_int((int)l->widest_ring, (int)bits);
    hidden_weights w =
        weights_hidden(&l->weights, weights->parts[0].constant, weights->scale, ring);
    /* A weight may round up to the power of two above it. */
    int signed_bits = round_up(larger_int(weights->integer_bits + weights->scale, 0) + 2, 2);
    w.signed_bits = is_large && signed_bits < (int)bits ? (unsigned)signed_bits : 0;
    return w;
}

value value_convolve(lowering *l, value *x, value *weights, const conv_shape *c,
                     const node_format *format)
{
    wire shares = NO_WIRE;
    hidden_weights w = meet_weights(l, x, weights, l->node->count, format, &shares);
    return value_of_shares(l, matrix_convolve(l->b, shares, w, c), x->scale + weights->scale,
                           format);
}

/* The product stays in its operands' ring, at the sum of their scales. So each operand's modulus
 * must pass the result's by the other's scale. */
value value_matmul(lowering *l, value *x, value *y, matrix_shape s, const node_format *format)
{
    wire product = NO_WIRE;
    if (value_is_constant(x) || value_is_constant(y)) {
        value *weights = value_is_constant(x) ? x : y, *other = value_is_constant(x) ? y : x;
        wire shares = NO_WIRE;
        hidden_weights w = meet_weights(l, other, weights, l->node->count, format, &shares);
        product = matrix_by_weights(l->b, shares, w, weights == x, s);
    } else {
        wire left = value_shares(l, x, x->scale, format->min_modulus_bits + y->scale);
        wire right = value_shares(l, y, y->scale, format->min_modulus_bits + x->scale);
        unsigned bits = narrower(l, left, right);
        left = wire_field(l->b, bits, left, 0);
        product = matrix_by_shares(l->b, left, wire_field(l->b, bits, right, 0), s);
    }
    return value_of_shares(l, product, x->scale + y->scale, format);
}
