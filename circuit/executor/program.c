/* Gives each task its memory and its kernel. A dead value's slot is reused by the next value of its
 * size class, so a long recurrence needs no more memory than one step of it. */
#include "circuit/executor/program.h"

#include <stdlib.h>
#include <string.h>

#include "circuit/executor/tasks.h"

enum {
    LINE_WORDS = 8,
    CLASS_BITS = 3, /* Eight size classes for each doubling. */
    CLASS_COUNT = 32 << CLASS_BITS
};

/* Where a value lives: in a region, or in strips. */
enum {
    HOME_STRIP = REGION_COUNT,
    HOME_COUNT
};

typedef struct {
    uint32_t place;
    uint32_t last_use; /* A task's index; 0 once the slot is free again. */
    wire next_free;
    uint8_t home;
} slot;

typedef struct {
    const circuit *c;
    const timeline *t;
    role self;
    backend backend;
    task_order order;
    slot *slots; /* By node. */
    wire free_slots[HOME_COUNT][CLASS_COUNT];
    size_t used[HOME_COUNT]; /* In words. */
    size_t stage;
    size_t stretch_end; /* The task after the latest stretch. */
    size_t step_count;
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

static size_t slot_words(const allocator *a, wire w)
{
    const node *n = &a->c->nodes[w];
    return a->slots[w].home == HOME_STRIP ? (size_t)STRIP_ELEMENTS << (n->bits > 64)
                                          : node_words(n);
}

static void acquire(allocator *a, wire w)
{
    slot *s = &a->slots[w];
    size_t words = slot_words(a, w), rounded = words;
    wire *head = &a->free_slots[s->home][size_class(&rounded)];
    if (*head != NO_WIRE) {
        s->place = a->slots[*head].place;
        *head = a->slots[*head].next_free;
        return;
    }
    s->place = place_in(s->home == HOME_STRIP ? REGION_SCRATCH : s->home, a->used[s->home]);
    a->used[s->home] +=
        s->home == REGION_PER_BATCH ? divide_up(words, LINE_WORDS) * LINE_WORDS : rounded;
}

/* A per-batch value is never released, since the next tile reads it again. Within a stretch only
 * strips are: the next strip still reads the rest of a whole vector. */
static void release_operands(allocator *a, size_t index, bool only_strips)
{
    task t = a->order.tasks[index];
    for (size_t i = 0; i < NODE_OPERANDS && task_operand(a->c, t, i); i++) {
        wire w = a->order.storage[task_operand(a->c, t, i)].owner;
        slot *s = &a->slots[w];
        if (s->last_use != index || s->home == REGION_MATERIAL || s->home == REGION_PER_BATCH ||
            (only_strips && s->home != HOME_STRIP)) {
            continue;
        }
        size_t words = slot_words(a, w);
        wire *head = &a->free_slots[s->home][size_class(&words)];
        s->last_use = 0;
        s->next_free = *head;
        *head = w;
    }
}

static uint8_t home_of(const allocator *a, task t)
{
    const size_t *starts = a->order.stage_starts;
    if (t.kind == OP_DELIVER && node_is_word_aligned(&a->c->nodes[t.node])) {
        const piece *in_use = &a->t->pieces[a->t->piece_after[a->stage - STAGE_TILE]];
        if (t.last_use < starts[STAGE_TILE + in_use->end_round]) {
            return REGION_MATERIAL;
        }
    }
    if (t.last_use < a->stretch_end) {
        return HOME_STRIP;
    }
    if (t.last_use < starts[a->stage + 1]) {
        return REGION_SCRATCH;
    }
    return a->stage < STAGE_TILE ? REGION_PER_BATCH : REGION_CARRIED;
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
        return node_stream(a->c, t.node);
    case OP_DELIVER:
        return position[own];
    case STEP_PACK:
        return position[a->self == DEALER ? t.target : own];
    default:
        return position[1 - own];
    }
}

static void add_step(allocator *a, task t)
{
    const node *n = &a->c->nodes[t.node];
    step s = {
        .kind = t.kind, .flags = t.purposes, .block = n->block, .position = position_of(a, t)};
    s.parameter[0] = t.target;
    if (t.kind < OP_COUNT) {
        slot *result = &a->slots[t.node];
        *result = (slot){.last_use = t.last_use, .home = home_of(a, t)};
        if (result->home == REGION_MATERIAL) {
            result->place = place_in(REGION_MATERIAL, s.position / sizeof(uint64_t));
            return;
        }
        acquire(a, t.node);
        s.out = vector_of(a, t.node);
        s.flags |= result->home == HOME_STRIP ? STRIP_OUT : 0;
        memcpy(s.parameter, n->parameter, sizeof s.parameter);
        if (t.kind == OP_RANDOM || t.kind == OP_BATCH_RANDOM) {
            s.parameter[1] = 0; /* In a step it is the first element. */
        }
    }
    for (size_t i = 0; i < NODE_OPERANDS && task_operand(a->c, t, i); i++) {
        wire w = task_operand(a->c, t, i);
        s.in[i] = vector_of(a, w);
        if (a->slots[a->order.storage[w].owner].home == HOME_STRIP) {
            s.flags |= (uint8_t)(STRIP_IN << i);
        }
    }
    if (a->stage >= STAGE_TILE && (s.flags & FOR_AHEAD) && step_is_product(&s)) {
        s.position = a->p->ahead_words;
        a->p->ahead_words += node_words(n);
    }
    s.run = kernel_find(a->backend, &s);
    a->p->steps[a->step_count++] = s;
}

