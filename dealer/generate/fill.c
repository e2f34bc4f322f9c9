/* The work goes in rounds. In each, the dealing threads fill one sheet of tiles while a thread for
 * each party encrypts, writes and syncs the previous sheet. A tile that is larger than a sheet is
 * dealt in pieces on the caller's thread, and passes through the sheets a part at a time. */
#include "dealer/generate/fill.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/cpu.h"
#include "dealer/dealer.h"
#include "store/admin/admin.h"

enum {
    SHEET_THREAD_BYTES = 24 << 20,
    SHEET_MAX_BYTES = 48 << 20,
    STREAMED_SHEET_BYTES = 16 << 20, /* For each party. */
    /* Small tiles are taken several at a time, and share a call for their seeds. */
    GROUP_BYTES = 64 << 10,
    GROUP_MAX_TILES = 64,
    DEALING_NICENESS = 10
};
/* A slow circuit's round ends early, so that progress is shown and a stop is prompt. */
static const double ROUND_SECONDS = 0.25;

typedef struct {
    uint8_t *material[2];
    size_t bytes[2]; /* That are filled. */
    size_t tiles;    /* To deal, unless tiles are streamed. */
} sheet;

typedef struct filling filling;

typedef struct {
    filling *job;
    dealer *dealer; /* Either this, */
    writer *writer; /* or this for party `side + 1`. */
    size_t side;
    pthread_t thread;
    bool is_started;
    opaf_status status;
    opaf_error error;
} worker;

struct filling {
    const plan *plan;
    batch_info batch;
    const generate_options *options;
    uint64_t total_tiles;
    size_t sheet_tiles; /* 0 if tiles are streamed. */
    size_t sheet_bytes[2];
    size_t group_tiles;
    sheet dealing;
    sheet writing;
    atomic_size_t taken; /* Tiles of `dealing` that some thread has begun. */
    uint64_t made[2];    /* Bytes of material so far, */
    uint64_t written[2]; /* and those that are in the stores. */
    bool is_last;        /* `writing` is the last sheet. */
    bool goes_on;        /* Until the caller stops the deal. */
    double start;
    double round_end;
    double run_seconds;
    worker *workers; /* The two writers, then the dealers. */
    size_t worker_count;
};

static opaf_status deal_group(worker *w, size_t first, size_t tiles, tile_seeds *seeds)
{
    const size_t *tile_bytes = w->job->plan->cost.material_bytes;
    uint8_t *const *material = w->job->dealing.material;
    TRY(secret_random(seeds, tiles * sizeof *seeds, &w->error));
    for (size_t i = first; i < first + tiles; i++) {
        uint8_t *const tile[2] = {material[0] + i * tile_bytes[0], material[1] + i * tile_bytes[1]};
        TRY(dealer_deal(w->dealer, &seeds[i - first], tile, &w->error));
    }
    return OPAF_OK;
}

static opaf_status deal_sheet(worker *w)
{
    filling *job = w->job;
    if (!w->dealer) {
        TRY(dealer_create(&job->plan->circuit, job->batch.batch_seed, &w->dealer, &w->error));
    }
    tile_seeds seeds[GROUP_MAX_TILES];
    opaf_status status = OPAF_OK;
    do {
        size_t first = atomic_fetch_add(&job->taken, job->group_tiles);
        if (first >= job->dealing.tiles) {
            break;
        }
        status = deal_group(w, first, smaller(job->group_tiles, job->dealing.tiles - first), seeds);
    } while (status == OPAF_OK && clock_seconds() < job->round_end);
    secret_wipe(seeds, sizeof seeds);
    return status;
}

static opaf_status write_sheet(worker *w)
{
    const filling *job = w->job;
    TRY(writer_append(w->writer, job->writing.material[w->side], job->writing.bytes[w->side],
                      &w->error));
    /* The last sheet is published once its time is known. */
    return job->is_last ? OPAF_OK : writer_publish(w->writer, job->run_seconds, false, &w->error);
}

static void *work(void *argument)
{
    worker *w = argument;
    w->status = w->writer ? write_sheet(w) : deal_sheet(w);
    return NULL;
}

/* Dealing gives way to the writers. The disk then starts early in a round, and dealing fills the
 * time that they wait for it. On Linux a thread has a priority of its own. */
static void *work_in_thread(void *argument)
{
    if (!((worker *)argument)->writer) {
        id_t self = (id_t)gettid();
        (void)setpriority(PRIO_PROCESS, self, getpriority(PRIO_PROCESS, self) + DEALING_NICENESS);
    }
    return work(argument);
}

