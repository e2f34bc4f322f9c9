/* Whole elements in exclusive-or shares: bit triples, one-hot vectors and the tables of digits.
 * NOLINTBEGIN(misc-no-recursion): facts_find limits the depth. */
#include "dealer/joint/translate/transfer.h"

enum {
    WORD_DOMAIN = 6, /* The bits that index an element's 64. */
    FEW_BITS = 4     /* A conjunction of no more goes bit by bit. */
};

static split from_bits(translation *t, wire w)
{
    split out = split_constant(0, source_node(t, w)->bits, true);
    for (unsigned i = 0; i < fact_width(&t->facts[w]); i++) {
        out = split_add(t->b, out, split_shift_left(t->b, bit_of(t, w, i), out.bits, i));
    }
    return out;
}

/* x << amount in `bits`, for the low `amount_bits` of a node. Only the bits that x can have reached
 * travel, so a one-hot vector costs about twice its length. */
static split shifted(translation *t, split x, unsigned bits, wire amount, unsigned amount_bits)
{
    for (unsigned i = 0; i < amount_bits; i++) {
        split moved = times_bit(t, bit_of(t, amount, i), x);
        unsigned reach = (unsigned)smaller(x.bits + (1U << i), bits);
        x = split_add(t->b, split_shift_left(t->b, moved, reach, 1U << i),
                      split_add(t->b, x, moved));
    }
    return split_field(t->b, x, bits, 0);
}

static split one_hot(translation *t, const node *n)
{
    const node *point = source_node(t, n->in[0]);
    split vector = shifted(t, split_constant(1, 1, true), n->bits, n->in[0],
                           (unsigned)smaller(point->bits, WORD_DOMAIN));
    for (unsigned i = WORD_DOMAIN; i < point->bits; i++) {
        size_t count = (size_t)point->count << (i - WORD_DOMAIN);
        vector = split_fill(t->b, vector, count);
        split moved = times_bit(t, bit_of(t, n->in[0], i), vector);
        vector = split_join(t->b, split_add(t->b, vector, moved), moved, count);
    }
    return vector;
}

static split shifted_node(translation *t, const node *n)
{
    const fact *x = &t->facts[n->in[0]];
    unsigned zeros = x->is_constant && x->most ? (unsigned)__builtin_ctzll((uint64_t)x->most) : 0;
    if (zeros >= n->bits || x->most == 0) {
        return split_constant(0, n->bits, true);
    }
    split rest = split_field(t->b, word_of(t, n->in[0]), fact_width(x) - zeros, zeros);
    rest = shifted(t, rest, n->bits - zeros, n->in[1], source_node(t, n->in[1])->bits);
    return split_shift_left(t->b, rest, n->bits, zeros);
}

/* Whether `n` is (2c << point) - c for a power of two c, with c << point inside the ring. That is a
 * digit's table, which is 1 from c up to c << point. */
static bool is_run_of_ones(const translation *t, const node *n)
{
    const node *top = source_node(t, n->in[0]);
    if (n->op != OP_SUB || top->op != OP_SHIFT_LEFT_BY || top->bits != n->bits) {
        return false;
    }
    const fact *low = &t->facts[n->in[1]], *high = &t->facts[top->in[0]];
    return low->is_constant && high->is_constant && high->most == 2 * low->most &&
           low->most == (uint128)1 << fact_width(low) >> 1 && low->most > 0 &&
           fact_width(low) + t->facts[top->in[1]].most <= n->bits;
}

/* Each bit is the exclusive or of a one-hot vector from there up. */
static split run_of_ones(translation *t, const node *n)
{
    wire point = source_node(t, n->in[0])->in[1];
    unsigned first = fact_width(&t->facts[n->in[1]]) - 1, bits = source_node(t, point)->bits;
    split ones = shifted(t, split_constant(1, 1, true), n->bits - first, point, bits);
    for (unsigned i = 0; i < bits; i++) {
        ones = split_add(t->b, ones, split_field(t->b, ones, ones.bits, 1U << i));
    }
    return split_shift_left(t->b, ones, n->bits, first);
}

