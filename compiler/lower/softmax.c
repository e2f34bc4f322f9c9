/* Softmax: subtract each group's maximum, take expn, and divide by the sum. */
#include <math.h>
#include <stdlib.h>

#include "compiler/lower/activation.h"
#include "compiler/lower/compare.h"
#include "protocols/shares/comparison.h"
#include "protocols/shares/shares.h"

enum {
    DIVISION_GUARD_BITS = 6
};

/* The errors of a group's terms may add up to this much. Their sum then stays above 7/8. */
#define MAX_SUM_ERROR 0.125

typedef struct {
    size_t count, group;
    int group_bits;    /* group <= 2^group_bits. */
    uint32_t *indices; /* Room for `count`. */
} groups;

/* Element `side` of each pair. The last of an odd group pairs with itself. */
static wire pair_side(builder *b, const groups *g, wire x, size_t length, size_t side)
{
    size_t pairs = divide_up(length, 2), count = g->count / g->group * pairs;
    for (size_t i = 0; i < count; i++) {
        size_t within = 2 * (i % pairs) + side;
        g->indices[i] = (uint32_t)(i / pairs * length + (within < length ? within : length - 1));
    }
    return wire_gather(b, x, g->indices, count);
}

/* From each element to its group. */
static const uint32_t *spread(const groups *g)
{
    for (size_t i = 0; i < g->count; i++) {
        g->indices[i] = (uint32_t)(i / g->group);
    }
    return g->indices;
}

/* Exact, so no result is above 0, and each group has one that is 0. */
static value below_maximum(lowering *l, const groups *g, value *x)
{
    builder *b = l->b;
    int integer_bits = larger_int(coarse_integer_bits(x), 0) + 1;
    int scale = smaller_int(x->scale, softmax_logit_scale(l->settings, x->integer_bits));
    unsigned bits = (unsigned)(integer_bits + scale + SPARE_BITS);
    wire logits = wire_field(b, bits, value_shares(l, x, scale, integer_bits + SPARE_BITS), 0);
    wire best = logits;
    for (size_t length = g->group; length > 1; length = divide_up(length, 2)) {
        wire left = pair_side(b, g, best, length, 0);
        wire right = pair_side(b, g, best, length, 1);
        best = shares_add(b, right, comparison_relu(b, shares_sub(b, left, right), bits));
    }
    wire difference = shares_sub(b, logits, wire_gather(b, best, spread(g), g->count));
    return (value){scale, integer_bits, .shares = difference};
}

/* 1 / s for s from 7/8 to 2^group_bits + 1/8, by Goldschmidt's method. With e = 1 - s /
 * 2^group_bits that is (1 + e)(1 + e^2)(1 + e^4)... / 2^group_bits. Each factor takes a round, and
 * unlike a table it keeps the relative error of the smallest results.
 *
 * With N = 2^group_bits, k factors leave a relative error of e^(2^k), and e <= 1 - (7/8) / N. That
 * is under 2^-precision once 2^k >= N * precision * ln 2 / (7/8), which gives `factors`. The
 * product grows to about N, and multiplies each rounding of e by as much: so e has group_bits more
 * scale. */
static value reciprocal(lowering *l, const groups *g, value *s)
{
    int precision = l->settings->precision + DIVISION_GUARD_BITS;
    node_format small = plain_format(precision + g->group_bits, 1);
    node_format large = plain_format(precision, g->group_bits + 1);
    value fraction = value_halve(l, s, g->group_bits);
    wire minus = shares_mul_constant(
        l->b, value_shares(l, &fraction, small.scale, large.min_modulus_bits), -1);
    int128 one = (int128)1 << small.scale;
    value e = value_of_shares(l, shares_add_constant(l->b, minus, one), small.scale, &small);
    value y = value_of_shares(l, shares_add_constant(l->b, minus, 2 * one), small.scale, &large);
    int factors = g->group_bits + (int)ceil(log2(precision * M_LN2 / (1 - MAX_SUM_ERROR)));
    for (int i = 1; i < factors; i++) {
        e = value_product(l, &e, &e, &small);
        value step = value_product(l, &y, &e, &large);
        y = value_add(l, &y, &step, false, &large);
    }
    value_lift(l, &y);
    return value_halve(l, &y, g->group_bits);
}

/* The sum's shares have group_bits more modulus bits, which dividing by 2^group_bits takes away. */
static value softmax(lowering *l, const groups *g, value *x, const node_format *format)
{
    const lower_settings *settings = l->settings;
    int scale = softmax_term_scale(settings, g->group, format->scale);
    if (ldexp((double)g->group * settings->suite->max_error, -scale) > MAX_SUM_ERROR ||
        settings->precision + DIVISION_GUARD_BITS + g->group_bits + 1 > VALUE_MAX_BITS) {
        builder_fail(l->b, OPAF_ERROR_LIMIT,
                     "%s: the %s suite cannot normalise %zu values at this precision",
                     node_label(l->node), settings->suite->name, g->group);
        return (value){0};
    }
    value shifted = below_maximum(l, g, x);
    node_format total_format = plain_format(scale, g->group_bits + 1);
    total_format.min_modulus_bits = total_format.preferred_modulus_bits += g->group_bits;
    node_format of_terms = total_format;
    of_terms.input_integer_bits = shifted.integer_bits;
    value terms = activation_smooth(l, FUNCTION_EXPN, &shifted, &of_terms);
    value total = value_sum(l, &terms, g->group, &total_format);
    value inverse = reciprocal(l, g, &total);
    node_format inverse_format = plain_format(inverse.scale, inverse.integer_bits);
    inverse = value_move(l, &inverse, (movement){NULL, spread(g), g->count}, &inverse_format);
    return value_product(l, &terms, &inverse, format);
}

value activation_softmax(lowering *l, value *x, size_t count, size_t group,
                         const node_format *format)
{
    groups g = {count, group, (int)bit_length(group - 1), malloc(count * sizeof *g.indices)};
    if (!g.indices) {
        builder_fail(l->b, OPAF_ERROR_MEMORY, "out of memory");
        return (value){0};
    }
    block_begin(l->b, "softmax", count);
    value out = softmax(l, &g, x, format);
    block_end(l->b, NO_WIRE);
    free(g.indices);
    return out;
}

value activation_mask(lowering *l, value *x, value *flags, const node_format *format)
{
    int modulus_bits = format->min_modulus_bits;
    wire logits = value_shares(l, x, format->scale, modulus_bits);
    wire counts = value_shares(l, flags, format->scale, modulus_bits);
    unsigned ring = (unsigned)smaller(wire_bits(l->b, logits), wire_bits(l->b, counts));
    wire depth =
        wire_constant(l->b, ring, (uint128) - (int128)mask_depth(l->node, x->integer_bits));
    return value_of_shares(l, wire_mul_add(l->b, ring, counts, depth, logits), format->scale,
                           format);
}