static bool is_filled(const sheet *s)
{
    return s->bytes[0] + s->bytes[1] > 0;
}

static void begin_round(filling *job)
{
    job->taken = 0;
    job->round_end = clock_seconds() + ROUND_SECONDS;
    for (worker *w = job->workers; w < job->workers + job->worker_count; w++) {
        bool has_work = w->writer ? is_filled(&job->writing) : job->dealing.tiles > 0;
        w->is_started = has_work && pthread_create(&w->thread, NULL, work_in_thread, w) == 0;
        if (has_work && !w->is_started) {
            work(w);
        }
    }
}

static opaf_status join_workers(filling *job, opaf_error *error)
{
    opaf_status status = OPAF_OK;
    for (worker *w = job->workers; w < job->workers + job->worker_count; w++) {
        if (w->is_started) {
            (void)pthread_join(w->thread, NULL);
        }
        w->is_started = false;
        if (status == OPAF_OK && w->status != OPAF_OK) {
            status = FAIL(error, w->status, "%s", w->error.message);
        }
    }
    return status;
}

static void note_progress(filling *job)
{
    const plan *p = job->plan;
    double pair_bytes = (double)(p->cost.material_bytes[0] + p->cost.material_bytes[1]);
    double written = (double)(job->written[0] + job->written[1]) / pair_bytes;
    double made = (double)(job->made[0] + job->made[1]) / pair_bytes;
    uint64_t tile_bytes = (store_run_bytes(p, PARTY_1) + store_run_bytes(p, PARTY_2)) / p->tiles;
    generate_progress progress = {.fraction = written / (double)job->total_tiles,
                                  .bytes = (uint64_t)(written * (double)tile_bytes),
                                  .seconds = clock_seconds() - job->start};
    job->run_seconds = progress.seconds * (double)p->tiles / made;
    if (job->goes_on && job->options->progress) {
        job->goes_on = job->options->progress(job->options->context, &progress);
    }
}

/* Waits for the workers, and makes the sheet that was dealt the one to write. */
static opaf_status end_round(filling *job, opaf_error *error)
{
    TRY(join_workers(job, error));
    sheet dealt = job->dealing;
    for (size_t side = 0; side < 2; side++) {
        size_t bytes = smaller(dealt.tiles, job->taken) * job->plan->cost.material_bytes[side];
        dealt.bytes[side] += bytes;
        job->made[side] += bytes;
        job->written[side] += job->writing.bytes[side];
    }
    job->dealing = (sheet){.material = {job->writing.material[0], job->writing.material[1]}};
    job->writing = dealt;
    note_progress(job);
    return OPAF_OK;
}

static uint64_t tiles_made(const filling *job, size_t side)
{
    return job->made[side] / job->plan->cost.material_bytes[side];
}

static opaf_status deal_sheets(filling *job, opaf_error *error)
{
    while (job->goes_on && tiles_made(job, 0) < job->total_tiles) {
        job->dealing.tiles = smaller(job->sheet_tiles, job->total_tiles - tiles_made(job, 0));
        begin_round(job);
        TRY(end_round(job, error));
    }
    return OPAF_OK;
}

/* A stop must not leave one party a whole tile that the other lacks. */
static bool may_stop(const filling *job)
{
    return !job->goes_on && tiles_made(job, 0) == tiles_made(job, 1);
}

static opaf_status take_piece(void *context, role party, const uint8_t *bytes, size_t size,
                              opaf_error *error)
{
    filling *job = context;
    size_t side = party - 1;
    for (size_t step; size > 0; bytes += step, size -= step) {
        if (may_stop(job)) {
            return FAIL(error, OPAF_ERROR_LIMIT, "the deal was stopped");
        }
        size_t *filled = &job->dealing.bytes[side];
        step = smaller(size, job->sheet_bytes[side] - *filled);
        memcpy(job->dealing.material[side] + *filled, bytes, step);
        *filled += step;
        job->made[side] += step;
        if (*filled == job->sheet_bytes[side] || clock_seconds() > job->round_end) {
            TRY(end_round(job, error));
            begin_round(job);
        }
    }
    return OPAF_OK;
}

