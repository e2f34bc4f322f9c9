/* Additive shares: ring triples, CrossTerm pairs, random transfers, a mask's wraps, and the terms
 * of guards and masked forms. Every product goes by Gilboa's method, over its cheapest factor's
 * bits. NOLINTBEGIN(misc-no-recursion): facts_find limits the depth. */
#include "dealer/joint/translate/transfer.h"

enum {
    FEW_BITS = 3 /* Converting so many costs less than the two carries around them. */
};

/* So many bits of a node, from bit `from` on. */
typedef struct {
    wire node;
    unsigned from, bits;
} stretch;

/* Sees through fields, so that those of one node share its carries. */
static stretch stretch_of(const translation *t, wire w)
{
    stretch s = {w, 0, fact_width(&t->facts[w])};
    while (source_node(t, s.node)->op == OP_FIELD) {
        s.from += (unsigned)source_node(t, s.node)->parameter[0];
        s.node = source_node(t, s.node)->in[0];
        unsigned bits = source_node(t, s.node)->bits;
        s.bits = (unsigned)smaller(s.bits, bits > s.from ? bits - s.from : 0);
    }
    return s;
}

/* sum + bit * y * 2^index, where `index` is under the bits of y. */
static split add_multiple(translation *t, split sum, split bit, split y, unsigned index)
{
    split product = times_bit(t, bit, split_field(t->b, y, y.bits - index, 0));
    return split_add(t->b, sum, split_shift_left(t->b, product, y.bits, index));
}

/* y times those bits of the term that one party has of x. */
static split times_term(translation *t, split x, size_t side, stretch s, split y)
{
    builder *b = t->b;
    split term = split_term(b, x, side), out = split_constant(0, y.bits, false);
    wire whole = s.bits > 0 ? split_field(b, term, s.bits, s.from).of[side] : NO_WIRE;
    if (whole == NO_WIRE) {
        return out;
    }
    out = split_scale(b, split_own(b, side, whole, y.bits, false), y.constant);
    if (y.of[side] != NO_WIRE) {
        wire local = wire_mul(b, y.bits, whole, y.of[side]);
        out = split_add(b, out, split_own(b, side, local, y.bits, false));
    }
    split peers = split_own(b, 1 - side, y.of[1 - side], y.bits, false);
    for (unsigned i = 0; !split_is_constant(peers) && i < s.bits && i < y.bits; i++) {
        out = add_multiple(t, out, split_field(b, term, 1, s.from + i), peers, i);
    }
    return out;
}

/* The bits of a sum are those of its addends, with the carry into them and less that out of them.
 */
static split times_addends(translation *t, stretch s, split y)
{
    split addends = addends_of(t, s.node);
    split out = split_add(t->b, times_term(t, addends, 0, s, y), times_term(t, addends, 1, s, y));
    out = add_multiple(t, out, carry_into(t, s.node, s.from), y, 0);
    if (s.bits >= y.bits) {
        return out;
    }
    split none = split_constant(0, y.bits, false), wrap = carry_into(t, s.node, s.from + s.bits);
    return split_sub(t->b, out, add_multiple(t, none, wrap, y, s.bits));
}

static bool is_arithmetic(const node *n)
{
    return (n->op >= OP_ADD && n->op <= OP_MUL_ADD) || n->op == OP_SUM || n->op == OP_SELECT ||
           n->op == OP_MATMUL || n->op == OP_CONV;
}

static split times_bits(translation *t, wire w, split y)
{
    stretch s = stretch_of(t, w);
    bool is_whole_ring = s.from == 0 && s.bits >= y.bits;
    if (is_arithmetic(source_node(t, s.node)) && (s.bits > FEW_BITS || is_whole_ring)) {
        return times_addends(t, s, y);
    }
    split out = split_constant(0, y.bits, false);
    for (unsigned i = 0; i < s.bits && i < y.bits; i++) {
        out = add_multiple(t, out, bit_of(t, s.node, s.from + i), y, i);
    }
    return out;
}

static uint32_t cost(const translation *t, wire w, unsigned ring)
{
    return cost_of_factor(source_node(t, w), &t->facts[w], ring);
}

