/* Gives each task its memory and its kernel. A dead value's slot is reused by the next value of its
 * size class, so a long recurrence needs no more memory than one step of it. */
#include "circuit/executor/program.h"

#include <stdlib.h>

#include "circuit/executor/tasks.h"

enum {
    LINE_WORDS = 8,
    CLASS_BITS = 3, /* Eight size classes for each doubling. */
    CLASS_COUNT = 32 << CLASS_BITS
};

typedef struct {
    uint32_t place;
    uint32_t last_use; /* A task's index; 0 once the slot is free again. */
    wire next_free;
} slot;

typedef struct {
    const circuit *c;
    const timeline *t;
    role self;
    task_order order;
    slot *slots; /* By node. */
    wire free_slots[REGION_MATERIAL][CLASS_COUNT];
    program *p;
} allocator;

/* Rounds `*words` up to its class. */
static size_t size_class(size_t *words)
{
    size_t lines = divide_up(*words, LINE_WORDS);
    unsigned length = bit_length(lines);
    unsigned shift = length > CLASS_BITS + 1 ? length - CLASS_BITS - 1 : 0;
    size_t leading = divide_up(lines, (size_t)1 << shift);
    *words = (leading << shift) * LINE_WORDS;
    return ((size_t)shift << CLASS_BITS) + leading;
}

static uint32_t place_in(region r, size_t word)
{
    return (uint32_t)(word * REGION_COUNT + r);
}

static void acquire(allocator *a, wire w, region r)
{
    size_t words = node_words(&a->c->nodes[w]);
    wire *head = &a->free_slots[r][size_class(&words)];
    if (*head != NO_WIRE) {
        a->slots[w].place = a->slots[*head].place;
        *head = a->slots[*head].next_free;
    } else {
        a->slots[w].place = place_in(r, a->p->words[r]);
        a->p->words[r] += words;
    }
}

/* A per-batch value that a tile reads is never released: the next tile reads it again. */
static void release_if_dead(allocator *a, wire w, size_t task_index)
{
    slot *s = &a->slots[w];
    region r = s->place % REGION_COUNT;
    bool in_tile = task_index >= a->order.stage_starts[STAGE_TILE];
    if (s->last_use != task_index || r == REGION_MATERIAL || (r == REGION_PER_BATCH && in_tile)) {
        return;
    }
    size_t words = node_words(&a->c->nodes[w]);
    wire *head = &a->free_slots[r][size_class(&words)];
    s->last_use = 0;
    s->next_free = *head;
    *head = w;
}

static vector vector_of(const allocator *a, wire w)
{
    storage where = a->order.storage[w];
    const node *n = &a->c->nodes[w];
    return (vector){a->slots[where.owner].place + where.offset * REGION_COUNT, n->count, n->bits};
}

static uint64_t position_of(const allocator *a, task t)
{
    const uint64_t *position = a->t->nodes[t.node].position;
    size_t own = a->self == PARTY_2;
    switch (t.kind) {
    case OP_RANDOM:
    case OP_BATCH_RANDOM:
        return t.node;
    case OP_DELIVER:
        return position[own];
    case STEP_PACK:
        return position[a->self == DEALER ? t.target : own];
    default:
        return position[1 - own];
    }
}

static step make_step(allocator *a, size_t index, size_t stage)
{
    task t = a->order.tasks[index];
    const node *n = &a->c->nodes[t.node];
    step s = {.kind = t.kind, .block = n->block, .position = position_of(a, t)};
    s.parameter[0] = t.target;
    if (t.kind < OP_COUNT) {
        bool carried = a->slots[t.node].last_use >= a->order.stage_starts[stage + 1];
        acquire(a, t.node,
                n->is_per_batch ? REGION_PER_BATCH
                : carried       ? REGION_CARRIED
                                : REGION_SCRATCH);
        s.out = vector_of(a, t.node);
        for (size_t i = 0; i < NODE_PARAMETERS; i++) {
            s.parameter[i] = n->parameter[i];
        }
    }
    for (size_t i = 0; i < NODE_OPERANDS && task_operand(a->c, t, i); i++) {
        wire w = task_operand(a->c, t, i);
        s.in[i] = vector_of(a, w);
        release_if_dead(a, a->order.storage[w].owner, index);
    }
    return s;
}

static void prepare_slots(allocator *a)
{
    for (wire w = 1; a->self != DEALER && w < a->c->node_count; w++) {
        if (a->c->nodes[w].op == OP_DELIVER) {
            size_t word = a->t->nodes[w].position[a->self - 1] / sizeof(uint64_t);
            a->slots[w].place = place_in(REGION_MATERIAL, word);
        }
    }
    for (size_t index = 0; index < a->order.stage_starts[a->order.stage_count]; index++) {
        task t = a->order.tasks[index];
        for (size_t i = 0; i < NODE_OPERANDS && task_operand(a->c, t, i); i++) {
            a->slots[a->order.storage[task_operand(a->c, t, i)].owner].last_use = (uint32_t)index;
        }
    }
}

static opaf_status check_size(const allocator *a, opaf_error *error)
{
    const size_t *material = a->t->cost.material_bytes, *words = a->p->words;
    size_t total = words[REGION_PER_BATCH] + words[REGION_CARRIED] + words[REGION_SCRATCH] +
                   (material[0] + material[1]) / sizeof(uint64_t);
    if (total > REGION_MAX_WORDS) {
        return FAIL(error, OPAF_ERROR_LIMIT,
                    "one evaluation needs %zu MiB of memory, and the limit is %d MiB", total >> 17,
                    REGION_MAX_WORDS >> 17);
    }
    return OPAF_OK;
}

static opaf_status fill(allocator *a, backend b, opaf_error *error)
{
    TRY(task_order_create(a->c, a->t, a->self, &a->order, error));
    const size_t *starts = a->order.stage_starts;
    program *p = a->p;
    p->stage_count = a->order.stage_count;
    p->steps = calloc(starts[p->stage_count] + 1, sizeof *p->steps);
    a->slots = calloc(a->c->node_count, sizeof *a->slots);
    if (!p->steps || !a->slots) {
        return FAIL_MEMORY(error);
    }
    prepare_slots(a);
    for (size_t stage = 0; stage < p->stage_count; stage++) {
        for (size_t i = starts[stage]; i < starts[stage + 1]; i++) {
            p->steps[i] = make_step(a, i, stage);
            p->steps[i].run = kernel_find(b, &p->steps[i]);
        }
    }
    p->stage_starts = a->order.stage_starts;
    a->order.stage_starts = NULL;
    return check_size(a, error);
}

opaf_status program_create(const circuit *c, const timeline *t, role self, backend b, program *out,
                           opaf_error *error)
{
    *out = (program){0};
    allocator a = {.c = c, .t = t, .self = self, .p = out};
    opaf_status status = fill(&a, b, error);
    task_order_free(&a.order);
    free(a.slots);
    if (status != OPAF_OK) {
        program_free(out);
    }
    return status;
}

void program_free(program *p)
{
    free(p->steps);
    free(p->stage_starts);
    *p = (program){0};
}
