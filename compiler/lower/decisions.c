#include "compiler/lower/decisions.h"

#include <stdlib.h>

#include "compiler/lower/compare.h"
#include "protocols/shares/comparison.h"

static bool can_compare(lowering *l, int bits)
{
    if (bits > 64) {
        builder_fail(l->b, OPAF_ERROR_LIMIT,
                     "%s: its comparison needs a ring of %d bits, and the widest has 64",
                     node_label(l->node), bits);
    }
    return bits <= 64;
}

static wire compared_shares(lowering *l, value *x, int scale, int bits, threshold_side side)
{
    if (!value_is_constant(x)) {
        return value_shares(l, x, scale, bits - scale);
    }
    wire plain = weights_threshold(&l->weights, x->parts[0].constant, scale, ring_for(bits), side);
    return wire_by_party(l->b, plain, NO_WIRE);
}

/* Only a constant is rounded, so equal values stay equal. */
value decide_less(lowering *l, value *x, value *y, const node_format *format)
{
    int scale =
        larger_int(value_is_constant(x) ? 0 : x->scale, value_is_constant(y) ? 0 : y->scale);
    int integer_bits = larger_int(x->integer_bits, y->integer_bits) + 1;
    int bits = larger_int(integer_bits + scale + 1, 2);
    if (!can_compare(l, bits)) {
        return (value){0};
    }
    wire left = compared_shares(l, x, scale, bits, THRESHOLD_BELOW);
    wire right = compared_shares(l, y, scale, bits, THRESHOLD_ABOVE);
    unsigned available = (unsigned)smaller(wire_bits(l->b, left), wire_bits(l->b, right));
    unsigned width = (unsigned)smaller(available, (unsigned)round_up(bits, INTEGER_BITS_STEP));
    hidden difference = hide(l->b, wire_sub(l->b, width, left, right));
    unsigned ring = ring_for_many(l->node->count, format->preferred_modulus_bits);
    return value_of_shares(l, comparison_below_zero(l->b, difference, ring), 0, format);
}

wire decide_thresholds(lowering *l, value *x, const int64_t *thresholds, size_t count, int bits,
                       unsigned ring)
{
    builder *b = l->b;
    if (!can_compare(l, bits + 1)) {
        return NO_WIRE;
    }
    unsigned width = (unsigned)bits + 1;
    hidden opening = value_hide(l, x, width);
    uint64_t *words = malloc(count * sizeof *words);
    if (!words) {
        return builder_fail(b, OPAF_ERROR_MEMORY, "out of memory");
    }
    for (size_t k = 0; k < count; k++) {
        words[k] = (uint64_t)thresholds[k] & ring_mask(width);
    }
    view each = {.rank = 2, .axes = {{count, 1}, {wire_count(b, opening.opened), 0}}};
    wire spread = wire_view(b, wire_constants(b, width, words, count), &each);
    free(words);
    hidden differences = {.opened =
                              wire_sub(b, width, wire_repeat(b, opening.opened, count), spread),
                          .mask = wire_repeat(b, wire_field(b, width, opening.mask, 0), count)};
    return comparison_below_zero(b, differences, ring);
}

/* Party 2 compares its own indices with every row's number. */
static wire plain_one_hot(builder *b, const graph_node *n, wire indices, const int64_t *numbers,
                          unsigned ring)
{
    view each = {.rank = 2, .axes = {{n->rows, 1}, {n->inner, 0}}};
    wire all = wire_repeat(b, wire_constants(b, 64, (const uint64_t *)numbers, n->inner), n->rows);
    wire difference = wire_xor(b, 64, wire_view(b, indices, &each), all);
    wire equal = wire_less(b, difference, wire_constant(b, 1, 1));
    return wire_by_party(b, NO_WIRE, wire_field(b, ring, equal, 0));
}

/* An index is j just if it is under j + 1, and not under j. */
static wire shared_one_hot(lowering *l, value *indices, const int64_t *numbers, unsigned ring)
{
    const graph_node *n = l->node;
    int bits = larger_int(coarse_integer_bits(indices), (int)bit_length(n->inner)) + 1;
    wire under = decide_thresholds(l, indices, numbers, n->inner + 1, bits, ring);
    view lower = {.rank = 2, .axes = {{n->rows, 1}, {n->inner, (int64_t)n->rows}}}, upper = lower;
    upper.first = n->rows;
    return shares_sub(l->b, wire_view(l->b, under, &upper), wire_view(l->b, under, &lower));
}

/* A one-hot row times the table. An index outside the table gives a row of zeros. */
value decide_lookup(lowering *l, value *indices, value *tables, const node_format *format)
{
    builder *b = l->b;
    const graph_node *n = l->node;
    int64_t *numbers = calloc(n->inner + 1, sizeof *numbers);
    if (!numbers) {
        builder_fail(b, OPAF_ERROR_MEMORY, "out of memory");
        return (value){0};
    }
    for (size_t i = 0; i <= n->inner; i++) {
        numbers[i] = (int64_t)i;
    }
    unsigned ring = ring_for(format->min_modulus_bits + tables->scale);
    block_begin(b, "one-hot row", n->rows);
    value rows = {0, 1,
                  .shares = indices->plain != NO_WIRE
                                ? plain_one_hot(b, n, indices->plain, numbers, ring)
                                : shared_one_hot(l, indices, numbers, ring)};
    block_end(b, NO_WIRE);
    free(numbers);
    if (format->checks_domain) {
        wire hits = wire_sum(b, wire_field(b, 1, rows.shares, 0), n->inner);
        guard_zero(b, &l->guards, shares_add_constant(b, hits, 1));
    }
    bool is_one_table = l->weights.graph->nodes[n->in[1]].count == n->inner * n->columns;
    matrix_shape s = {is_one_table ? n->rows : 1, n->inner, n->columns};
    return value_matmul(l, &rows, tables, s, format);
}

value decide_check(lowering *l, value *x, value *faults, const node_format *format)
{
    if (format->checks_domain) {
        int bits = faults->integer_bits + 1;
        wire shares = value_shares(l, faults, 0, bits);
        guard_zero(l->b, &l->guards, wire_field(l->b, (unsigned)bits, shares, 0));
    }
    if (!value_is_constant(x) && x->scale == format->scale) {
        return *x;
    }
    wire shares = value_shares(l, x, format->scale, format->min_modulus_bits);
    return value_of_shares(l, shares, format->scale, format);
}