static split times_formula(translation *t, const node *n, split y)
{
    builder *b = t->b;
    if (n->op == OP_FIELD) {
        return sum_times(t, n->in[0], y);
    }
    if (n->op == OP_SHIFT_LEFT) {
        unsigned shift = (unsigned)n->parameter[0];
        if (shift >= y.bits) {
            return split_constant(0, y.bits, false);
        }
        split low = sum_times(t, n->in[0], split_field(b, y, y.bits - shift, 0));
        return split_shift_left(b, low, y.bits, shift);
    }
    if (n->op == OP_ADD || n->op == OP_SUB) {
        split left = sum_times(t, n->in[0], y), right = sum_times(t, n->in[1], y);
        return (n->op == OP_ADD ? split_add : split_sub)(b, left, right);
    }
    /* The dearer factor comes first, since it is free if y is constant. */
    size_t cheaper = cost(t, n->in[1], y.bits) < cost(t, n->in[0], y.bits);
    split product = sum_times(t, n->in[cheaper], sum_times(t, n->in[1 - cheaper], y));
    return n->op == OP_MUL ? product : split_add(b, product, sum_times(t, n->in[2], y));
}

split sum_times(translation *t, wire w, split y)
{
    const fact *f = &t->facts[w];
    if (f->is_constant) {
        return split_scale(t->b, y, f->most);
    }
    if (split_is_constant(y)) {
        return split_scale(t->b, sum_of(t, w, y.bits), y.constant);
    }
    if (f->is_known) {
        split x = split_of_known(t, w, source_node(t, w)->bits, false);
        return times_term(t, x, x.of[0] == NO_WIRE, (stretch){w, 0, fact_width(f)}, y);
    }
    bool by_formula = cost(t, w, y.bits) < cost_by_bits(f, y.bits);
    return by_formula ? times_formula(t, source_node(t, w), y) : times_bits(t, w, y);
}

/* Halves the entries by each bit of the index, from the top. */
split entry_at(translation *t, split entries, size_t count, wire w, unsigned from, unsigned bits)
{
    for (unsigned i = bits; i-- > 0;) {
        size_t half = count << i;
        split low = split_slice(t->b, entries, 2 * half, 0, half);
        split step = split_sub(t->b, split_slice(t->b, entries, 2 * half, half, half), low);
        split moved = times_bit(t, bit_of(t, w, from + i), split_fill(t->b, step, half));
        entries = split_add(t->b, low, moved);
    }
    return entries;
}

static split compute(translation *t, wire w, unsigned ring)
{
    const node *n = source_node(t, w);
    split one = split_constant(1, ring, false), operands[NODE_OPERANDS] = {0};
    if (formula_holds(n, &t->facts[w], ring)) {
        return times_formula(t, n, one);
    }
    if (node_moves(n) || (n->op == OP_SUM && ring <= n->bits)) {
        for (size_t i = 0; i < NODE_OPERANDS && n->in[i]; i++) {
            operands[i] = sum_of(t, n->in[i], ring);
        }
        return split_apply(t, w, operands);
    }
    if (n->op == OP_SELECT) {
        unsigned bits = source_node(t, n->in[0])->bits;
        return source_node(t, n->in[1])->count == (size_t)n->count << bits
                   ? entry_at(t, sum_of(t, n->in[1], ring), n->count, n->in[0], 0, bits)
                   : translation_refuse(t, w);
    }
    if ((n->op == OP_MATMUL || n->op == OP_CONV) && ring <= n->bits) {
        return matrix_shares(t, w, 0, n->count, ring);
    }
    return times_bits(t, w, one);
}

split sum_of(translation *t, wire w, unsigned ring)
{
    const fact *f = &t->facts[w];
    if (f->is_known || builder_failed(t->b)) {
        return split_of_known(t, w, ring, false);
    }
    /* Shares that have had a carry taken off would make a poor start for finding carries. */
    bool is_wide = ring > source_node(t, w)->bits && !f->is_exact;
    memo_key key = {is_wide ? MEMO_WIDE_SUM : MEMO_SUM, w, 0, 0};
    split out;
    if (memo_find(t, key, &out) && out.bits >= ring) {
        return split_field(t->b, out, ring, 0);
    }
    return memo_keep(t, key, compute(t, w, ring));
}

split addends_of(translation *t, wire w)
{
    memo_key key = {MEMO_ADDENDS, w, 0, 0};
    split out;
    if (memo_find(t, key, &out)) {
        return out;
    }
    return memo_keep(t, key, split_settle(t->b, sum_of(t, w, source_node(t, w)->bits)));
}

/* NOLINTEND(misc-no-recursion) */
