#include "circuit/executor/executor.h"

#include <stdlib.h>
#include <string.h>

#include <openssl/crypto.h>

#include "circuit/executor/crew.h"
#include "circuit/executor/wave_limit.h"
#include "circuit/layout.h"

enum {
    /* A thread takes tens of microseconds to wake, so it gets at least this much material. */
    THREAD_MIN_BYTES = 256 << 10,
    /* Longer per-batch messages have their room only during a wave that starts a batch. */
    RESIDENT_MESSAGE_BYTES = 4 << 20,
    HEADER_WORDS = MATERIAL_HEADER_BYTES / sizeof(uint64_t)
};

typedef enum {
    BATCH_NONE,
    BATCH_BEGUN, /* The peer's message is still to come. */
    BATCH_READY
} batch_state;

struct executor {
    size_t own; /* The party's number - 1. */
    circuit_cost cost;
    program program;
    crew crew;
    size_t wave_limit;
    size_t longest_message[2]; /* One tile's, by sender. */
    bool needs_batch_seed, needs_weights, tiles_need_weights;
    batch_state batch;
    arena carried, sent, received;
    size_t used_tiles; /* The largest wave since the last wipe. */
    arena piece;       /* The one in use, if the wave reads its material. */
    bool has_read;     /* Since the last wipe. */
    arena ahead;       /* For each tile, its material's header and then its products. */
    size_t ahead_tiles;

    wave wave;
    size_t leads; /* The threads that take tiles of their own. */
    const piece *in_use;
    size_t rounds_done;
    stage_half half; /* What is to be run of the present stage. */
    bool finished;
    opaf_status read_status;
    opaf_error read_error;
};

