#include "circuit/executor/tasks.h"

#include <stdlib.h>

#include "circuit/layout.h"

typedef struct {
    const circuit *c;
    const timeline *t;
    role self;
    uint32_t *latest; /* By node: after how many rounds it is first needed. */
    task_order *order;
} planner;

wire task_operand(const circuit *c, task t, size_t index)
{
    if (t.kind == STEP_OUTPUT) {
        return index == 0 ? t.node : NO_WIRE;
    }
    return t.kind == OP_DELIVER || t.kind == OP_SEND ? NO_WIRE : c->nodes[t.node].in[index];
}

static void find_latest(const planner *p)
{
    for (size_t i = 0; i < p->c->node_count; i++) {
        p->latest[i] = p->self == DEALER ? 0 : (uint32_t)p->t->cost.rounds;
    }
    for (size_t i = p->c->node_count - 1; i > 0; i--) {
        const node *n = &p->c->nodes[i];
        const timing *mine = &p->t->nodes[i];
        if (node_is_message(n) || n->is_per_batch) {
            p->latest[i] = mine->ready;
        }
        uint32_t due = p->latest[i] - (mine->needed && node_is_message(n));
        for (size_t j = 0; j < NODE_OPERANDS && n->in[j]; j++) {
            if ((operand_roles(n, j, mine->needed) & p->self) && due < p->latest[n->in[j]]) {
                p->latest[n->in[j]] = due;
            }
        }
    }
}

static storage find_storage(const planner *p, wire w)
{
    const node *n = &p->c->nodes[w], *x = &p->c->nodes[n->in[0]];
    const storage *known = p->order->storage;
    if (n->op == OP_BY_PARTY) {
        return known[n->in[p->self == PARTY_2]];
    }
    if (n->op == OP_FIELD && n->parameter[0] == 0 && n->bits >= x->bits &&
        node_words(n) == node_words(x)) {
        return known[n->in[0]];
    }
    if (n->op == OP_GATHER && p->c->tables[n->parameter[0]].count == STRETCH_WORDS) {
        const gather_stretch *s = (const gather_stretch *)p->c->tables[n->parameter[0]].words;
        if (s->step == 1) {
            storage whole = known[n->in[0]];
            return (storage){whole.owner, whole.offset + (uint32_t)(s->start << (n->bits > 64))};
        }
    }
    return (storage){w, 0};
}

/* Runs twice, as a counting sort: first without tasks to count, then to place. */
static void emit(const planner *p, wire w, size_t rounds, unsigned kind, size_t target)
{
    task_order *o = p->order;
    bool per_batch = p->c->nodes[w].is_per_batch && kind != STEP_OUTPUT;
    size_t stage = (per_batch ? STAGE_PER_BATCH : STAGE_TILE) + rounds;
    if (o->tasks) {
        o->tasks[o->stage_starts[stage + 1]++] = (task){w, (uint8_t)kind, (uint8_t)target};
    } else {
        o->stage_starts[stage + 2]++;
    }
}

static void emit_node(const planner *p, wire w)
{
    const node *n = &p->c->nodes[w];
    const timing *mine = &p->t->nodes[w];
    for (size_t party = 0; p->self == DEALER && n->op == OP_DELIVER && party < 2; party++) {
        if (mine->needed >> party & 1) {
            emit(p, w, 0, STEP_PACK, party);
        }
    }
    if (p->self != DEALER && node_is_message(n) && (mine->needed & peer_of(p->self))) {
        emit(p, w, mine->ready - 1, STEP_PACK, 0);
    }
    bool in_material = n->op == OP_DELIVER && node_is_word_aligned(n);
    if ((mine->needed & p->self) && p->order->storage[w].owner == w && !in_material) {
        emit(p, w, p->latest[w], n->op, 0);
    }
}

static void emit_all(const planner *p)
{
    for (wire w = 1; w < p->c->node_count; w++) {
        emit_node(p, w);
    }
    for (size_t i = 0; i < p->c->output_count; i++) {
        if (p->c->nodes[p->c->outputs[i]].known & PARTIES & p->self) {
            emit(p, p->c->outputs[i], p->t->cost.rounds, STEP_OUTPUT, i);
        }
    }
}

static bool sort_tasks(const planner *p)
{
    task_order *o = p->order;
    find_latest(p);
    for (wire w = 1; w < p->c->node_count; w++) {
        o->storage[w] = find_storage(p, w);
    }
    emit_all(p);
    for (size_t i = 1; i < o->stage_count + 2; i++) {
        o->stage_starts[i] += o->stage_starts[i - 1];
    }
    o->tasks = calloc(o->stage_starts[o->stage_count + 1] + 1, sizeof *o->tasks);
    if (o->tasks) {
        emit_all(p);
    }
    return o->tasks != NULL;
}

opaf_status task_order_create(const circuit *c, const timeline *t, role self, task_order *out,
                              opaf_error *error)
{
    *out = (task_order){.stage_count = STAGE_TILE + 1 + (self == DEALER ? 0 : t->cost.rounds)};
    out->storage = calloc(c->node_count, sizeof *out->storage);
    out->stage_starts = calloc(out->stage_count + 2, sizeof *out->stage_starts);
    planner p = {c, t, self, calloc(c->node_count, sizeof *p.latest), out};
    bool sorted = out->storage && out->stage_starts && p.latest && sort_tasks(&p);
    free(p.latest);
    if (!sorted) {
        task_order_free(out);
        return FAIL_MEMORY(error);
    }
    return OPAF_OK;
}

void task_order_free(task_order *o)
{
    free(o->storage);
    free(o->tasks);
    free(o->stage_starts);
    *o = (task_order){0};
}