static void add_stretch(allocator *a, size_t first)
{
    const task *tasks = a->order.tasks;
    size_t head = a->step_count++;
    step s = {.kind = STEP_STRETCH, .out.count = a->c->nodes[tasks[first].node].count};
    a->stretch_end = first + tasks[first].stretch;
    for (size_t i = first; i < a->stretch_end; i++) {
        if (tasks[i].purposes) {
            add_step(a, tasks[i]);
            release_operands(a, i, true);
            s.flags |= tasks[i].purposes;
        }
    }
    for (size_t i = first; i < a->stretch_end; i++) {
        release_operands(a, i, false);
    }
    s.parameter[0] = a->step_count - head - 1;
    a->p->steps[head] = s;
}

/* No scratch value or strip outlives its stage, so the next one cuts their memory anew. It must: a
 * node may have a task in two stages, and its `slot` cannot be on a free list when it is set again.
 */
static void empty_home(allocator *a, size_t home, size_t *most)
{
    *most = a->used[home] > *most ? a->used[home] : *most;
    a->used[home] = 0;
    memset(a->free_slots[home], 0, sizeof a->free_slots[home]);
}

static void add_stage(allocator *a)
{
    const size_t *starts = a->order.stage_starts;
    a->p->late_starts[a->stage] = a->step_count;
    for (size_t i = starts[a->stage]; i < starts[a->stage + 1]; i++) {
        task t = a->order.tasks[i];
        if (t.stretch > 0) {
            add_stretch(a, i);
            i += t.stretch - 1;
        } else if (t.purposes) {
            add_step(a, t);
            release_operands(a, i, false);
        }
        if (t.is_early) {
            a->p->late_starts[a->stage] = a->step_count;
        }
    }
    empty_home(a, REGION_SCRATCH, &a->p->words[REGION_SCRATCH]);
    empty_home(a, HOME_STRIP, &a->p->strip_words);
}

static opaf_status check_size(const char *what, size_t words, opaf_error *error)
{
    if (words > REGION_MAX_WORDS) {
        return FAIL(error, OPAF_ERROR_LIMIT,
                    "one evaluation needs %zu MiB of memory for %s, and the limit is %d MiB",
                    divide_up(words, 1 << 17), what, REGION_MAX_WORDS >> 17);
    }
    return OPAF_OK;
}

static opaf_status copy_pieces(const timeline *t, program *p, opaf_error *error)
{
    p->pieces = calloc(t->piece_count, sizeof *p->pieces);
    if (!p->pieces) {
        return FAIL_MEMORY(error);
    }
    p->piece_count = t->piece_count;
    for (size_t i = 0; i < t->piece_count; i++) {
        p->pieces[i] = t->pieces[i];
        for (size_t party = 0; party < 2; party++) {
            size_t size = t->pieces[i].size[party], *most = &p->largest_piece[party];
            TRY(check_size("one round's material", size / sizeof(uint64_t), error));
            *most = size > *most ? size : *most;
        }
    }
    return OPAF_OK;
}

static opaf_status fill(allocator *a, opaf_error *error)
{
    program *p = a->p;
    TRY(copy_pieces(a->t, p, error));
    TRY(task_order_create(a->c, a->t, a->self, &a->order, error));
    p->stage_count = a->order.stage_count;
    size_t most_steps = a->order.stage_starts[p->stage_count] + a->order.stretch_count;
    p->steps = calloc(most_steps + 1, sizeof *p->steps);
    p->stage_starts = calloc(p->stage_count + 1, sizeof *p->stage_starts);
    p->late_starts = calloc(p->stage_count, sizeof *p->late_starts);
    a->slots = calloc(a->c->node_count, sizeof *a->slots);
    if (!p->steps || !p->stage_starts || !p->late_starts || !a->slots) {
        return FAIL_MEMORY(error);
    }
    for (; a->stage < p->stage_count; a->stage++) {
        add_stage(a);
        p->stage_starts[a->stage + 1] = a->step_count;
    }
    p->words[REGION_PER_BATCH] = a->used[REGION_PER_BATCH];
    p->words[REGION_CARRIED] = a->used[REGION_CARRIED];
    TRY(check_size("weights and their masks", p->words[REGION_PER_BATCH], error));
    TRY(check_size("values that outlive a round", p->words[REGION_CARRIED], error));
    return check_size("one round's values", p->words[REGION_SCRATCH] + MAX_THREADS * p->strip_words,
                      error);
}

opaf_status program_create(const circuit *c, const timeline *t, role self, backend b, program *out,
                           opaf_error *error)
{
    *out = (program){0};
    allocator a = {.c = c, .t = t, .self = self, .backend = b, .p = out};
    opaf_status status = fill(&a, error);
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
    free(p->late_starts);
    free(p->pieces);
    *p = (program){0};
}
