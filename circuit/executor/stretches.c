/* Tasks get levels, counted back from the stage's end: odd for those that can join a stretch, and
 * even for the others. Each takes the latest level that its readers allow. */
#include "circuit/executor/stretches.h"

#include <stdlib.h>

enum {
    STRETCH_MIN_COUNT = 4 * STRIP_ELEMENTS + 1,
    STRETCH_MAX_TASKS = 1024 /* Bounds the memory for strips. */
};

/* Tasks are sorted by these fields in turn. */
typedef struct {
    uint32_t level;  /* Highest first. */
    uint32_t count;  /* 0 at an even level. */
    uint32_t anchor; /* Its index, or for a source that of its first reader. */
    uint32_t index;
    task task;
} rank;

/* What the later tasks of a stage ask of a node's task. */
typedef struct {
    uint32_t level;
    uint32_t first_reader; /* At that level or above. 0 if the stage has none. */
} demand;

static bool can_join(const circuit *c, task t)
{
    const node *n = &c->nodes[t.node];
    if (n->count < STRETCH_MIN_COUNT) {
        return false;
    }
    switch (t.kind) {
    case OP_WEIGHTS:
    case OP_RANDOM:
    case OP_BATCH_RANDOM:
    case OP_SEND:
    case OP_OPEN_SUM:
    case OP_OPEN_XOR:
    case STEP_PACK:
        return true;
    case OP_DELIVER:
        return !node_is_word_aligned(n);
    default:
        return t.kind < OP_COUNT && operation_is_elementwise((operation)t.kind);
    }
}

static int compare_ranks(const void *left, const void *right)
{
    const rank *a = left, *b = right;
    const uint32_t keys[][2] = {
        {b->level, a->level}, {a->count, b->count}, {a->anchor, b->anchor}, {a->index, b->index}};
    for (size_t i = 0; i < LENGTH(keys); i++) {
        if (keys[i][0] != keys[i][1]) {
            return keys[i][0] < keys[i][1] ? -1 : 1;
        }
    }
    return 0;
}

static rank rank_task(const circuit *c, const task_order *o, uint32_t index, demand *demands)
{
    task t = o->tasks[index];
    demand asked = t.kind < OP_COUNT ? demands[t.node] : (demand){0};
    bool joins = can_join(c, t);
    rank r = {asked.level + (asked.level % 2 != joins), joins ? c->nodes[t.node].count : 0, index,
              index, t};
    /* A source that waits for its first reader holds a strip for less long. */
    if (joins && asked.first_reader && !task_operand(c, t, 0)) {
        r.anchor = asked.first_reader;
    }
    for (size_t i = 0; i < NODE_OPERANDS && task_operand(c, t, i); i++) {
        wire w = task_operand(c, t, i), owner = o->storage[w].owner;
        bool in_step = c->nodes[w].count == r.count && c->nodes[owner].count == r.count;
        uint32_t level = r.level + (joins && !in_step);
        if (level >= demands[owner].level) {
            demands[owner] = (demand){level, index};
        }
    }
    return r;
}

static bool sort_stage(const circuit *c, task_order *o, size_t first, size_t end, demand *demands)
{
    rank *ranks = calloc(end - first, sizeof *ranks);
    if (!ranks) {
        return false;
    }
    for (size_t i = first; i < end; i++) {
        demands[o->tasks[i].node] = (demand){0};
    }
    for (size_t i = end; i-- > first;) {
        ranks[i - first] = rank_task(c, o, (uint32_t)i, demands);
    }
    qsort(ranks, end - first, sizeof *ranks, compare_ranks);
    task *tasks = o->tasks + first;
    for (size_t i = 0, head = 0; i < end - first; i++) {
        if (ranks[i].level != ranks[head].level || ranks[i].count != ranks[head].count ||
            i - head == STRETCH_MAX_TASKS) {
            head = i;
        }
        tasks[i] = ranks[i].task;
        if (ranks[i].count > 0) {
            tasks[head].stretch++;
            o->stretch_count += head == i;
        }
    }
    free(ranks);
    return true;
}

bool form_stretches(const circuit *c, task_order *o, size_t stages)
{
    demand *demands = calloc(c->node_count, sizeof *demands);
    bool has_memory = demands != NULL;
    for (size_t stage = 0; has_memory && stage < stages; stage++) {
        size_t first = o->stage_starts[stage], end = o->stage_starts[stage + 1], i = first;
        while (i < end && !can_join(c, o->tasks[i])) {
            i++;
        }
        has_memory = i == end || sort_stage(c, o, first, end, demands);
    }
    free(demands);
    return has_memory;
}