static opaf_status load_program(executor *e, const circuit *c, timeline *t, backend b,
                                opaf_error *error)
{
    role self = (role)(e->own + 1);
    TRY(program_create(c, t, self, b, &e->program, error));
    TRY(wave_limit_find(c, t, self, &e->program, &e->wave_limit, error));
    e->cost = t->cost;
    t->cost = (circuit_cost){0};
    e->longest_message[0] = longest_message(&e->cost, 0);
    e->longest_message[1] = longest_message(&e->cost, 1);
    const program *p = &e->program;
    for (size_t i = 0; i < p->stage_starts[p->stage_count]; i++) {
        e->needs_batch_seed |= p->steps[i].kind == OP_BATCH_RANDOM;
        e->needs_weights |= p->steps[i].kind == OP_WEIGHTS;
        e->tiles_need_weights |= p->steps[i].kind == OP_WEIGHTS && i >= p->stage_starts[STAGE_TILE];
    }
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
    TRY(crew_create(&e->crew, c, &e->program, (role)(e->own + 1), b, threads, error));
    for (size_t i = 0; i < threads; i++) {
        e->crew.engines[i].frame.inputs = e->wave.inputs;
        e->crew.engines[i].frame.outputs = e->wave.outputs;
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
    crew_destroy(&e->crew);
    arena_free(&e->carried);
    arena_free(&e->sent);
    arena_free(&e->received);
    arena_free(&e->piece);
    arena_free(&e->ahead);
    program_free(&e->program);
    circuit_cost_free(&e->cost);
    free(e);
}

size_t executor_wave_limit(const executor *e)
{
    return e->wave_limit;
}

/* Memory. */

static size_t carried_bytes(const executor *e, size_t tiles)
{
    return tiles * e->program.words[REGION_CARRIED] * sizeof(uint64_t);
}

static bool is_resident(const executor *e, size_t sender)
{
    return e->cost.per_batch_bytes[sender] <= RESIDENT_MESSAGE_BYTES;
}

static size_t message_room(const executor *e, size_t sender, size_t tiles, bool new_batch)
{
    size_t per_batch = new_batch || is_resident(e, sender) ? e->cost.per_batch_bytes[sender] : 0;
    return per_batch + tiles * e->longest_message[sender];
}

/* With 1, the tiles run in turn, and the threads share their long steps. */
static size_t leads_for(const executor *e, size_t tiles)
{
    if (e->crew.profile || (e->crew.has_long_steps && tiles < e->crew.count)) {
        return 1;
    }
    size_t count = tiles * e->cost.material_bytes[e->own] / THREAD_MIN_BYTES;
    count = count < e->crew.count ? count : e->crew.count;
    return count < 1 ? 1 : count < tiles ? count : tiles;
}

size_t executor_bytes(const executor *e, size_t tiles)
{
    const program *p = &e->program;
    size_t scratch = leads_for(e, tiles) * (p->words[REGION_SCRATCH] + p->strip_words);
    return scratch * sizeof(uint64_t) + e->crew.per_batch.size + p->largest_piece[e->own] +
           p->stage_starts[p->stage_count] * sizeof(step) + carried_bytes(e, tiles) +
           message_room(e, 0, tiles, true) + message_room(e, 1, tiles, true);
}

static opaf_status reserve(executor *e, size_t tiles, bool new_batch, opaf_error *error)
{
    TRY(crew_reserve(&e->crew, leads_for(e, tiles), error));
    TRY(arena_reserve(&e->carried, carried_bytes(e, tiles), error));
    TRY(arena_reserve(&e->sent, message_room(e, e->own, tiles, new_batch), error));
    return arena_reserve(&e->received, message_room(e, 1 - e->own, tiles, new_batch), error);
}

opaf_status executor_reserve(executor *e, size_t tiles, opaf_error *error)
{
    return reserve(e, tiles < e->wave_limit ? tiles : e->wave_limit, false, error);
}

static void wipe_start(const arena *a, size_t size)
{
    if (a->memory) {
        secret_wipe(a->memory, size < a->size ? size : a->size);
    }
}

static size_t ahead_words(const executor *e, size_t tiles)
{
    return tiles * (HEADER_WORDS + e->program.ahead_words);
}

static void drop_ahead(executor *e)
{
    wipe_start(&e->ahead, ahead_words(e, e->ahead_tiles) * sizeof(uint64_t));
    e->ahead_tiles = 0;
}

void executor_wipe(executor *e)
{
    crew_wipe(&e->crew);
    drop_ahead(e);
    if (e->used_tiles > 0) {
        wipe_start(&e->carried, carried_bytes(e, e->used_tiles));
        wipe_start(&e->sent, message_room(e, e->own, e->used_tiles, true));
        wipe_start(&e->received, message_room(e, 1 - e->own, e->used_tiles, true));
    }
    wipe_start(&e->piece, e->has_read ? e->piece.size : 0);
    e->used_tiles = 0;
    e->has_read = false;
}

/* Batches. */

static opaf_status check_batch(const executor *e, const uint8_t *seed, const uint64_t *weights,
                               opaf_error *error)
{
    if ((e->needs_batch_seed && !seed) || (e->needs_weights && !weights)) {
        return FAIL(error, OPAF_ERROR_INTERNAL, "a new batch needs its seed and the weights");
    }
    return OPAF_OK;
}

static void begin_batch(executor *e, const uint8_t *seed, const uint64_t *weights, uint8_t *message)
{
    engine *lead = e->crew.engines;
    drop_ahead(e);
    if (e->needs_batch_seed) {
        engine_key_batch(lead, seed);
    }
    lead->frame.weights = weights;
    lead->frame.sinks[0] = message;
    unsigned purposes = message ? FOR_TILE | FOR_BATCH_MESSAGE : FOR_TILE;
    crew_run(&e->crew, lead, (pass){STAGE_PER_BATCH, purposes, NULL, true, HALF_BOTH});
    e->batch = BATCH_BEGUN;
}

static void end_batch(executor *e, const uint8_t *peer_message)
{
    e->crew.engines->frame.received = peer_message;
    crew_run(&e->crew, e->crew.engines,
             (pass){STAGE_PER_BATCH + 1, FOR_TILE, NULL, true, HALF_BOTH});
}

opaf_status executor_batch_begin(executor *e, const uint8_t *batch_seed, const uint64_t *weights,
                                 uint8_t *message, opaf_error *error)
{
    e->batch = BATCH_NONE;
    TRY(check_batch(e, batch_seed, weights, error));
    begin_batch(e, batch_seed, weights, message);
    opaf_status status = crew_check(&e->crew, error);
    if (status != OPAF_OK && message) {
        secret_wipe(message, e->cost.per_batch_bytes[e->own]); /* The masks may be missing. */
    }
    return status;
}

opaf_status executor_batch_end(executor *e, const uint8_t *peer_message, opaf_error *error)
{
    if (e->batch != BATCH_BEGUN || (!peer_message && e->cost.per_batch_bytes[1 - e->own] > 0)) {
        return FAIL(error, OPAF_ERROR_INTERNAL,
                    "a batch must be begun first, and needs the peer's message");
    }
    end_batch(e, peer_message);
    TRY(crew_check(&e->crew, error));
    e->batch = BATCH_READY;
    return OPAF_OK;
}

/* Waves. */

static opaf_status check_wave(const executor *e, const wave *w, opaf_error *error)
{
    if (w->tiles < 1 || w->tiles > e->wave_limit || !(w->new_batch || e->batch == BATCH_READY)) {
        return FAIL(error, OPAF_ERROR_INTERNAL,
                    "a wave needs 1 to %zu tiles, and the first must start a batch", e->wave_limit);
    }
    if (w->new_batch) {
        TRY(check_batch(e, w->batch_seed, w->weights, error));
    }
    if (e->tiles_need_weights && !w->weights) {
        return FAIL(error, OPAF_ERROR_INTERNAL, "every wave of this circuit needs the weights");
    }
    if (!w->material && (!w->read || w->tiles > 1)) {
        return FAIL(error, OPAF_ERROR_INTERNAL,
                    "a wave needs its material, or one tile and a reader");
    }
    return OPAF_OK;
}

static void note_tiles(executor *e, size_t tiles)
{
    e->used_tiles = tiles > e->used_tiles ? tiles : e->used_tiles;
}

opaf_status executor_work_ahead(executor *e, const wave *w, opaf_error *error)
{
    TRY(check_wave(e, &(wave){.tiles = w->tiles, .material = w->material, .weights = w->weights},
                   error));
    drop_ahead(e);
    if (e->program.ahead_words == 0) {
        return OPAF_OK;
    }
    TRY(reserve(e, w->tiles, false, error));
    TRY(arena_reserve(&e->ahead, ahead_words(e, w->tiles) * sizeof(uint64_t), error));
    note_tiles(e, 1);
    engine *lead = e->crew.engines;
    lead->frame.regions[REGION_CARRIED] = e->carried.memory;
    lead->frame.weights = w->weights;
    for (; e->ahead_tiles < w->tiles; e->ahead_tiles++) {
        const uint8_t *header = w->material + e->ahead_tiles * e->cost.material_bytes[e->own];
        uint64_t *kept = (uint64_t *)e->ahead.memory + ahead_words(e, e->ahead_tiles);
        memcpy(kept, header, MATERIAL_HEADER_BYTES);
        engine_key_tile(lead, lead->frame.self, header);
        for (size_t stage = STAGE_TILE; stage < e->program.stage_count; stage++) {
            crew_run(&e->crew, lead,
                     (pass){stage, FOR_AHEAD, kept + HEADER_WORDS, true, HALF_BOTH});
        }
    }
    return crew_check(&e->crew, error);
}

/* The tile's products, if they were evaluated ahead from the same header. */
static uint64_t *products_ahead(const executor *e, size_t tile, const uint8_t *header)
{
    if (tile >= e->ahead_tiles) {
        return NULL;
    }
    uint64_t *kept = (uint64_t *)e->ahead.memory + ahead_words(e, tile);
    bool differs = CRYPTO_memcmp(kept, header, MATERIAL_HEADER_BYTES) != 0;
    secret_declassify(&differs, sizeof differs);
    return differs ? NULL : kept + HEADER_WORDS;
}

opaf_status executor_begin(executor *e, const wave *w, opaf_error *error)
{
    TRY(check_wave(e, w, error));
    TRY(reserve(e, w->tiles, w->new_batch, error));
    if (!w->material) {
        TRY(arena_reserve(&e->piece, MATERIAL_HEADER_BYTES + e->program.largest_piece[e->own],
                          error));
        e->has_read = true;
    }
    e->wave = *w;
    e->leads = leads_for(e, w->tiles);
    e->in_use = e->program.pieces;
    e->rounds_done = 0;
    e->half = HALF_BOTH;
    e->finished = false;
    e->read_status = OPAF_OK;
    e->batch = w->new_batch ? BATCH_NONE : e->batch;
    note_tiles(e, w->tiles);
    return OPAF_OK;
}

/* Where tile `tile` starts in the message that `sender` sends in round `round`, from 0. */
static size_t message_offset(const executor *e, size_t sender, size_t round, size_t tile)
{
    size_t per_batch = round == 0 && e->wave.new_batch ? e->cost.per_batch_bytes[sender] : 0;
    return per_batch + tile * e->cost.message_bytes[round][sender];
}

/* A piece that is read lies after a copy of its tile's header. */
static opaf_status turn_to_piece(executor *e, opaf_error *error)
{
    e->in_use += e->rounds_done == e->in_use->end_round;
    size_t size = e->in_use->size[e->own];
    if (e->wave.material || e->rounds_done != e->in_use->first_round || size == 0) {
        return OPAF_OK;
    }
    uint8_t *header = e->piece.memory;
    TRY(e->wave.read(e->wave.read_context, header + MATERIAL_HEADER_BYTES, size, error));
    if (e->rounds_done == 0) {
        memcpy(header, header + MATERIAL_HEADER_BYTES, MATERIAL_HEADER_BYTES);
    }
    return OPAF_OK;
}

static void run_tiles(void *context, size_t part)
{
    const executor *e = context;
    const wave *w = &e->wave;
    engine *lead = &e->crew.engines[part];
    frame *f = &lead->frame;
    size_t round = e->rounds_done;
    size_t first = w->tiles * part / e->leads, end = w->tiles * (part + 1) / e->leads;
    /* A lone tile's keys stay, once the per-batch stages have had the ciphers. */
    bool is_keyed = end - first == 1 && (round > 1 || (round == 1 && !w->new_batch));
    f->weights = w->weights;
    for (size_t tile = first; tile < end; tile++) {
        const uint8_t *header =
            w->material ? w->material + tile * e->cost.material_bytes[e->own] : e->piece.memory;
        size_t start = w->material ? e->in_use->start[e->own] : MATERIAL_HEADER_BYTES;
        if (!is_keyed) {
            engine_key_tile(lead, f->self, header);
        }
        f->regions[REGION_MATERIAL] = (uint64_t *)(header + start); /* No step writes there. */
        f->regions[REGION_CARRIED] =
            (uint64_t *)e->carried.memory + tile * e->program.words[REGION_CARRIED];
        f->sinks[0] = (uint8_t *)e->sent.memory + message_offset(e, e->own, round, tile);
        f->received = (const uint8_t *)e->received.memory +
                      (round > 0 ? message_offset(e, 1 - e->own, round - 1, tile) : 0);
        f->tile = tile;
        f->missing = tile + 1 == w->tiles ? w->missing : 0;
        crew_run(&e->crew, lead,
                 (pass){STAGE_TILE + round, FOR_TILE, products_ahead(e, tile, header),
                        e->leads == 1, e->half});
    }
}

bool executor_advance(executor *e, exchange *x)
{
    size_t round = e->rounds_done;
    if (e->read_status == OPAF_OK) {
        e->read_status = turn_to_piece(e, &e->read_error);
    }
    if (e->read_status != OPAF_OK) {
        return false;
    }
    if (e->wave.new_batch && round == 0) {
        begin_batch(e, e->wave.batch_seed, e->wave.weights, e->sent.memory);
    } else if (e->wave.new_batch && round == 1) {
        end_batch(e, e->received.memory);
    }
    pool_run(e->crew.pool, e->leads, run_tiles, e);
    e->half = HALF_BOTH;
    if (crew_check(&e->crew, NULL) != OPAF_OK) {
        return false; /* The masks may be missing, so nothing is sent. */
    }
    if (round == e->cost.rounds) {
        e->finished = true;
        e->batch = BATCH_READY;
        return false;
    }
    *x = (exchange){e->sent.memory, message_offset(e, e->own, round, e->wave.tiles),
                    e->received.memory, message_offset(e, 1 - e->own, round, e->wave.tiles)};
    e->rounds_done++;
    return true;
}

/* Only a lone tile's scratch values last until the rest of its stage. */
void executor_overlap(executor *e)
{
    size_t round = e->rounds_done;
    bool is_ready = !(e->wave.new_batch && round == 1) && round < e->in_use->end_round;
    if (e->wave.tiles == 1 && is_ready && e->half == HALF_BOTH) {
        e->half = HALF_EARLY;
        run_tiles(e, 0);
        e->half = HALF_LATE;
    }
}

opaf_status executor_end(executor *e, opaf_error *error)
{
    for (size_t sender = 0; e->wave.new_batch && sender < 2; sender++) {
        if (!is_resident(e, sender)) {
            arena_free(sender == e->own ? &e->sent : &e->received);
        }
    }
    if (e->read_status != OPAF_OK) {
        return FAIL(error, e->read_status, "%s", e->read_error.message);
    }
    TRY(crew_check(&e->crew, error));
    if (!e->finished) {
        return FAIL(error, OPAF_ERROR_INTERNAL, "the evaluation stopped after %zu of %zu rounds",
                    e->rounds_done, e->cost.rounds);
    }
    return OPAF_OK;
}

void executor_profile(executor *e, double *seconds)
{
    e->crew.profile = seconds;
}
