#include "online/session/job.h"

#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "online/session/batch.h"
#include "store/records/pieces.h"

/* The values or queries in one tile. */
static size_t tile_width(const plan *p)
{
    return divide_up(p->count, p->tiles);
}

static size_t tile_material(const opaf_session *s)
{
    return s->store->plan->cost.material_bytes[s->store->info.party - 1];
}

/* A large tile that is a wave by itself is read a piece at a time, as its rounds need them. */
static bool streams(const opaf_session *s, size_t tiles)
{
    return tiles == 1 && !s->job.preloaded &&
           tile_cut_of(s->store->plan, (role)s->store->info.party).tile_pieces > 1;
}

opaf_status job_make_room(opaf_session *s, size_t tiles, opaf_error *error)
{
    tiles = smaller(tiles, executor_wave_limit(s->executor));
    TRY(executor_reserve(s->executor, tiles, error));
    return arena_reserve(&s->material, streams(s, tiles) ? 0 : tiles * tile_material(s), error);
}

static void start_phase(opaf_session *s)
{
    s->job.phase_start = clock_seconds();
    s->job.phase_sent = s->channel.transport.sent;
    s->job.phase_received = s->channel.transport.received;
}

void job_begin(opaf_session *s, size_t count, bool preloaded, const opaf_model *m)
{
    s->job = (job){.count = count,
                   .preloaded = preloaded,
                   .model = m,
                   .tiles = divide_up(count, tile_width(s->store->plan)),
                   .report.preloaded = preloaded};
    start_phase(s);
}

void job_start_clock(opaf_session *s)
{
    s->job.report.store_seconds = 0;
    s->job.report.wait_seconds = 0;
    start_phase(s);
}

/* Where one of the job's tiles lies among its runs. */
typedef struct {
    size_t span;
    uint64_t tile; /* Within the span. */
    uint64_t tiles_left;
} place;

static place place_of(const opaf_session *s, uint64_t tile)
{
    for (size_t span = 0;; span++) {
        uint64_t tiles = s->job.runs.spans[span].count * s->store->plan->tiles;
        if (tile < tiles) {
            return (place){span, tile, tiles - tile};
        }
        tile -= tiles;
    }
}

static STATUS read_material(opaf_session *s, size_t first, size_t tiles, opaf_error *error)
{
    job *j = &s->job;
    double start = clock_seconds();
    size_t bytes = tile_material(s);
    j->material_used = tiles * bytes > j->material_used ? tiles * bytes : j->material_used;
    for (size_t done = 0; done < tiles;) {
        place at = place_of(s, first + done);
        size_t count = smaller(tiles - done, at.tiles_left);
        uint8_t *out = (uint8_t *)s->material.memory + done * bytes;
        TRY(reservation_read(j->reservation, at.span, at.tile, count, out, error));
        done += count;
    }
    j->report.store_seconds += clock_seconds() - start;
    return OPAF_OK;
}

typedef struct {
    job *job;
    tile_part next;
} tile_stream;

static opaf_status read_piece(void *context, uint8_t *out, size_t size, opaf_error *error)
{
    tile_stream *stream = context;
    double start = clock_seconds();
    stream->next.size = size;
    TRY(reservation_read_part(stream->job->reservation, stream->next, out, error));
    stream->next.offset += size;
    stream->job->report.store_seconds += clock_seconds() - start;
    return OPAF_OK;
}

/* The seeds outlive the reservation, which a preloaded job gives back before its clock starts. */
static STATUS copy_batch_seeds(job *j, opaf_error *error)
{
    if (!j->model || j->batch_seeds) {
        return OPAF_OK;
    }
    j->batch_seeds = calloc(j->runs.count, SEED_BYTES);
    if (!j->batch_seeds) {
        return FAIL_MEMORY(error);
    }
    for (size_t span = 0; span < j->runs.count; span++) {
        memcpy(j->batch_seeds[span], reservation_batch_seed(j->reservation, span), SEED_BYTES);
    }
    return OPAF_OK;
}

opaf_status job_preload(opaf_session *s, opaf_error *error)
{
    job *j = &s->job;
    TRY(arena_reserve(&s->material, j->tiles * tile_material(s), error));
    TRY(read_material(s, 0, j->tiles, error));
    TRY(copy_batch_seeds(j, error));
    reservation_release(j->reservation);
    j->reservation = NULL;
    return OPAF_OK;
}

/* Party 1 starts a preloaded query at once, and the client's first bytes come whenever it has an
 * input. Until then the session is idle, and that time is not the query's. */
