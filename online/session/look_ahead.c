#include "online/session/look_ahead.h"

#include <string.h>

#include "base/clock.h"
#include "online/session/job.h"

bool look_ahead_holds(const opaf_session *s, size_t count)
{
    return s->held.count > 0 && s->held.lot.summary.count == session_runs_for(s, count);
}

/* A client decides for its server, which loses only that client's runs. */
static bool allows(const opaf_session *s, uint64_t count)
{
    if (s->job.model) {
        return (double)count <= s->options.values[OPAF_OPTION_MAX_BATCH];
    }
    return (double)session_runs_for(s, count) <= s->options.values[OPAF_OPTION_LOOK_AHEAD];
}

/* The next call is taken to be of the same size, unless the caller has announced less. */
static void choose_next(opaf_session *s)
{
    job *j = &s->job;
    bool is_possible =
        s->version > 1 && agreement_is_asker(s) && !j->preloaded && s->held.count == 0;
    if (is_possible && j->is_announced) {
        j->next.count = smaller(j->count, s->queries_left);
    } else if (is_possible && allows(s, j->count)) {
        j->next.count = j->count;
    }
}

static STATUS take_held(opaf_session *s, opaf_error *error)
{
    job *j = &s->job;
    if (j->model && memcmp(j->model->hashes.digest, s->held.weights, DIGEST_BYTES) != 0) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "this session's next runs are bound to other weights. Masking these too would "
                    "reveal their difference");
    }
    if (s->store->info.is_model && !s->held.is_promised) {
        session_count_delay(s, !j->model, j->model); /* Party 1 waits for the request. */
    }
    lot empty = s->lot;
    s->lot = s->held.lot;
    s->held = (held_runs){.lot = empty};
    j->is_held = true;
    j->report.preloaded = true;
    return executor_reserve(s->executor, j->tiles, error);
}

opaf_status look_ahead_begin(opaf_session *s, const message *request, opaf_error *error)
{
    job *j = &s->job;
    /* Only an agreement can check a new announcement. */
    bool announces = (request ? request->announced : j->announced) > 0 && !s->held.is_promised;
    bool holds = !j->preloaded && !announces && look_ahead_holds(s, j->count);
    if (request && request->is_held != holds) {
        return FAIL(error, OPAF_ERROR_PEER, "the parties differ on the runs that they hold");
    }
    if (holds) {
        TRY(take_held(s, error));
        j->awaits_request = !request && (!s->store->info.is_model || j->model);
        j->expects_next = request && request->looks_ahead;
    }
    j->next = (agreement){.session = s, .lot = &s->held.lot, .asks = agreement_is_asker(s)};
    choose_next(s);
    return OPAF_OK;
}

bool look_ahead_joins(const opaf_session *s, size_t round)
{
    const job *j = &s->job;
    return (round == 0 && j->is_held) ||
           (round < j->ahead_round + LOOK_AHEAD_ROUNDS && (j->next.count > 0 || j->expects_next));
}

/* A call on held runs has sent no request yet. */
static STATUS send_own_request(opaf_session *s, opaf_error *error)
{
    message request = job_request(s);
    return s->job.model ? OPAF_OK : channel_post_message(&s->channel, &request, error);
}

static STATUS send_request(opaf_session *s, opaf_error *error)
{
    job *j = &s->job;
    message request = {.is_promised = j->is_announced};
    return j->next.count == 0 ? OPAF_OK : agreement_ask(&j->next, request, error);
}

/* Party 1 starts a promised query at once, and is idle until the client's request comes. */
static STATUS take_own_request(opaf_session *s, opaf_error *error)
{
    job *j = &s->job;
    wait_limit limit = j->is_idle ? session_idle_limit(s) : session_wait_limit(s);
    message request;
    TRY(channel_receive(&s->channel, MESSAGE_REQUEST, &request, limit, error));
    j->is_idle = false;
    j->expects_next = request.looks_ahead && !agreement_is_asker(s);
    opaf_status status = job_check_request(s, &request, error);
    message_free(&request);
    return status;
}

