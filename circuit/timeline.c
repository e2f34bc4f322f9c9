#include "circuit/timeline.h"

#include <stdlib.h>

#include "circuit/layout.h"

unsigned operand_roles(const node *n, size_t index, unsigned needed)
{
    if (needed == 0) {
        return 0;
    }
    switch (n->op) {
    case OP_DELIVER:
        return DEALER;
    case OP_SEND:
        return (unsigned)n->parameter[0];
    case OP_OPEN_SUM:
    case OP_OPEN_XOR:
        return PARTIES;
    case OP_BY_PARTY:
        return needed & (index == 0 ? PARTY_1 : PARTY_2);
    default:
        return needed;
    }
}

static void find_needs(const circuit *c, timing *nodes)
{
    for (size_t i = 0; i < c->output_count; i++) {
        nodes[c->outputs[i]].needed = c->nodes[c->outputs[i]].known & PARTIES;
    }
    for (size_t i = c->node_count - 1; i > 0; i--) {
        const node *n = &c->nodes[i];
        for (size_t j = 0; j < NODE_OPERANDS && n->in[j]; j++) {
            nodes[n->in[j]].needed |= (uint8_t)operand_roles(n, j, nodes[i].needed);
        }
    }
}

static opaf_status find_rounds(const circuit *c, timeline *t, opaf_error *error)
{
    for (size_t i = 1; i < c->node_count; i++) {
        const node *n = &c->nodes[i];
        timing *mine = &t->nodes[i];
        for (size_t j = 0; j < NODE_OPERANDS && n->in[j]; j++) {
            if (operand_roles(n, j, mine->needed) && t->nodes[n->in[j]].ready > mine->ready) {
                mine->ready = t->nodes[n->in[j]].ready;
            }
        }
        mine->ready += mine->needed && node_is_message(n);
        if (n->is_per_batch && mine->ready > 1) {
            return FAIL(error, OPAF_ERROR_DATA, "node %zu sends a per-batch value after round 1",
                        i);
        }
        if (mine->ready > t->cost.rounds) {
            t->cost.rounds = mine->ready;
        }
    }
    return OPAF_OK;
}

static void place(timing *mine, size_t party, size_t *end, const node *n)
{
    mine->position[party] = *end;
    *end += node_packed_bytes(n);
}

static void lay_out_material(const circuit *c, timeline *t, size_t party)
{
    size_t end = MATERIAL_HEADER_BYTES;
    for (int aligned = 1; aligned >= 0; aligned--) {
        for (size_t i = 1; i < c->node_count; i++) {
            const node *n = &c->nodes[i];
            if (n->op == OP_DELIVER && (t->nodes[i].needed >> party & 1) &&
                node_is_word_aligned(n) == aligned) {
                place(&t->nodes[i], party, &end, n);
            }
        }
    }
    t->cost.material_bytes[party] = divide_up(end, 8) * 8;
}

static void lay_out_messages(const circuit *c, timeline *t, size_t sender)
{
    for (size_t i = 1; i < c->node_count; i++) {
        const node *n = &c->nodes[i];
        timing *mine = &t->nodes[i];
        if (node_is_message(n) && (mine->needed >> (1 - sender) & 1)) {
            size_t *ends =
                n->is_per_batch ? t->cost.per_batch_bytes : t->cost.message_bytes[mine->ready - 1];
            place(mine, sender, &ends[sender], n);
        }
    }
}

static opaf_status fill(const circuit *c, timeline *t, opaf_error *error)
{
    t->nodes = calloc(c->node_count, sizeof *t->nodes);
    if (!t->nodes) {
        return FAIL_MEMORY(error);
    }
    find_needs(c, t->nodes);
    TRY(find_rounds(c, t, error));
    t->cost.message_bytes = calloc(t->cost.rounds + 1, sizeof *t->cost.message_bytes);
    if (!t->cost.message_bytes) {
        return FAIL_MEMORY(error);
    }
    for (size_t party = 0; party < 2; party++) {
        lay_out_material(c, t, party);
        lay_out_messages(c, t, party);
    }
    return OPAF_OK;
}

opaf_status timeline_create(const circuit *c, timeline *out, opaf_error *error)
{
    *out = (timeline){0};
    opaf_status status = fill(c, out, error);
    if (status != OPAF_OK) {
        timeline_free(out);
    }
    return status;
}

void timeline_free(timeline *t)
{
    free(t->nodes);
    t->nodes = NULL;
    circuit_cost_free(&t->cost);
}

opaf_status circuit_measure(const circuit *c, circuit_cost *out, opaf_error *error)
{
    timeline t;
    TRY(timeline_create(c, &t, error));
    free(t.nodes);
    *out = t.cost;
    return OPAF_OK;
}

void circuit_cost_free(circuit_cost *cost)
{
    free(cost->message_bytes);
    *cost = (circuit_cost){0};
}
