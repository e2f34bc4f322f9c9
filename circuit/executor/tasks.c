#include "circuit/executor/tasks.h"

#include <stdlib.h>
#include <string.h>

#include "circuit/executor/stretches.h"
#include "circuit/layout.h"
#include "circuit/view.h"

enum {
    /* So many weights, each of which a product uses so often, are read anew from the model for each
     * tile. That adds little to the product's time, and saves a second copy of a large model. */
    REREAD_MIN_COUNT = 1 << 15,
    REREAD_MIN_USES = 32,
    /* Longer vectors are better kept beside their readers, in the cache. */
    EARLY_MAX_COUNT = STRIP_ELEMENTS, /* Too short for a stretch, which it would split. */
    AHEAD_MIN_DEPTH = 8 /* A shallower product costs little more than copying its result. */
};

#define UNREAD UINT32_MAX
#define KEPT (UINT32_MAX - 1)

typedef struct {
    const circuit *c;
    const timeline *t;
    role self;
    /* By node: the tile's stage in which it is evaluated, from 0. Otherwise UNREAD, or KEPT for a
     * per-batch value that tiles read where it lies. */
    uint32_t *stage;
    task_order *order;
} planner;

/* The first element, if `n` is consecutive elements of its operand. */
static bool is_slice(const circuit *c, const node *n, uint64_t *first)
{
    if (n->op != OP_GATHER && n->op != OP_VIEW) {
        return false;
    }
    const circuit_table *table = &c->tables[n->parameter[0]];
    if (n->op == OP_VIEW) {
        view v = {0};
        memcpy(&v, table->words, table->count * sizeof *table->words);
        *first = v.first;
        return v.rank == 1 && v.axes[0].stride == 1;
    }
    const gather_stretch *s = (const gather_stretch *)table->words;
    *first = s->start;
    return table->count == STRETCH_WORDS && s->step == 1;
}

static storage find_storage(const planner *p, wire w)
{
    const node *n = &p->c->nodes[w], *x = &p->c->nodes[n->in[0]];
    const storage *known = p->order->storage;
    uint64_t first = 0;
    if (n->op == OP_BY_PARTY) {
        return known[n->in[p->self == PARTY_2]];
    }
    if (n->op == OP_FIELD && n->parameter[0] == 0 && n->bits >= x->bits &&
        node_words(n) == node_words(x)) {
        return known[n->in[0]];
    }
    if (is_slice(p->c, n, &first)) {
        storage whole = known[n->in[0]];
        return (storage){whole.owner, whole.offset + (uint32_t)(first << (n->bits > 64))};
    }
    return (storage){w, 0};
}

static uint32_t piece_of(const planner *p, wire delivery, size_t party)
{
    return p->t->piece_after[p->t->nodes[delivery].due[party]];
}

/* The dealer evaluates a node for the first piece that needs it. */
static void find_dealer_stages(const planner *p)
{
    for (wire w = (wire)p->c->node_count - 1; w > 0; w--) {
        const node *n = &p->c->nodes[w];
        unsigned needed = p->t->nodes[w].needed;
        uint32_t stage = p->stage[w];
        for (size_t party = 0; n->op == OP_DELIVER && party < 2; party++) {
            if ((needed >> party & 1) && piece_of(p, w, party) < stage) {
                stage = piece_of(p, w, party);
            }
        }
        for (size_t j = 0; j < NODE_OPERANDS && n->in[j]; j++) {
            if ((operand_roles(n, j, needed) & DEALER) && stage < p->stage[n->in[j]]) {
                p->stage[n->in[j]] = stage;
            }
        }
        p->stage[w] = n->is_per_batch ? KEPT : stage;
    }
}

/* Whether `w` is many of the model's own words, or a field of them. */
static bool can_reread(const planner *p, wire w)
{
    const node *n = &p->c->nodes[w];
    const node *source = n->op == OP_FIELD ? &p->c->nodes[p->order->storage[n->in[0]].owner] : n;
    return source->op == OP_WEIGHTS && n->count >= REREAD_MIN_COUNT;
}

