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

/* A value is due in the last round that allows it, which keeps few values carried. A digest is due
 * at once, since it is smaller than what it reads. */
static void find_dues(const circuit *c, timeline *t)
{
    for (size_t i = 0; i < c->node_count; i++) {
        t->nodes[i].due[0] = t->nodes[i].due[1] = (uint32_t)t->cost.rounds;
    }
    for (size_t i = c->node_count - 1; i > 0; i--) {
        const node *n = &c->nodes[i];
        timing *mine = &t->nodes[i];
        if (node_is_message(n) || n->is_per_batch || n->op == OP_DIGEST) {
            mine->due[0] = mine->due[1] = mine->ready;
        }
        for (size_t j = 0; j < NODE_OPERANDS && n->in[j]; j++) {
            unsigned readers = operand_roles(n, j, mine->needed);
            for (size_t party = 0; party < 2; party++) {
                uint32_t *due = &t->nodes[n->in[j]].due[party];
                if ((readers >> party & 1) && mine->due[party] - node_is_message(n) < *due) {
                    *due = mine->due[party] - node_is_message(n);
                }
            }
        }
    }
}

static void place(timing *mine, size_t party, size_t *end, const node *n)
{
    mine->position[party] = *end;
    *end += node_packed_bytes(n);
}

static bool is_delivered_to(const circuit *c, const timeline *t, size_t index, size_t party)
{
    return c->nodes[index].op == OP_DELIVER && (t->nodes[index].needed >> party & 1);
}

static opaf_status cut_pieces(const circuit *c, timeline *t, opaf_error *error)
{
    size_t stages = t->cost.rounds + 1, total = 0;
    size_t *due_bytes = calloc(stages, sizeof *due_bytes);
    if (!due_bytes) {
        return FAIL_MEMORY(error);
    }
    for (size_t i = 1; !c->is_legacy && i < c->node_count; i++) {
        for (size_t party = 0; party < 2; party++) {
            size_t bytes = is_delivered_to(c, t, i, party) ? node_packed_bytes(&c->nodes[i]) : 0;
            due_bytes[t->nodes[i].due[party]] += bytes;
            total += bytes;
        }
    }
    size_t most = total / PIECE_MIN_BYTES + 1;
    t->pieces = calloc(most < stages ? most : stages, sizeof *t->pieces);
    t->piece_after = calloc(stages, sizeof *t->piece_after);
    for (size_t round = 0, held = 0; t->pieces && t->piece_after && round < stages; round++) {
        if (round == 0 || (held >= PIECE_MIN_BYTES && due_bytes[round] > 0)) {
            t->pieces[t->piece_count++].first_round = round;
            held = 0;
        }
        held += due_bytes[round];
        t->pieces[t->piece_count - 1].end_round = round + 1;
        t->piece_after[round] = (uint32_t)(t->piece_count - 1);
    }
    free(due_bytes);
    return t->piece_count > 0 ? OPAF_OK : FAIL_MEMORY(error);
}

static void lay_out_material(const circuit *c, timeline *t, size_t party)
{
    t->pieces[0].size[party] = MATERIAL_HEADER_BYTES;
    for (int aligned = 1; aligned >= 0; aligned--) {
        for (size_t i = 1; i < c->node_count; i++) {
            const node *n = &c->nodes[i];
            if (is_delivered_to(c, t, i, party) && node_is_word_aligned(n) == aligned) {
                piece *home = &t->pieces[t->piece_after[t->nodes[i].due[party]]];
                place(&t->nodes[i], party, &home->size[party], n);
            }
        }
    }
    for (piece *p = t->pieces; p < t->pieces + t->piece_count; p++) {
        p->start[party] = t->cost.material_bytes[party];
        p->size[party] = divide_up(p->size[party], 8) * 8;
        t->cost.material_bytes[party] += p->size[party];
    }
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
    if (c->weight_words > CIRCUIT_MAX_WEIGHT_WORDS) {
        return FAIL(error, OPAF_ERROR_LIMIT, "the weights take %zu words, and the limit is %d",
                    c->weight_words, CIRCUIT_MAX_WEIGHT_WORDS);
    }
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
    find_dues(c, t);
    TRY(cut_pieces(c, t, error));
    for (size_t party = 0; party < 2; party++) {
        lay_out_material(c, t, party);
        lay_out_messages(c, t, party);
        if (t->cost.material_bytes[party] > (size_t)MATERIAL_MAX_GIB << 30) {
            return FAIL(error, OPAF_ERROR_LIMIT,
                        "one evaluation needs %zu GiB of material at party %zu, and the limit is "
                        "%d GiB",
                        divide_up(t->cost.material_bytes[party], 1 << 30), party + 1,
                        MATERIAL_MAX_GIB);
        }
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
    free(t->pieces);
    free(t->piece_after);
    circuit_cost_free(&t->cost);
    *t = (timeline){0};
}

opaf_status circuit_measure(const circuit *c, circuit_cost *out, opaf_error *error)
{
    timeline t;
    TRY(timeline_create(c, &t, error));
    *out = t.cost;
    t.cost = (circuit_cost){0};
    timeline_free(&t);
    return OPAF_OK;
}

void circuit_cost_free(circuit_cost *cost)
{
    free(cost->message_bytes);
    *cost = (circuit_cost){0};
}
