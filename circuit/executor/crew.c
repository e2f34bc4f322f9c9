#include "circuit/executor/crew.h"

#include <stdlib.h>
#include <string.h>

#include "base/clock.h"

/* A thread takes tens of microseconds to wake, so it gets at least so many operations. */
enum {
    PART_MIN_ELEMENTS = 1 << 17,
    PART_MIN_MULTIPLY_ADDS = 1 << 18
};

/* A stretch or a product, cut into parts. Engine k runs part k of several. */
typedef struct {
    const crew *crew;
    engine *lead;
    const step *step;
    unsigned purposes;
    size_t parts;
} shared_step;

static size_t most_parts(const crew *w, const step *s)
{
    if (s->kind == STEP_STRETCH) {
        return s->out.count * s->parameter[0] / PART_MIN_ELEMENTS;
    }
    size_t depth = product_depth(w->engines->frame.tables, s->kind, s->parameter);
    return s->out.count * depth / PART_MIN_MULTIPLY_ADDS;
}

static void narrow(vector *v, bool is_strip, size_t strips, size_t first, size_t count)
{
    if (v->count > 1) {
        v->place += (uint32_t)((is_strip ? strips : first * vector_stride(*v)) * REGION_COUNT);
        v->count = (uint32_t)count;
    }
}

/* The step for `count` elements from `first` on, with its strips from scratch word `strips` on. */
static void narrow_step(step *s, size_t strips, size_t first, size_t count)
{
    narrow(&s->out, s->flags & STRIP_OUT, strips, first, count);
    for (size_t i = 0; i < NODE_OPERANDS && s->in[i].count > 0; i++) {
        narrow(&s->in[i], s->flags & STRIP_IN << i, strips, first, count);
    }
    switch (s->kind) {
    case OP_WEIGHTS:
        s->parameter[0] += first * vector_stride(s->out);
        break;
    case OP_RANDOM:
    case OP_BATCH_RANDOM:
        s->parameter[1] = first;
        break;
    default: /* Only steps on packed bytes read their position. */
        s->position += first / 8 * (s->kind == STEP_PACK ? s->in[0].bits : s->out.bits);
        break;
    }
}

/* Adds the time since `*before` to the step's block. */
static void charge(const crew *w, const step *s, double *before)
{
    double now = clock_seconds();
    w->profile[s->block] += now - *before;
    *before = now;
}

static void run_strips(const shared_step *job, const frame *f, size_t part)
{
    const crew *w = job->crew;
    const step *head = job->step, *last = head + head->parameter[0];
    size_t count = head->out.count, all = divide_up(count, STRIP_ELEMENTS);
    size_t strips = w->program->words[REGION_SCRATCH] + part * w->program->strip_words;
    double before = w->profile ? clock_seconds() : 0;
    for (size_t i = all * part / job->parts; i < all * (part + 1) / job->parts; i++) {
        size_t first = i * STRIP_ELEMENTS;
        size_t length = count - first < STRIP_ELEMENTS ? count - first : STRIP_ELEMENTS;
        for (const step *s = head + 1; s <= last; s++) {
            if (s->flags & job->purposes) {
                step narrowed = *s;
                narrow_step(&narrowed, strips, first, length);
                s->run(&narrowed, f);
                if (w->profile) {
                    charge(w, s, &before);
                }
            }
        }
    }
}

static void run_part(void *context, size_t part)
{
    const shared_step *job = context;
    frame f = engine_follow(job->lead + part, job->lead);
    if (job->step->kind == STEP_STRETCH) {
        run_strips(job, &f, part);
    } else {
        f.part = part;
        f.other_parts = job->parts - 1;
        job->step->run(job->step, &f);
    }
}

static void share(const crew *w, engine *lead, const step *s, pass how)
{
    size_t parts = how.is_shared && w->count > 1 && !w->profile ? most_parts(w, s) : 1;
    parts = parts < 1 ? 1 : parts < w->count ? parts : w->count;
    shared_step job = {w, lead, s, how.purposes, parts};
    pool_run(w->pool, parts, run_part, &job);
}

static void run_product(const crew *w, engine *lead, const step *s, pass how)
{
    uint64_t *out = vector_at(&lead->frame, s->out);
    size_t bytes = s->out.count * vector_stride(s->out) * sizeof *out;
    if (!how.ahead || !(s->flags & FOR_AHEAD)) {
        share(w, lead, s, how);
    } else if (how.purposes == FOR_AHEAD) {
        share(w, lead, s, how);
        memcpy(how.ahead + s->position, out, bytes);
    } else {
        memcpy(out, how.ahead + s->position, bytes);
    }
}

void crew_run(const crew *w, engine *lead, pass how)
{
    const program *p = w->program;
    const step *late = p->steps + p->late_starts[how.stage];
    const step *first = how.half == HALF_LATE ? late : p->steps + p->stage_starts[how.stage];
    const step *end = how.half == HALF_EARLY ? late : p->steps + p->stage_starts[how.stage + 1];
    double before = w->profile ? clock_seconds() : 0;
    for (const step *s = first; s < end; s++) {
        bool is_wanted = s->flags & how.purposes;
        if (s->kind == STEP_STRETCH) {
            if (is_wanted) {
                share(w, lead, s, how);
                before = w->profile ? clock_seconds() : 0;
            }
            s += s->parameter[0];
        } else if (is_wanted) {
            if (step_is_product(s)) {
                run_product(w, lead, s, how);
            } else {
                s->run(s, &lead->frame);
            }
            if (w->profile) {
                charge(w, s, &before);
            }
        }
    }
}

opaf_status crew_create(crew *w, const circuit *c, const program *p, role self, backend b,
                        size_t threads, opaf_error *error)
{
    *w = (crew){.program = p, .engines = calloc(threads, sizeof *w->engines)};
    if (!w->engines) {
        return FAIL_MEMORY(error);
    }
    w->count = threads;
    TRY(pool_create(threads, &w->pool, error));
    TRY(arena_reserve(&w->per_batch, p->words[REGION_PER_BATCH] * sizeof(uint64_t), error));
    for (engine *e = w->engines; e < w->engines + threads; e++) {
        TRY(engine_create(e, c, self, b, error));
        e->frame.regions[REGION_PER_BATCH] = w->per_batch.memory;
    }
    size_t end = threads > 1 ? p->stage_starts[p->stage_count] : 0;
    for (size_t i = p->stage_starts[STAGE_TILE]; i < end && !w->has_long_steps; i++) {
        w->has_long_steps = most_parts(w, &p->steps[i]) > 1;
    }
    return engine_reserve(w->engines, p->words[REGION_SCRATCH] + threads * p->strip_words, error);
}

opaf_status crew_reserve(crew *w, size_t leads, opaf_error *error)
{
    size_t words = w->program->words[REGION_SCRATCH] + w->program->strip_words;
    for (size_t i = 1; i < leads; i++) {
        TRY(engine_reserve(&w->engines[i], words, error));
    }
    return OPAF_OK;
}

opaf_status crew_check(const crew *w, opaf_error *error)
{
    for (size_t i = 0; i < w->count; i++) {
        TRY(engine_check(&w->engines[i], error));
    }
    return OPAF_OK;
}

void crew_wipe(crew *w)
{
    for (size_t i = 0; i < w->count; i++) {
        engine_wipe(&w->engines[i]);
    }
}

void crew_destroy(crew *w)
{
    pool_free(w->pool);
    for (size_t i = 0; i < w->count; i++) {
        engine_destroy(&w->engines[i]);
    }
    free(w->engines);
    arena_free(&w->per_batch);
    *w = (crew){0};
}