/* `reader` reads the per-batch value `w` in a tile's stage. */
static void note_per_batch_read(const planner *p, wire reader, wire w)
{
    const node *n = &p->c->nodes[reader];
    size_t work = n->count * product_depth(p->c->tables, n->op, n->parameter);
    bool is_cheap = n->is_per_batch || work / REREAD_MIN_USES >= p->c->nodes[w].count;
    bool has_one_stage = p->stage[w] == UNREAD || p->stage[w] == p->stage[reader];
    bool is_reread = is_cheap && has_one_stage && can_reread(p, w) && !p->c->is_legacy;
    p->stage[w] = is_reread ? p->stage[reader] : KEPT;
}

static void find_party_stages(const planner *p)
{
    const storage *where = p->order->storage;
    for (size_t i = 0; i < p->c->output_count; i++) {
        p->stage[where[p->c->outputs[i]].owner] = KEPT;
    }
    for (wire w = (wire)p->c->node_count - 1; w > 0; w--) {
        const node *n = &p->c->nodes[w];
        const timing *mine = &p->t->nodes[w];
        if (!n->is_per_batch) {
            p->stage[w] = mine->due[p->self - 1];
        }
        bool reads_in_tile = p->self == PARTY_1 && p->stage[w] < KEPT && where[w].owner == w;
        for (size_t j = 0; reads_in_tile && j < NODE_OPERANDS && n->in[j]; j++) {
            wire owner = where[n->in[j]].owner;
            if ((operand_roles(n, j, mine->needed) & p->self) && p->c->nodes[owner].is_per_batch) {
                note_per_batch_read(p, w, owner);
            }
        }
    }
}

/* Runs twice, as a counting sort: first without tasks to count, then to place. */
static void emit(const planner *p, wire w, size_t stage, unsigned kind, size_t target)
{
    task_order *o = p->order;
    if (o->tasks) {
        o->tasks[o->stage_starts[stage + 1]++] =
            (task){.node = w, .kind = (uint8_t)kind, .target = (uint8_t)target};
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
            emit(p, w, STAGE_TILE + piece_of(p, w, party), STEP_PACK, party);
        }
    }
    if (p->self != DEALER && node_is_message(n) && (mine->needed & peer_of(p->self))) {
        emit(p, w, n->is_per_batch ? STAGE_PER_BATCH : STAGE_TILE + mine->ready - 1, STEP_PACK, 0);
    }
    if (!(mine->needed & p->self) || p->order->storage[w].owner != w) {
        return;
    }
    if (n->is_per_batch) {
        emit(p, w, STAGE_PER_BATCH + mine->ready, n->op, 0);
    }
    if (p->stage[w] < KEPT) {
        emit(p, w, STAGE_TILE + p->stage[w], n->op, 0);
    }
}

static void emit_all(const planner *p)
{
    for (wire w = 1; w < p->c->node_count; w++) {
        emit_node(p, w);
    }
    for (size_t i = 0; i < p->c->output_count; i++) {
        if (p->c->nodes[p->c->outputs[i]].known & PARTIES & p->self) {
            emit(p, p->c->outputs[i], STAGE_TILE + p->t->cost.rounds, STEP_OUTPUT, i);
        }
    }
}

