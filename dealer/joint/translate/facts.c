#include "dealer/joint/translate/facts.h"

#include <stdlib.h>

enum {
    MAX_DEPTH = 256 /* The translation recurses so far. A correlation is a few dozen nodes deep. */
};

unsigned wide_bit_length(uint128 value)
{
    return value >> 64 ? 64 + bit_length((uint64_t)(value >> 64)) : bit_length((uint64_t)value);
}

uint32_t cost_by_bits(const fact *f, unsigned ring)
{
    /* A shared bit takes a transfer each way, and as a rule some to find it. */
    return (f->is_constant ? 0 : f->is_known ? 1 : 3) * (uint32_t)smaller(fact_width(f), ring);
}

uint32_t cost_of_factor(const node *n, const fact *f, unsigned ring)
{
    uint32_t by_bits = cost_by_bits(f, ring);
    bool has_choice = !f->is_known && formula_holds(n, f, ring);
    return has_choice && f->formula_cost < by_bits ? f->formula_cost : by_bits;
}

/* The result for operands x, y and z, modulo 2^128. Returns false if it is not exact, or if larger
 * operands could give a smaller result. */
static bool evaluate(const node *n, const uint128 in[NODE_OPERANDS], uint128 *out)
{
    uint128 x = in[0], y = in[1], z = in[2];
    switch (n->op) {
    case OP_ADD:
        return !__builtin_add_overflow(x, y, out);
    case OP_MUL:
    case OP_MUL_ADD: {
        bool overflows = __builtin_mul_overflow(x, y, out);
        return !__builtin_add_overflow(*out, z, out) && !overflows;
    }
    case OP_SHIFT_LEFT:
        return !__builtin_mul_overflow(x, (uint128)1 << n->parameter[0], out);
    case OP_FIELD:
        *out = x >> n->parameter[0];
        return true;
    default:
        *out = n->op == OP_SUB ? x - y : n->op == OP_XOR ? x ^ y : n->op == OP_AND ? x & y : x < y;
        return false;
    }
}

/* For an operation that `evaluate` does not bound. */
static uint128 loose_bound(const node *n, const uint128 in[NODE_OPERANDS])
{
    if (n->op == OP_XOR || node_moves(n)) {
        return ring_mask_wide(wide_bit_length(in[0] | in[1] | in[2] | in[3]));
    }
    return n->op != OP_AND ? ~(uint128)0 : in[0] < in[1] ? in[0] : in[1];
}

static fact examine(const circuit *c, const fact *facts, const node *n)
{
    fact f = {.is_constant = true};
    uint128 in[NODE_OPERANDS] = {0}, mask = ring_mask_wide(n->bits), value = 0;
    for (size_t i = 0; i < NODE_OPERANDS && n->in[i]; i++) {
        const fact *operand = &facts[n->in[i]];
        in[i] = operand->most;
        f.is_constant &= operand->is_constant;
        f.depth = (uint32_t)larger(f.depth, operand->depth + 1);
        f.formula_cost += cost_of_factor(&c->nodes[n->in[i]], operand, n->bits);
    }
    bool is_arithmetic = n->op >= OP_ADD && n->op <= OP_SHIFT_LEFT;
    if (is_arithmetic) {
        f.is_exact = evaluate(n, in, &value) && value <= mask;
    } else if (n->op == OP_CONSTANT) {
        value = (uint128)n->parameter[1] << 64 | n->parameter[0];
    } else {
        f.is_constant &= n->op == OP_GATHER || n->op == OP_VIEW;
        value = in[0];
    }
    uint128 bound = loose_bound(n, in);
    f.most = f.is_constant || f.is_exact ? value & mask : bound < mask ? bound : mask;
    f.is_known = f.is_constant || (n->known & PARTIES);
    f.is_formula = (n->op >= OP_ADD && n->op <= OP_MUL_ADD) || n->op == OP_SHIFT_LEFT ||
                   (n->op == OP_FIELD && n->parameter[0] == 0);
    return f;
}

opaf_status facts_find(const circuit *c, fact **out, opaf_error *error)
{
    fact *facts = *out = calloc(c->node_count, sizeof *facts);
    if (!facts) {
        return FAIL_MEMORY(error);
    }
    for (size_t i = 1; i < c->node_count; i++) {
        if (c->nodes[i].known & DEALER) {
            facts[i] = examine(c, facts, &c->nodes[i]);
        }
        if (facts[i].depth > MAX_DEPTH) {
            return FAIL(error, OPAF_ERROR_LIMIT,
                        "a correlation of the plan is over %d operations deep", MAX_DEPTH);
        }
    }
    return OPAF_OK;
}
