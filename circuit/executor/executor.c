#include "circuit/executor/executor.h"

#include <pthread.h>
#include <stdlib.h>

#include "base/clock.h"
#include "circuit/executor/engine.h"
#include "circuit/layout.h"

enum {
    MAX_THREADS = 256,
    /* A thread takes tens of microseconds to start, so it gets at least this much material. */
    THREAD_MIN_BYTES = 256 << 10
};

typedef struct {
    engine engine;
    executor *owner;
    size_t first_tile, end_tile;
    const uint8_t *keyed_for; /* The material whose seeds the ciphers hold. */
    pthread_t thread;
    bool started;
} worker;

struct executor {
    size_t own; /* The party's number - 1. */
    circuit_cost cost;
    program program;
    size_t wave_limit;
    size_t longest_message[2]; /* One tile's, by sender. */
    worker *workers;
    size_t worker_count;
    arena per_batch, carried, sent, received;
    bool has_batch;
    bool needs_batch_seed, needs_weights;
    size_t used_tiles; /* The largest wave since the last wipe. */
    double *profile;

    wave wave;
    size_t rounds_done;
    bool finished;
};

/* One tile's share of a wave's memory at a party. */
static size_t tile_bytes(const executor *e, const program *p, size_t party)
{
    return p->words[REGION_CARRIED] * sizeof(uint64_t) + e->cost.material_bytes[party] +
           e->longest_message[0] + e->longest_message[1];
}

static opaf_status load_program(executor *e, const circuit *c, timeline *t, backend b,
                                opaf_error *error)
{
    program peer;
    TRY(program_create(c, t, (role)(e->own + 1), b, &e->program, error));
    TRY(program_create(c, t, (role)(2 - e->own), b, &peer, error));
    e->cost = t->cost;
    t->cost = (circuit_cost){0};
    for (size_t i = 0; i < 2 * e->cost.rounds; i++) {
        if (e->cost.message_bytes[i / 2][i % 2] > e->longest_message[i % 2]) {
            e->longest_message[i % 2] = e->cost.message_bytes[i / 2][i % 2];
        }
    }
    size_t mine = tile_bytes(e, &e->program, e->own), theirs = tile_bytes(e, &peer, 1 - e->own);
    size_t most = mine > theirs ? mine : theirs;
    e->wave_limit = most < WAVE_MAX_BYTES ? WAVE_MAX_BYTES / most : 1;
    program_free(&peer);
    return OPAF_OK;
}

static opaf_status set_up(executor *e, const circuit *c, size_t threads, opaf_error *error)
{
    backend b = cpu_backend();
    timeline t;
    TRY(timeline_create(c, &t, error));
    opaf_status status = load_program(e, c, &t, b, error);
    timeline_free(&t);
    TRY(status);
    for (size_t i = 0; i < e->program.stage_starts[STAGE_TILE]; i++) {
        e->needs_batch_seed |= e->program.steps[i].kind == OP_BATCH_RANDOM;
        e->needs_weights |= e->program.steps[i].kind == OP_WEIGHTS;
    }
    TRY(arena_reserve(&e->per_batch, e->program.words[REGION_PER_BATCH] * sizeof(uint64_t), error));
    e->workers = calloc(threads, sizeof *e->workers);
    if (!e->workers) {
        return FAIL_MEMORY(error);
    }
    e->worker_count = threads;
    for (worker *w = e->workers; w < e->workers + threads; w++) {
        TRY(engine_create(&w->engine, c, &e->program, (role)(e->own + 1), b, error));
        w->owner = e;
        w->engine.frame.regions[REGION_PER_BATCH] = e->per_batch.memory;
        w->engine.frame.inputs = e->wave.inputs;
        w->engine.frame.outputs = e->wave.outputs;
    }
    return OPAF_OK;
}