static bool sort_tasks(const planner *p)
{
    task_order *o = p->order;
    for (wire w = 1; w < p->c->node_count; w++) {
        o->storage[w] = find_storage(p, w);
        p->stage[w] = UNREAD;
    }
    (p->self == DEALER ? find_dealer_stages : find_party_stages)(p);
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

/* What is known of a node's value, while the tasks are read forwards and then backwards. */
typedef struct {
    uint32_t last_use;
    uint8_t purposes;
    bool must_wait; /* For an input, a delivery or a tile's message. */
} usage;

static void find_products_ahead(const planner *p, usage *values)
{
    const task_order *o = p->order;
    for (size_t i = o->stage_starts[STAGE_TILE]; i < o->stage_starts[o->stage_count]; i++) {
        task *t = &o->tasks[i];
        const node *n = &p->c->nodes[t->node];
        if (t->kind >= OP_COUNT) {
            continue;
        }
        bool must_wait = n->op == OP_INPUT || n->op == OP_DELIVER || node_is_message(n);
        for (size_t j = 0; j < NODE_OPERANDS && n->in[j]; j++) {
            must_wait |= values[o->storage[n->in[j]].owner].must_wait;
        }
        values[t->node].must_wait = must_wait;
        if (!must_wait && product_depth(p->c->tables, n->op, n->parameter) >= AHEAD_MIN_DEPTH) {
            t->purposes = FOR_AHEAD;
        }
    }
}

static void find_uses(const planner *p, usage *values)
{
    const task_order *o = p->order;
    for (size_t i = o->stage_starts[o->stage_count]; i-- > 0;) {
        task *t = &o->tasks[i];
        if (t->kind < OP_COUNT) {
            t->last_use = values[t->node].last_use;
            t->purposes |= values[t->node].purposes;
            values[t->node] = (usage){0};
        } else {
            t->purposes = i < o->stage_starts[STAGE_TILE] ? FOR_BATCH_MESSAGE : FOR_TILE;
        }
        for (size_t j = 0; t->purposes && j < NODE_OPERANDS && task_operand(p->c, *t, j); j++) {
            usage *read = &values[o->storage[task_operand(p->c, *t, j)].owner];
            read->last_use = read->last_use ? read->last_use : (uint32_t)i;
            read->purposes |= t->purposes;
        }
    }
}

/* A message's buffer is still leaving while the early tasks run, so none of them packs. `is_late`
 * is by node, and true only within a stage. */
static void mark_early(const planner *p, task *tasks, size_t count, bool *is_late)
{
    for (task *t = tasks; t < tasks + count; t++) {
        const node *n = &p->c->nodes[t->node];
        t->is_early = t->kind < OP_COUNT && !node_is_message(n) && n->count <= EARLY_MAX_COUNT;
        for (size_t j = 0; j < NODE_OPERANDS && task_operand(p->c, *t, j); j++) {
            t->is_early &= !is_late[p->order->storage[task_operand(p->c, *t, j)].owner];
        }
        is_late[t->node] |= !t->is_early && t->kind < OP_COUNT;
    }
    for (task *t = tasks; t < tasks + count; t++) {
        is_late[t->node] = false;
    }
}

/* In each stage after a round, the tasks that can run while that round travels go first. */
static bool put_early_first(const planner *p)
{
    const task_order *o = p->order;
    bool *is_late = calloc(p->c->node_count, sizeof *is_late);
    task *late = calloc(o->stage_starts[o->stage_count] + 1, sizeof *late);
    bool has_memory = is_late && late;
    for (size_t stage = STAGE_TILE + 1; has_memory && stage < o->stage_count; stage++) {
        task *tasks = o->tasks + o->stage_starts[stage];
        size_t count = o->stage_starts[stage + 1] - o->stage_starts[stage], early = 0;
        mark_early(p, tasks, count, is_late);
        for (size_t i = 0; i < count; i++) {
            *(tasks[i].is_early ? &tasks[early++] : &late[i - early]) = tasks[i];
        }
        memcpy(tasks + early, late, (count - early) * sizeof *late);
    }
    free(is_late);
    free(late);
    return has_memory;
}

static bool arrange(const planner *p)
{
    /* A legacy circuit's carried values decide its waves, so a party's tiles keep their order. */
    bool is_pinned = p->c->is_legacy && p->self != DEALER;
    if (!sort_tasks(p) ||
        !form_stretches(p->c, p->order, is_pinned ? STAGE_TILE : p->order->stage_count) ||
        (!is_pinned && p->self != DEALER && !put_early_first(p))) {
        return false;
    }
    usage *values = calloc(p->c->node_count, sizeof *values);
    if (!values) {
        return false;
    }
    if (p->self != DEALER) {
        find_products_ahead(p, values);
    }
    find_uses(p, values);
    free(values);
    return true;
}

opaf_status task_order_create(const circuit *c, const timeline *t, role self, task_order *out,
                              opaf_error *error)
{
    size_t tile_stages = self == DEALER ? t->piece_count : t->cost.rounds + 1;
    *out = (task_order){.stage_count = STAGE_TILE + tile_stages};
    out->storage = calloc(c->node_count, sizeof *out->storage);
    out->stage_starts = calloc(out->stage_count + 2, sizeof *out->stage_starts);
    planner p = {c, t, self, calloc(c->node_count, sizeof *p.stage), out};
    bool arranged = out->storage && out->stage_starts && p.stage && arrange(&p);
    free(p.stage);
    if (!arranged) {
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
