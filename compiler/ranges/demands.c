/* The backward half of range analysis: how wide each node's shares should be for its users.
 *
 * Narrowing a ring is free, but widening it costs a round. So a node's shares should be made wide
 * enough, once, for everything that reads them. Modulus bits (see node_format) pass backwards:
 *
 * - A node's own value needs its integer bits, a sign and the clear top bit of a lift.
 * - A sum, a move or a maximum stays in its operands' ring, so they need what its result needs.
 * - A matrix product stays in the ring of its operand x, but its scale is higher by that of the
 *   other operand, W. So its modulus bits are fewer by that scale, and x needs as many more. That
 *   is only preferred, since meeting it may take a ring of two words all the way up the graph.
 * - Sigmoid and tanh read their input at the width that the plan shows.
 * - A comparison reads a difference, and centring reads a whole group's sum. For many values that
 * is worth a round, rather than a wider ring in the matrices before it.
 * - A guard reads a value at its proved width.
 * - A ReLU gives its result in any ring, and an element-wise product reads masked forms, which do
 *   too. Exp and softmax widen their input themselves if they must. None of these demands
 *   anything. */
#include "compiler/ranges/ranges.h"

static bool saturates(const graph_node *n)
{
    return n->op == GRAPH_SIGMOID || n->op == GRAPH_TANH;
}

/* All activations of a kind and scale take the widest input among them. They then share a table,
 * and the plan does not show at which step of a recurrence a bound passes a power of two. */
static void share_input_widths(const graph *g, node_format *formats)
{
    int widest_bits[2][PLAN_MAX_SCALE + 1] = {0};
    for (int pass = 0; pass < 2; pass++) {
        for (size_t id = 0; id < g->node_count; id++) {
            const graph_node *n = &g->nodes[id];
            if (!saturates(n)) {
                continue;
            }
            const node_format *input = &formats[n->in[0]];
            int scale = formats[id].scale, *widest = &widest_bits[n->op == GRAPH_TANH][scale];
            *widest = larger_int(*widest, round_up(input->integer_bits, 2) + scale);
            bool fits = *widest - scale + input->scale <= VALUE_MAX_BITS;
            formats[id].input_integer_bits = fits ? *widest - scale : input->integer_bits;
        }
    }
}

static void demand(node_format *operand, int min_modulus_bits, int preferred_modulus_bits)
{
    operand->min_modulus_bits = larger_int(operand->min_modulus_bits, min_modulus_bits);
    operand->preferred_modulus_bits = larger_int(
        operand->preferred_modulus_bits, larger_int(min_modulus_bits, preferred_modulus_bits));
}

static void pass_demands(const graph_node *n, const node_format *own, node_format *operand,
                         const node_format *other)
{
    bool is_elementwise = graph_is_move(n->op) || graph_is_arithmetic(n->op) || n->op == GRAPH_MAX;
    operand->is_compared |= n->op == GRAPH_LESS || (own->is_compared && is_elementwise);
    switch (n->op) {
    case GRAPH_MUL:
        operand->is_factor = true;
        break;
    case GRAPH_MATMUL:
    case GRAPH_CONV:
        demand(operand, operand->min_modulus_bits, own->min_modulus_bits + other->scale);
        break;
    case GRAPH_LESS:
        demand(operand, larger_int(operand->integer_bits, other->integer_bits) + SPARE_BITS, 0);
        break;
    case GRAPH_NORMALIZE: {
        norm_layout l = norm_layout_of(n, operand->scale, operand->integer_bits);
        operand->is_factor |= !n->is_centred;
        demand(operand,
               l.integer_bits + SPARE_BITS +
                   (n->is_centred && n->count < MANY_VALUES ? l.group_bits : 0),
               0);
        break;
    }
    case GRAPH_SMOOTH:
    case GRAPH_SIGMOID:
    case GRAPH_TANH:
        demand(operand, own->input_integer_bits + SPARE_BITS, operand->preferred_modulus_bits);
        break;
    case GRAPH_RELU:
    case GRAPH_EXP:
    case GRAPH_SOFTMAX:
    case GRAPH_OCTAVES:
        break;
    default:
        operand->is_factor |= own->is_factor && n->op != GRAPH_CONCAT && n->op != GRAPH_SUM &&
                              n->op != GRAPH_MAX && n->op != GRAPH_LOOKUP && n->op != GRAPH_MASK;
        demand(operand, own->min_modulus_bits, own->preferred_modulus_bits);
    }
}

void ranges_add_demands(const graph *g, node_format *formats)
{
    share_input_widths(g, formats);
    for (size_t id = 0; id < g->node_count; id++) {
        node_format *own = &formats[id];
        if (g->nodes[id].op == GRAPH_SMOOTH) {
            const node_format *input = &formats[g->nodes[id].in[0]];
            own->input_integer_bits =
                smaller_int(round_up(input->integer_bits, 2), VALUE_MAX_BITS - input->scale);
        }
        own->min_modulus_bits = own->preferred_modulus_bits =
            (own->guard.is_set ? own->guard.proved_bits : own->integer_bits) + SPARE_BITS;
    }
    for (size_t id = g->node_count; id-- > 0;) {
        const graph_node *n = &g->nodes[id];
        for (size_t k = 0; k < graph_arity(n->op); k++) {
            if (!graph_is_control(n, k)) {
                pass_demands(n, &formats[id], &formats[n->in[k]], &formats[n->in[!k]]);
            }
        }
    }
}