static STATUS take_request(opaf_session *s, opaf_error *error)
{
    job *j = &s->job;
    if (!j->expects_next) {
        return OPAF_OK;
    }
    j->expects_next = false;
    TRY(channel_receive(&s->channel, MESSAGE_REQUEST, &j->next_request, session_wait_limit(s),
                        error));
    j->next.count = j->next_request.count;
    if (j->next.count == 0 || s->held.count > 0 || j->preloaded) {
        return FAIL(error, OPAF_ERROR_PEER, "the peer asked for runs out of turn");
    }
    return OPAF_OK;
}

static STATUS send_grant(opaf_session *s, opaf_error *error)
{
    job *j = &s->job;
    if (agreement_is_asker(s)) {
        return OPAF_OK;
    }
    return agreement_grant(&j->next, allows(s, j->next.count) ? &j->next_request : NULL, error);
}

static size_t all_tiles(const opaf_session *s, const agreement *a)
{
    return session_runs_for(s, a->count) * s->store->plan->tiles;
}

/* With too few runs there is no next lot, and the next call finds the shortage for itself. */
static STATUS spend(opaf_session *s, opaf_error *error)
{
    agreement *next = &s->job.next;
    if (agreement_is_asker(s)) {
        TRY(agreement_take_grant(next, error));
    }
    if (!agreement_suffices(next)) {
        lot_clear(next->lot);
        agreement_end(next);
        return OPAF_OK;
    }
    TRY(job_make_room(s, next->lot, all_tiles(s, next), error));
    return agreement_spend(next, error);
}

static STATUS send_ready(opaf_session *s, opaf_error *error)
{
    return agreement_send_ready(&s->job.next, error);
}

static STATUS hold(opaf_session *s, opaf_error *error)
{
    job *j = &s->job;
    agreement *next = &j->next;
    size_t tiles = smaller(all_tiles(s, next), executor_wave_limit(s->executor));
    if (!lot_streams(next->lot, tiles)) {
        const uint8_t *material = NULL;
        TRY(lot_load(next->lot, 0, tiles, &material, error));
    }
    if (next->lot->loaded_tiles == all_tiles(s, next)) {
        lot_release(next->lot);
    }
    TRY(agreement_take_ready(next, error));
    s->held.count = next->count;
    s->held.is_promised =
        s->store->info.is_model && (j->is_announced || j->next_request.is_promised);
    if (j->model) {
        memcpy(s->held.weights, j->model->hashes.digest, DIGEST_BYTES);
    }
    return OPAF_OK;
}

typedef opaf_status action(opaf_session *s, opaf_error *error);

/* Its bytes count as the connect phase's. Its time is the store's, or else waiting. */
static STATUS run(opaf_session *s, action *part, opaf_error *error)
{
    job *j = &s->job;
    const transport *t = &s->channel.transport;
    uint64_t sent = t->sent, received = t->received;
    bool was_idle = j->is_idle;
    double start = clock_seconds();
    TRY(part(s, error));
    double seconds = clock_seconds() - start - s->held.lot.seconds;
    *(was_idle ? &j->phase_start : &j->report.wait_seconds) += seconds;
    j->report.store_seconds += s->held.lot.seconds;
    s->held.lot.seconds = 0;
    j->phase_sent += t->sent - sent;
    j->phase_received += t->received - received;
    return OPAF_OK;
}

opaf_status look_ahead_send(opaf_session *s, size_t round, opaf_error *error)
{
    static action *const parts[LOOK_AHEAD_ROUNDS] = {send_request, send_grant, send_ready};
    if (round == 0 && s->job.is_held) {
        TRY(run(s, send_own_request, error));
    }
    return round < s->job.ahead_round ? OPAF_OK : run(s, parts[round - s->job.ahead_round], error);
}

opaf_status look_ahead_receive(opaf_session *s, size_t round, opaf_error *error)
{
    static action *const parts[LOOK_AHEAD_ROUNDS] = {take_request, spend, hold};
    if (round == 0 && s->job.awaits_request) {
        TRY(run(s, take_own_request, error));
    }
    return round < s->job.ahead_round ? OPAF_OK : run(s, parts[round - s->job.ahead_round], error);
}
