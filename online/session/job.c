#include "online/session/job.h"

#include "base/interrupt.h"
#include "online/session/batch.h"
#include "online/session/look_ahead.h"

/* The values or queries in one tile. */
static size_t tile_width(const plan *p)
{
    return divide_up(p->count, p->tiles);
}

size_t job_tiles_for(const opaf_session *s, size_t count)
{
    return divide_up(count, tile_width(s->store->plan));
}

/* A model's masked weights belong to a batch, so its waves end where a batch does. */
size_t job_wave_tiles(const opaf_session *s, const lot *l, size_t first, size_t tiles)
{
    tiles = smaller(tiles - first, executor_wave_limit(s->executor));
    return s->store->info.is_model ? smaller(tiles, lot_place_of(l, first).tiles_left) : tiles;
}

/* It counts the material twice, since a refusal must not meet a look-ahead in mid-query. */
static STATUS ask_for_memory(const opaf_session *s, size_t tiles, opaf_error *error)
{
    if (!s->meter.allow) {
        return OPAF_OK;
    }
    size_t each = s->store->plan->cost.material_bytes[s->store->info.party - 1];
    bool streams = lot_streams(&s->lot, tiles) && !s->job.preloaded;
    size_t bytes = executor_bytes(s->executor, tiles) + (streams ? 0 : 2 * tiles * each);
    return s->meter.allow(s->meter.context, bytes + TRANSPORT_BYTES,
                          tiles == 1 && !s->job.preloaded, error);
}

/* The executor may be in the middle of a wave, unless the lot is the job's. */
opaf_status job_make_room(opaf_session *s, lot *l, size_t tiles, opaf_error *error)
{
    tiles = smaller(tiles, executor_wave_limit(s->executor));
    if (l == &s->lot) {
        TRY(ask_for_memory(s, tiles, error));
        TRY(executor_reserve(s->executor, tiles, error));
    }
    return lot_make_room(l, lot_streams(l, tiles) ? 0 : tiles, error);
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
                   .is_announced = s->queries_left > 0,
                   .model = m,
                   .tiles = job_tiles_for(s, count),
                   .announced = s->has_announced ? s->queries_left : 0,
                   .report.preloaded = preloaded};
    s->has_announced = false;
    s->queries_left -= smaller(s->queries_left, count);
    /* A first call answers for the handshake too. A server's begins with its client's. */
    s->job.first_delay = s->reported_bytes == 0 ? 0 : m ? s->peer_delays : s->delays;
    start_phase(s);
}

void job_start_clock(opaf_session *s)
{
    job *j = &s->job;
    j->report.store_seconds = j->report.wait_seconds = s->lot.seconds = 0;
    if (j->preloaded) {
        j->first_delay = s->delays = s->peer_delays = larger(s->delays, s->peer_delays);
    }
    start_phase(s);
}

typedef struct {
    lot *lot;
    tile_part next;
} tile_stream;

static opaf_status read_piece(void *context, uint8_t *out, size_t size, opaf_error *error)
{
    tile_stream *stream = context;
    stream->next.size = size;
    TRY(lot_read_part(stream->lot, stream->next, out, error));
    stream->next.offset += size;
    return OPAF_OK;
}

/* Party 1 starts a preloaded query at once, and the client's first bytes come whenever it has an
 * input. Until then the session is idle, and that time is not the query's. */
static STATUS finish_round(opaf_session *s, const exchange *x, opaf_error *error)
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
    return OPAF_OK;
}

/* The store and the executor work while the round travels. */
static STATUS run_round(opaf_session *s, size_t round, exchange x, opaf_error *error)
{
    TRY(interrupt_check(error));
    const transport *t = &s->channel.transport;
    uint64_t sent = t->sent, received = t->received;
    bool looks_ahead = look_ahead_joins(s, round);
    if (looks_ahead) {
        TRY(look_ahead_send(s, round, error));
    }
    double start = clock_seconds();
    TRY(channel_post(&s->channel, &x, error));
    s->job.report.wait_seconds += clock_seconds() - start;
    if (round < s->job.report.rounds && x.out_size == 0) {
        executor_overlap(s->executor);
    }
    if (looks_ahead) {
        TRY(look_ahead_receive(s, round, error));
    }
    TRY(finish_round(s, &x, error));
    session_count_delay(s, t->sent > sent, t->received > received);
    return OPAF_OK;
}

