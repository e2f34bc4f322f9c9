/* Single bits in exclusive-or shares: a mask's bits, carries and comparisons.
 * NOLINTBEGIN(misc-no-recursion): facts_find limits the depth. */
#include "dealer/joint/translate/transfer.h"

static split bit_constant(bool value)
{
    return split_constant(value, 1, true);
}

static split negated(split bit)
{
    bit.constant ^= 1;
    return bit;
}

static split addend_bit(translation *t, wire w, size_t side, unsigned index)
{
    return split_field(t->b, split_term(t->b, addends_of(t, w), side), 1, index);
}

/* The majority of a, b and the last carry c is a c ^ b (c ^ a). Only the addends' own bits choose,
 * so their transfers serve the products with those addends too. */
split carry_into(translation *t, wire w, unsigned index)
{
    split carry = bit_constant(0);
    unsigned known = index;
    while (known > 0 && !memo_find(t, (memo_key){MEMO_CARRY, w, 0, known}, &carry)) {
        known--;
    }
    for (; known < index; known++) {
        split first = addend_bit(t, w, 0, known), second = addend_bit(t, w, 1, known);
        split by_first = times_bit(t, first, carry);
        carry = split_add(t->b, by_first, times_bit(t, second, split_add(t->b, carry, first)));
        memo_keep(t, (memo_key){MEMO_CARRY, w, 0, known + 1}, carry);
    }
    return carry;
}

/* The first two must not depend on the third, which comes late. */
static split majority(translation *t, split x, split y, split z)
{
    if (split_is_constant(x) || split_is_constant(y) || split_is_constant(z)) {
        split fixed = split_is_constant(z) ? z : split_is_constant(y) ? y : x;
        split first = split_is_constant(z) || split_is_constant(y) ? x : y;
        split second = split_is_constant(z) ? y : z;
        return fixed.constant ? negated(times_bit(t, negated(first), negated(second)))
                              : times_bit(t, first, second);
    }
    return split_add(t->b, x, times_bit(t, split_add(t->b, x, y), split_add(t->b, x, z)));
}

/* A sum is less than one of its terms just if it has wrapped. */
static bool asks_for_wrap(const translation *t, wire x, wire y)
{
    const node *sum = source_node(t, x), *first = source_node(t, sum->in[0]);
    const node *second = source_node(t, sum->in[1]);
    return sum->op == OP_ADD && sum->in[0] == y && first->op == OP_RANDOM &&
           second->op == OP_RANDOM && first->known != second->known && first->bits <= sum->bits &&
           second->bits <= sum->bits;
}

static split less(translation *t, wire x, wire y)
{
    if (asks_for_wrap(t, x, y)) {
        return carry_into(t, x, source_node(t, x)->bits);
    }
    split is_less = bit_constant(0);
    for (unsigned i = 0; i < larger(fact_width(&t->facts[x]), fact_width(&t->facts[y])); i++) {
        split own = negated(bit_of(t, x, i));
        is_less = majority(t, own, bit_of(t, y, i), is_less);
    }
    return is_less;
}

/* Halves the vector by each bit of the point: first its words, then the word that is left. */
static split vector_bit(translation *t, const node *n)
{
    unsigned domain = source_node(t, n->in[0])->bits, inner = (unsigned)smaller(domain, 6);
    split word = entry_at(t, word_of(t, n->in[1]), n->count, n->in[0], inner, domain - inner);
    for (unsigned i = inner; i-- > 0;) {
        split low = split_field(t->b, word, 1U << i, 0);
        split step = split_add(t->b, low, split_field(t->b, word, 1U << i, 1U << i));
        word = split_add(t->b, low, times_bit(t, bit_of(t, n->in[0], i), step));
    }
    return word;
}

static split sum_bit(translation *t, wire w, unsigned index)
{
    split first = addend_bit(t, w, 0, index);
    split both = split_add(t->b, first, addend_bit(t, w, 1, index));
    return split_add(t->b, both, carry_into(t, w, index));
}

static split compute(translation *t, wire w, unsigned index)
{
    const node *n = source_node(t, w);
    unsigned shift = (unsigned)n->parameter[0];
    split operands[NODE_OPERANDS] = {0};
    switch (n->op) {
    case OP_FIELD:
        return bit_of(t, n->in[0], index + shift);
    case OP_SHIFT_LEFT:
        return index < shift ? bit_constant(0) : bit_of(t, n->in[0], index - shift);
    case OP_LESS:
        return index == 0 ? less(t, n->in[0], n->in[1]) : bit_constant(0);
    case OP_BIT_AT:
        return vector_bit(t, n);
    case OP_ONE_HOT:
    case OP_SHIFT_LEFT_BY:
        return split_field(t->b, word_of(t, w), 1, index);
    case OP_XOR:
    case OP_AND:
    case OP_GATHER:
    case OP_VIEW:
    case OP_CONCAT:
        for (size_t i = 0; i < NODE_OPERANDS && n->in[i]; i++) {
            operands[i] = bit_of(t, n->in[i], index);
        }
        return n->op == OP_XOR   ? split_add(t->b, operands[0], operands[1])
               : n->op == OP_AND ? times_bit(t, operands[0], operands[1])
                                 : split_apply(t, w, operands);
    case OP_ADD:
    case OP_SUB:
    case OP_MUL:
    case OP_MUL_ADD:
    case OP_SUM:
    case OP_SELECT:
    case OP_MATMUL:
    case OP_CONV:
        return sum_bit(t, w, index);
    default:
        translation_refuse(t, w);
        return bit_constant(0);
    }
}

split bit_of(translation *t, wire w, unsigned index)
{
    const fact *f = &t->facts[w];
    if (index >= fact_width(f) || builder_failed(t->b)) {
        return bit_constant(0);
    }
    if (f->is_known) {
        return split_field(t->b, split_of_known(t, w, source_node(t, w)->bits, true), 1, index);
    }
    memo_key key = {MEMO_BIT, w, 0, index};
    split out;
    return memo_find(t, key, &out) ? out : memo_keep(t, key, compute(t, w, index));
}

/* NOLINTEND(misc-no-recursion) */