opaf_status executor_create(const circuit *c, role party, unsigned threads, executor **out,
                            opaf_error *error)
{
    executor *e = calloc(1, sizeof *e);
    if (!e) {
        return FAIL_MEMORY(error);
    }
    e->own = party == PARTY_2;
    size_t count = threads < 1 ? 1 : threads < MAX_THREADS ? threads : MAX_THREADS;
    opaf_status status = set_up(e, c, count, error);
    if (status != OPAF_OK) {
        executor_free(e);
        return status;
    }
    *out = e;
    return OPAF_OK;
}

void executor_free(executor *e)
{
    if (!e) {
        return;
    }
    for (size_t i = 0; i < e->worker_count; i++) {
        engine_destroy(&e->workers[i].engine);
    }
    free(e->workers);
    arena_free(&e->per_batch);
    arena_free(&e->carried);
    arena_free(&e->sent);
    arena_free(&e->received);
    program_free(&e->program);
    circuit_cost_free(&e->cost);
    free(e);
}

size_t executor_wave_limit(const executor *e)
{
    return e->wave_limit;
}

static size_t carried_bytes(const executor *e, size_t tiles)
{
    return tiles * e->program.words[REGION_CARRIED] * sizeof(uint64_t);
}

static size_t message_room(const executor *e, size_t sender, size_t tiles)
{
    return e->cost.per_batch_bytes[sender] + tiles * e->longest_message[sender];
}

opaf_status executor_reserve(executor *e, size_t tiles, opaf_error *error)
{
    tiles = tiles < e->wave_limit ? tiles : e->wave_limit;
    TRY(arena_reserve(&e->carried, carried_bytes(e, tiles), error));
    TRY(arena_reserve(&e->sent, message_room(e, e->own, tiles), error));
    return arena_reserve(&e->received, message_room(e, 1 - e->own, tiles), error);
}

opaf_status executor_begin(executor *e, const wave *w, opaf_error *error)
{
    if (w->tiles < 1 || w->tiles > e->wave_limit || !(w->new_batch || e->has_batch)) {
        return FAIL(error, OPAF_ERROR_INTERNAL,
                    "a wave needs 1 to %zu tiles, and the first must start a batch", e->wave_limit);
    }
    if (w->new_batch &&
        ((e->needs_batch_seed && !w->batch_seed) || (e->needs_weights && !w->weights))) {
        return FAIL(error, OPAF_ERROR_INTERNAL, "a new batch needs its seed and the weights");
    }
    TRY(executor_reserve(e, w->tiles, error));
    e->wave = *w;
    e->rounds_done = 0;
    e->finished = false;
    e->has_batch &= !w->new_batch;
    e->used_tiles = w->tiles > e->used_tiles ? w->tiles : e->used_tiles;
    for (size_t i = 0; i < e->worker_count; i++) {
        e->workers[i].keyed_for = NULL;
    }
    return OPAF_OK;
}

/* Where tile `tile` starts in the message that `sender` sends in round `round`, from 0. */
static size_t message_offset(const executor *e, size_t sender, size_t round, size_t tile)
{
    size_t per_batch = round == 0 && e->wave.new_batch ? e->cost.per_batch_bytes[sender] : 0;
    return per_batch + tile * e->cost.message_bytes[round][sender];
}

static void run_stage(const executor *e, size_t stage, const frame *f)
{
    if (!e->profile) {
        program_run(&e->program, stage, f);
        return;
    }
    double before = clock_seconds();
    for (size_t i = e->program.stage_starts[stage]; i < e->program.stage_starts[stage + 1]; i++) {
        const step *s = &e->program.steps[i];
        s->run(s, f);
        double after = clock_seconds();
        e->profile[s->block] += after - before;
        before = after;
    }
}

static void run_per_batch(executor *e)
{
    worker *w = &e->workers[0];
    frame *f = &w->engine.frame;
    if (e->needs_batch_seed) {
        aes_set_key(f->streams[0], e->wave.batch_seed);
        w->keyed_for = NULL;
    }
    f->weights = e->wave.weights;
    f->received = e->received.memory;
    f->sinks[0] = e->sent.memory;
    run_stage(e, STAGE_PER_BATCH + e->rounds_done, f);
}