static STATUS run_wave(opaf_session *s, const wave *w, opaf_error *error)
{
    TRY(executor_begin(s->executor, w, error));
    opaf_status status = OPAF_OK;
    bool brings_weights = w->new_batch;
    if (s->job.report.rounds == 0) {
        /* Party 2's store must not stay locked while they travel. */
        s->job.ahead_round = brings_weights && plan_keeps_masked_weights(s->store->plan);
    }
    for (exchange x; status == OPAF_OK && executor_advance(s->executor, &x);) {
        status = run_round(s, s->job.report.rounds++, x, error);
        if (status == OPAF_OK && brings_weights) {
            batch_keep(s, x.in);
        }
        brings_weights = false;
    }
    opaf_status verdict = executor_end(s->executor, status == OPAF_OK ? error : NULL);
    return status == OPAF_OK ? verdict : status;
}

static void choose_tiles(opaf_session *s, size_t first, wave *w)
{
    const job *j = &s->job;
    size_t span = lot_place_of(&s->lot, first).span;
    w->tiles = job_wave_tiles(s, &s->lot, first, j->tiles);
    w->new_batch = !batch_is_current(s, span);
    batch_make_current(s, span);
    w->batch_seed = j->model ? s->lot.batch_seeds[span] : NULL;
    w->weights = j->model ? j->model->model.weights : NULL;
    w->missing =
        first + w->tiles == j->tiles ? j->tiles * tile_width(s->store->plan) - j->count : 0;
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
    wave w = {.material = s->lot.material.memory};
    choose_tiles(s, 0, &w);
    return executor_work_ahead(s->executor, &w, error);
}

static STATUS stream_wave(opaf_session *s, size_t tile, wave w, opaf_error *error)
{
    tile_place at = lot_place_of(&s->lot, tile);
    tile_stream stream = {&s->lot, {.span = at.span, .tile = at.tile}};
    w.material = NULL;
    w.read = read_piece;
    w.read_context = &stream;
    return run_wave(s, &w, error);
}

opaf_status job_run(opaf_session *s, job_ports ports, opaf_error *error)
{
    job *j = &s->job;
    j->has_run = true;
    TRY(batch_start_early(s, error));
    wave w = {0};
    for (size_t first = 0; first < j->tiles; first += w.tiles) {
        choose_tiles(s, first, &w);
        aim_ports(&s->store->plan->circuit, ports, first, &w);
        if (lot_streams(&s->lot, w.tiles)) {
            TRY(stream_wave(s, first, w, error));
        } else {
            TRY(lot_load(&s->lot, first, w.tiles, &w.material, error));
            TRY(run_wave(s, &w, error));
        }
    }
    /* A short call has empty rounds for what is left of looking ahead. */
    for (size_t round = j->report.rounds; look_ahead_joins(s, round); round++) {
        TRY(run_round(s, round, (exchange){0}, error));
    }
    return OPAF_OK;
}

void job_finish(opaf_session *s)
{
    const job *j = &s->job;
    const reservation_summary *runs = &s->lot.summary;
    opaf_report *r = &s->report;
    *r = j->report;
    r->first_run = runs->first;
    r->runs = runs->count;
    r->offline_seconds = runs->dealer_seconds;
    r->offline_bytes = runs->bytes;
    r->online_seconds = clock_seconds() - j->phase_start;
    r->store_seconds += s->lot.seconds;
    r->compute_seconds = r->online_seconds - r->store_seconds - r->wait_seconds;
    r->bytes_sent = s->channel.transport.sent - j->phase_sent;
    r->bytes_received = s->channel.transport.received - j->phase_received;
    uint64_t bytes = s->channel.transport.sent + s->channel.transport.received;
    r->connect_bytes = bytes - s->reported_bytes - r->bytes_sent - r->bytes_received;
    r->latency_seconds = r->online_seconds + (j->preloaded ? 0 : r->connect_seconds);
    r->latency_delays = s->delays - smaller(j->first_delay, s->delays);
    s->handshake_seconds = 0;
    s->reported_bytes = bytes;
}

void job_clear(opaf_session *s)
{
    job *j = &s->job;
    if (j->has_run || j->preloaded) {
        executor_wipe(s->executor);
    }
    lot_clear(&s->lot);
    if (s->held.count == 0 || s->channel.ended) {
        lot_clear(&s->held.lot);
        s->held = (held_runs){.lot = s->held.lot};
    }
    agreement_end(&j->next);
    message_free(&j->next_request);
    arena_free(&j->masked);
    *j = (job){0};
}