static opaf_status stream_tiles(filling *job, opaf_error *error)
{
    dealer *d = NULL;
    TRY(dealer_create(&job->plan->circuit, job->batch.batch_seed, &d, error));
    tile_seeds seeds;
    opaf_status status = OPAF_OK;
    begin_round(job);
    while (status == OPAF_OK && tiles_made(job, 0) < job->total_tiles) {
        status = secret_random(&seeds, sizeof seeds, error);
        if (status == OPAF_OK) {
            status = dealer_stream(d, &seeds, take_piece, job, error);
        }
    }
    secret_wipe(&seeds, sizeof seeds);
    dealer_free(d);
    if (status != OPAF_OK && !may_stop(job)) {
        opaf_status ignored = join_workers(job, NULL);
        (void)ignored; /* The first failure is reported. */
        return status;
    }
    return end_round(job, error); /* A writer's failure sticks, so a stop does not hide it. */
}

static opaf_status fill(filling *job, opaf_error *error)
{
    TRY(job->sheet_tiles > 0 ? deal_sheets(job, error) : stream_tiles(job, error));
    job->is_last = true;
    begin_round(job);
    TRY(end_round(job, error));
    for (size_t side = 0; side < 2; side++) {
        TRY(writer_publish(job->workers[side].writer, job->run_seconds, true, error));
    }
    return OPAF_OK;
}

static opaf_status allocate(filling *job, size_t threads, opaf_error *error)
{
    const size_t *tile_bytes = job->plan->cost.material_bytes;
    size_t pair_bytes = tile_bytes[0] + tile_bytes[1];
    size_t fitting = smaller(threads * SHEET_THREAD_BYTES, SHEET_MAX_BYTES) / pair_bytes;
    job->sheet_tiles = smaller(fitting, job->total_tiles);
    job->group_tiles = smaller(divide_up(GROUP_BYTES, pair_bytes), GROUP_MAX_TILES);
    size_t count = 2 + smaller(threads, divide_up(job->sheet_tiles, job->group_tiles));
    job->workers = calloc(count, sizeof *job->workers);
    if (!job->workers) {
        return FAIL_MEMORY(error);
    }
    for (; job->worker_count < count; job->worker_count++) {
        job->workers[job->worker_count].job = job;
    }
    for (size_t side = 0; side < 2; side++) {
        job->sheet_bytes[side] =
            job->sheet_tiles > 0 ? job->sheet_tiles * tile_bytes[side] : STREAMED_SHEET_BYTES;
        job->dealing.material[side] = malloc(job->sheet_bytes[side]);
        job->writing.material[side] = malloc(job->sheet_bytes[side]);
        if (!job->dealing.material[side] || !job->writing.material[side]) {
            return FAIL_MEMORY(error);
        }
    }
    return OPAF_OK;
}

static opaf_status open_writers(filling *job, store *const stores[2], uint64_t first,
                                opaf_error *error)
{
    job->batch.dealt_at = store_now();
    memcpy(job->batch.deal, store_identify(stores[0])->deal, STORE_ID_BYTES);
    TRY(secret_random(job->batch.id, STORE_ID_BYTES, error));
    /* Party 2 is written while the batch has no seed. */
    job->workers[1].side = 1;
    TRY(writer_open(stores[1], &job->batch, first, &job->workers[1].writer, error));
    TRY(secret_random(job->batch.batch_seed, SEED_BYTES, error));
    return writer_open(stores[0], &job->batch, first, &job->workers[0].writer, error);
}

static void release(filling *job)
{
    for (size_t i = 0; i < job->worker_count; i++) {
        writer_close(job->workers[i].writer);
        dealer_free(job->workers[i].dealer);
    }
    free(job->workers);
    for (size_t side = 0; side < 2; side++) {
        secret_free(job->dealing.material[side], job->sheet_bytes[side]);
        secret_free(job->writing.material[side], job->sheet_bytes[side]);
    }
    secret_wipe(&job->batch, sizeof job->batch);
}

opaf_status fill_stores(store *const stores[2], uint64_t first, uint64_t runs,
                        const generate_options *options, uint64_t *dealt, opaf_error *error)
{
    const plan *p = store_plan(stores[0]);
    filling job = {.plan = p,
                   .options = options,
                   .total_tiles = runs * p->tiles,
                   .goes_on = true,
                   .start = clock_seconds()};
    opaf_status status = allocate(&job, options->threads ? options->threads : cpu_count(), error);
    if (status == OPAF_OK) {
        status = open_writers(&job, stores, first, error);
    }
    if (status == OPAF_OK) {
        status = fill(&job, error);
    }
    if (status == OPAF_OK) {
        *dealt = tiles_made(&job, 0) / p->tiles;
    }
    release(&job);
    return status;
}