static void *run_tiles(void *context)
{
    worker *w = context;
    const executor *e = w->owner;
    frame *f = &w->engine.frame;
    size_t round = e->rounds_done;
    for (size_t tile = w->first_tile; tile < w->end_tile; tile++) {
        const uint8_t *material = e->wave.material + tile * e->cost.material_bytes[e->own];
        if (w->keyed_for != material) {
            aes_set_key(f->streams[e->own], material + MATERIAL_SEED);
            aes_set_key(f->hash, material + MATERIAL_COMMON_KEY);
            w->keyed_for = material;
        }
        f->regions[REGION_MATERIAL] = (uint64_t *)material; /* No step writes there. */
        f->regions[REGION_CARRIED] =
            (uint64_t *)e->carried.memory + tile * e->program.words[REGION_CARRIED];
        f->sinks[0] = (uint8_t *)e->sent.memory + message_offset(e, e->own, round, tile);
        f->received = (const uint8_t *)e->received.memory +
                      (round > 0 ? message_offset(e, 1 - e->own, round - 1, tile) : 0);
        f->tile = tile;
        f->missing = tile + 1 == e->wave.tiles ? e->wave.missing : 0;
        run_stage(e, STAGE_TILE + round, f);
    }
    return NULL;
}

/* A thread that cannot be started leaves its tiles to the calling one. */
static void share_tiles(executor *e)
{
    size_t tiles = e->wave.tiles;
    size_t count = e->profile ? 1 : tiles * e->cost.material_bytes[e->own] / THREAD_MIN_BYTES;
    count = count < e->worker_count ? count : e->worker_count;
    count = count < 1 ? 1 : count < tiles ? count : tiles;
    for (size_t i = 0; i < count; i++) {
        worker *w = &e->workers[i];
        w->first_tile = tiles * i / count;
        w->end_tile = tiles * (i + 1) / count;
        w->started = i > 0 && pthread_create(&w->thread, NULL, run_tiles, w) == 0;
    }
    for (worker *w = e->workers; w < e->workers + count; w++) {
        if (w->started) {
            (void)pthread_join(w->thread, NULL);
        } else {
            run_tiles(w);
        }
    }
}

static opaf_status check_engines(const executor *e, opaf_error *error)
{
    for (size_t i = 0; i < e->worker_count; i++) {
        TRY(engine_check(&e->workers[i].engine, error));
    }
    return OPAF_OK;
}

bool executor_advance(executor *e, exchange *x)
{
    size_t round = e->rounds_done;
    if (e->wave.new_batch && round <= 1) {
        run_per_batch(e);
    }
    share_tiles(e);
    if (check_engines(e, NULL) != OPAF_OK) {
        return false; /* The masks may be missing, so nothing is sent. */
    }
    if (round == e->cost.rounds) {
        e->finished = e->has_batch = true;
        return false;
    }
    *x = (exchange){e->sent.memory, message_offset(e, e->own, round, e->wave.tiles),
                    e->received.memory, message_offset(e, 1 - e->own, round, e->wave.tiles)};
    e->rounds_done++;
    return true;
}

opaf_status executor_end(executor *e, opaf_error *error)
{
    TRY(check_engines(e, error));
    if (!e->finished) {
        return FAIL(error, OPAF_ERROR_INTERNAL, "the evaluation stopped after %zu of %zu rounds",
                    e->rounds_done, e->cost.rounds);
    }
    return OPAF_OK;
}

void executor_wipe(executor *e)
{
    for (size_t i = 0; i < e->worker_count; i++) {
        engine_wipe(&e->workers[i].engine);
    }
    if (e->used_tiles > 0) {
        secret_wipe(e->carried.memory, carried_bytes(e, e->used_tiles));
        secret_wipe(e->sent.memory, message_room(e, e->own, e->used_tiles));
        secret_wipe(e->received.memory, message_room(e, 1 - e->own, e->used_tiles));
    }
    e->used_tiles = 0;
}

void executor_profile(executor *e, double *seconds)
{
    e->profile = seconds;
}