static STATUS run_round(opaf_session *s, const exchange *x, opaf_error *error)
{
    job *j = &s->job;
    wait_limit limit = j->is_idle ? session_idle_limit(s) : session_wait_limit(s);
    double start = clock_seconds();
    TRY(channel_exchange(&s->channel, x, limit, error));
    double waited = clock_seconds() - start;
    if (j->is_idle) {
        j->phase_start += waited;
        j->is_idle = x->in_size == 0;
    } else {
        j->report.wait_seconds += waited;
    }
    j->report.rounds++;
    return OPAF_OK;
}

static STATUS run_wave(opaf_session *s, const wave *w, opaf_error *error)
{
    TRY(executor_begin(s->executor, w, error));
    opaf_status status = OPAF_OK;
    bool brings_weights = w->new_batch;
    for (exchange x; status == OPAF_OK && executor_advance(s->executor, &x);) {
        status = run_round(s, &x, error);
        if (status == OPAF_OK && brings_weights) {
            batch_keep(s, x.in);
        }
        brings_weights = false;
    }
    opaf_status verdict = executor_end(s->executor, status == OPAF_OK ? error : NULL);
    return status == OPAF_OK ? verdict : status;
}

/* A model's masked weights belong to a batch, so its waves end where a batch does. */
static void choose_tiles(opaf_session *s, size_t first, wave *w)
{
    const job *j = &s->job;
    const plan *p = s->store->plan;
    place at = place_of(s, first);
    w->tiles = smaller(j->tiles - first, executor_wave_limit(s->executor));
    w->new_batch = !batch_is_current(s, at.span);
    batch_make_current(s, at.span);
    if (p->kind == PLAN_MODEL) {
        w->tiles = smaller(w->tiles, at.tiles_left);
        w->batch_seed = j->model ? j->batch_seeds[at.span] : NULL;
        w->weights = j->model ? j->model->model.weights : NULL;
    }
    w->missing = first + w->tiles == j->tiles ? j->tiles * tile_width(p) - j->count : 0;
}

static void aim_ports(const circuit *c, job_ports ports, size_t first, wave *w)
{
    for (size_t i = 0; ports.inputs && i < c->input_count; i++) {
        w->inputs[i] = ports.inputs[i] + first * c->nodes[c->inputs[i]].count;
    }
    for (size_t i = 0; ports.outputs && i < c->output_count; i++) {
        w->outputs[i] = ports.outputs[i] + first * c->nodes[c->outputs[i]].count;
    }
}

opaf_status job_work_ahead(opaf_session *s, opaf_error *error)
{
    if (!s->store->info.is_model || !batch_is_current(s, 0)) {
        return OPAF_OK;
    }
    wave w = {.material = s->material.memory};
    choose_tiles(s, 0, &w);
    return executor_work_ahead(s->executor, &w, error);
}

static STATUS stream_wave(opaf_session *s, size_t tile, wave w, opaf_error *error)
{
    place at = place_of(s, tile);
    tile_stream stream = {&s->job, {.span = at.span, .tile = at.tile}};
    w.material = NULL;
    w.read = read_piece;
    w.read_context = &stream;
    s->job.has_streamed = true;
    return run_wave(s, &w, error);
}

opaf_status job_run(opaf_session *s, job_ports ports, opaf_error *error)
{
    job *j = &s->job;
    TRY(copy_batch_seeds(j, error));
    TRY(batch_start_early(s, error));
    wave w = {0};
    for (size_t first = 0; first < j->tiles; first += w.tiles) {
        choose_tiles(s, first, &w);
        aim_ports(&s->store->plan->circuit, ports, first, &w);
        if (streams(s, w.tiles)) {
            TRY(stream_wave(s, first, w, error));
            continue;
        }
        w.material = s->material.memory;
        if (j->preloaded) {
            w.material += first * tile_material(s);
        } else {
            TRY(read_material(s, first, w.tiles, error));
        }
        TRY(run_wave(s, &w, error));
    }
    return OPAF_OK;
}

void job_finish(opaf_session *s)
{
    const job *j = &s->job;
    opaf_report *r = &s->report;
    *r = j->report;
    r->online_seconds = clock_seconds() - j->phase_start;
    r->compute_seconds = r->online_seconds - r->store_seconds - r->wait_seconds;
    r->bytes_sent = s->channel.transport.sent - j->phase_sent;
    r->bytes_received = s->channel.transport.received - j->phase_received;
    s->handshake_seconds = 0;
    s->handshake_bytes = 0;
}

void job_clear(opaf_session *s)
{
    job *j = &s->job;
    if (j->material_used > 0 || j->has_streamed) {
        secret_wipe(s->material.memory, j->material_used);
        executor_wipe(s->executor);
    }
    reservation_release(j->reservation);
    secret_free(j->batch_seeds, j->runs.count * SEED_BYTES);
    run_list_free(&j->runs);
    arena_free(&j->masked);
    secret_wipe(j->copy_key, sizeof j->copy_key);
    *j = (job){0};
}