/* Element i * bits + j is 2^j. */
static wire powers_for(builder *b, unsigned bits, size_t count)
{
    uint64_t powers[64];
    for (unsigned i = 0; i < bits; i++) {
        powers[i] = UINT64_C(1) << i;
    }
    return wire_repeat(b, wire_constants(b, bits, powers, bits), count);
}

/* An element for each bit. */
static split spread(builder *b, split x, size_t count)
{
    x = split_fill(b, x, count);
    view each = {.rank = 2, .axes = {{count, 1}, {x.bits, 0}}};
    split out = split_constant(0, 1, true);
    for (size_t side = 0; side < 2; side++) {
        if (x.of[side] != NO_WIRE) {
            wire copies = wire_view(b, x.of[side], &each);
            out.of[side] = wire_less(b, wire_constant(b, 1, 0),
                                     wire_and(b, x.bits, copies, powers_for(b, x.bits, count)));
        }
    }
    return out;
}

static split conjunction(translation *t, wire w)
{
    builder *b = t->b;
    const node *n = source_node(t, w);
    if (n->bits > 64 || fact_width(&t->facts[w]) <= FEW_BITS ||
        (size_t)n->count * n->bits > CIRCUIT_MAX_COUNT) {
        return from_bits(t, w);
    }
    split x = split_field(b, word_of(t, n->in[0]), n->bits, 0);
    split y = split_field(b, word_of(t, n->in[1]), n->bits, 0);
    if (split_is_constant(x) || split_is_constant(y)) {
        return split_is_constant(x) ? split_scale(b, y, x.constant) : split_scale(b, x, y.constant);
    }
    x = spread(b, x, n->count);
    split out = times_bit(t, x, spread(b, y, n->count));
    out.bits = n->bits;
    for (size_t side = 0; side < 2; side++) {
        if (out.of[side] != NO_WIRE) {
            wire placed = wire_mul(b, n->bits, out.of[side], powers_for(b, n->bits, n->count));
            out.of[side] = wire_sum(b, placed, n->bits);
        }
    }
    return out;
}

/* For an operation that is linear over exclusive or. */
static split linear(translation *t, wire w)
{
    const node *n = source_node(t, w);
    split operands[NODE_OPERANDS] = {0};
    for (size_t i = 0; i < NODE_OPERANDS && n->in[i]; i++) {
        operands[i] = word_of(t, n->in[i]);
    }
    if (node_moves(n)) {
        return split_apply(t, w, operands);
    }
    if (n->op == OP_XOR) {
        return split_add(t->b, split_field(t->b, operands[0], n->bits, 0), operands[1]);
    }
    return (n->op == OP_FIELD ? split_field : split_shift_left)(t->b, operands[0], n->bits,
                                                                (unsigned)n->parameter[0]);
}

static split compute(translation *t, wire w)
{
    const node *n = source_node(t, w);
    /* A short field needs only its own bits of a sum, and none of the carries above them. */
    if (n->op == OP_FIELD && fact_width(&t->facts[w]) == 1) {
        return from_bits(t, w);
    }
    if (n->op == OP_XOR || n->op == OP_FIELD || n->op == OP_SHIFT_LEFT || node_moves(n)) {
        return linear(t, w);
    }
    if (n->op == OP_MUL && t->facts[n->in[0]].most == 1) {
        split y = split_field(t->b, word_of(t, n->in[1]), n->bits, 0);
        return times_bit(t, bit_of(t, n->in[0], 0), y);
    }
    return n->op == OP_AND             ? conjunction(t, w)
           : n->op == OP_ONE_HOT       ? one_hot(t, n)
           : n->op == OP_SHIFT_LEFT_BY ? shifted_node(t, n)
           : is_run_of_ones(t, n)      ? run_of_ones(t, n)
                                       : from_bits(t, w);
}

split word_of(translation *t, wire w)
{
    if (t->facts[w].is_known || builder_failed(t->b)) {
        return split_of_known(t, w, source_node(t, w)->bits, true);
    }
    memo_key key = {MEMO_WORD, w, 0, 0};
    split out;
    return memo_find(t, key, &out) ? out : memo_keep(t, key, compute(t, w));
}

/* NOLINTEND(misc-no-recursion) */
