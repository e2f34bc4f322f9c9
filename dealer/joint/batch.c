#include "dealer/joint/batch.h"

#include <string.h>

#include "base/clock.h"
#include "base/cpu.h"
#include "dealer/joint/maker.h"
#include "store/admin/admin.h"

/* A crash loses at most this much work, and a sync is rare enough to cost little. */
static const double PUBLISH_SECONDS = 0.25;

typedef struct {
    joint_batch *batch;
    const plan *plan;
    role self;
    batch_info info;
    writer *writer;
    maker *maker;
    uint64_t tiles, total_tiles;
    double start, published_at;
} work;

static bool goes_on(void *context, double sheet_tiles)
{
    work *w = context;
    const generate_options *options = w->batch->options;
    double tiles = (double)w->tiles + sheet_tiles;
    double runs = tiles / (double)w->plan->tiles;
    generate_progress progress = {tiles / (double)w->total_tiles,
                                  (uint64_t)(runs * (double)store_run_bytes(w->plan, w->self)),
                                  clock_seconds() - w->start};
    w->batch->is_stopped = options->progress && !options->progress(options->context, &progress);
    return !w->batch->is_stopped;
}

static STATUS publish(work *w, bool is_last, opaf_error *error)
{
    w->published_at = clock_seconds();
    double runs = (double)larger(w->tiles, 1) / (double)w->plan->tiles;
    return writer_publish(w->writer, (w->published_at - w->start) / runs, is_last, error);
}

/* Sets `*can_publish` to whether the writer is still sound. */
static STATUS make_sheets(work *w, bool *can_publish, opaf_error *error)
{
    size_t tile_bytes = w->plan->cost.material_bytes[w->self - 1], tiles = 1;
    while (tiles > 0 && w->tiles < w->total_tiles) {
        const uint8_t *material = NULL;
        *can_publish = true;
        TRY(maker_make(w->maker, w->total_tiles - w->tiles, &material, &tiles, error));
        *can_publish = false;
        TRY(writer_append(w->writer, material, tiles * tile_bytes, error));
        w->tiles += tiles;
        if (clock_seconds() > w->published_at + PUBLISH_SECONDS) {
            TRY(publish(w, false, error));
        }
    }
    *can_publish = true;
    return OPAF_OK;
}

static STATUS make(work *w, opaf_error *error)
{
    joint_batch *b = w->batch;
    memcpy(w->info.id, b->terms.id, STORE_ID_BYTES);
    memcpy(w->info.deal, store_identify(b->store)->deal, STORE_ID_BYTES);
    w->info.dealt_at = b->terms.dealt_at;
    if (w->self == PARTY_1) {
        TRY(secret_random(w->info.batch_seed, SEED_BYTES, error));
    }
    unsigned threads = b->options->threads ? b->options->threads : cpu_count();
    const uint8_t *seed = w->self == PARTY_1 ? w->info.batch_seed : NULL;
    maker_setup setup = {&w->plan->circuit, w->self, b->link, b->k, threads, seed, goes_on, w};
    TRY(maker_create(&setup, &w->maker, error));
    TRY(writer_open(b->store, &w->info, b->first, &w->writer, error));

    bool can_publish = false;
    opaf_status status = make_sheets(w, &can_publish, error);
    opaf_status published =
        can_publish ? publish(w, true, status == OPAF_OK ? error : NULL) : status;
    TRY(status);
    TRY(published);
    b->made = w->tiles / w->plan->tiles;
    uint8_t own = 1, peers = 0; /* The peer has published too. */
    return link_exchange(b->link, (exchange){&own, 1, &peers, 1}, error);
}

opaf_status joint_batch_make(joint_batch *b, opaf_error *error)
{
    const plan *p = store_plan(b->store);
    work w = {b, p, store_identify(b->store)->party, .total_tiles = b->terms.runs * p->tiles};
    w.start = w.published_at = clock_seconds();
    opaf_status status = make(&w, error);
    maker_free(w.maker);
    writer_close(w.writer);
    secret_wipe(&w.info, sizeof w.info);
    return status;
}
