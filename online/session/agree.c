/* The agreement that a call waits for, when it holds no runs from an earlier one. */
#include <inttypes.h>

#include "base/clock.h"
#include "online/session/batch.h"
#include "online/session/job.h"

message job_request(const opaf_session *s)
{
    const job *j = &s->job;
    return (message){.type = MESSAGE_REQUEST,
                     .count = j->count,
                     .preload = j->preloaded,
                     .is_held = j->is_held,
                     .looks_ahead = j->next.count > 0};
}

opaf_status job_check_request(const opaf_session *s, const message *request, opaf_error *error)
{
    const job *j = &s->job;
    const char *spent = j->is_held || request->is_held ? "" : ". Nothing was spent";
    unsigned party = s->store->info.party;
    if (request->count != j->count) {
        return FAIL(error, OPAF_ERROR_PEER,
                    "the inputs differ in size: party %u has %zu values, and party %u has %" PRIu64
                    "%s. Give each party its share of the same array",
                    party, j->count, (unsigned)peer_of((role)party), request->count, spent);
    }
    if (request->preload != j->preloaded || request->is_held != j->is_held) {
        return FAIL(error, OPAF_ERROR_PEER, "one party preloads its runs and the other does not%s",
                    spent);
    }
    return OPAF_OK;
}

static STATUS take_equal_request(opaf_session *s, message *request, opaf_error *error)
{
    TRY(channel_receive(&s->channel, MESSAGE_REQUEST, request, session_wait_limit(s), error));
    return job_check_request(s, request, error);
}

/* The granter of a function sends its size. An asker that keeps its lock waits for that first, so
 * that it locks only once both parties are here. */
static STATUS take_size(opaf_session *s, opaf_error *error)
{
    message size;
    opaf_status status = take_equal_request(s, &size, error);
    message_free(&size);
    return status;
}

static STATUS ask(opaf_session *s, agreement *a, opaf_error *error)
{
    bool is_function = !s->store->info.is_model;
    if (is_function && !agreement_granter_waits(s)) {
        TRY(take_size(s, error));
    }
    message request = job_request(s);
    request.announced = s->job.announced;
    TRY(agreement_ask(a, request, error));
    if (is_function && agreement_granter_waits(s)) {
        TRY(take_size(s, error));
    }
    return agreement_take_grant(a, error);
}

static STATUS grant(opaf_session *s, agreement *a, const message *request, opaf_error *error)
{
    s->job.expects_next = request->looks_ahead;
    return agreement_grant(a, request, error);
}

static STATUS grant_function(opaf_session *s, agreement *a, opaf_error *error)
{
    message request = job_request(s);
    TRY(channel_send(&s->channel, &request, session_wait_limit(s), error));
    opaf_status status = take_equal_request(s, &request, error);
    if (status == OPAF_OK) {
        status = grant(s, a, &request, error);
    }
    message_free(&request);
    return status;
}

static STATUS settle(opaf_session *s, agreement *a, const message *request, opaf_error *error)
{
    bool asks = agreement_asks(s);
    if (!s->store->info.is_model && !agreement_granter_waits(s)) {
        session_count_delay(s, !asks, asks);
    }
    TRY(asks      ? ask(s, a, error)
        : request ? grant(s, a, request, error)
                  : grant_function(s, a, error));
    session_count_delay(s, asks, !asks);
    session_count_delay(s, !asks, asks);
    if (!agreement_suffices(a)) {
        TRY(channel_exchange(&s->channel, &(exchange){0}, session_wait_limit(s), error));
        s->job.is_short = true;
        return agreement_refuse_shortage(a, error);
    }
    session_count_delay(s, asks, !asks);
    return OPAF_OK;
}

static STATUS get_ready(opaf_session *s, agreement *a, const message *request, int copy,
                        opaf_error *error)
{
    TRY(settle(s, a, request, error));
    TRY(agreement_spend(a, error));
    if (s->job.preloaded && !a->is_missed) {
        const uint8_t *material = NULL;
        TRY(lot_load(&s->lot, 0, s->job.tiles, &material, error));
        lot_release(&s->lot);
    }
    if (plan_keeps_masked_weights(s->store->plan)) {
        return batch_exchange_readies(s, copy, error);
    }
    TRY(agreement_send_ready(a, error));
    return agreement_take_ready(a, error);
}

static STATUS agree(opaf_session *s, const message *request, bool *is_missed, opaf_error *error)
{
    int copy = plan_keeps_masked_weights(s->store->plan) ? masked_copy_open(s->store->store) : -1;
    agreement a = {.session = s, .lot = &s->lot, .count = s->job.count};
    opaf_status status = get_ready(s, &a, request, copy, error);
    *is_missed = a.is_missed;
    agreement_end(&a);
    masked_copy_close(copy);
    return status;
}

/* The time that the store took is moved to the online phase. */
static void end_connect_phase(opaf_session *s)
{
    job *j = &s->job;
    double spending = j->report.store_seconds + s->lot.seconds;
    j->report.connect_seconds = s->handshake_seconds + clock_seconds() - j->phase_start - spending;
    job_start_clock(s);
    j->phase_start -= spending;
    j->report.store_seconds = spending;
}

opaf_status job_agree(opaf_session *s, const message *request, opaf_error *error)
{
    job *j = &s->job;
    TRY(job_make_room(s, &s->lot, j->tiles, error));
    TRY(lot_make_room(&s->lot, j->preloaded ? j->tiles : 0, error));
    bool is_missed = false;
    TRY(agree(s, request, &is_missed, error));
    if (is_missed) {
        j->next.count = 0;
        j->expects_next = false;
        TRY(agree(s, request, &is_missed, error));
    }
    if (j->preloaded) {
        TRY(batch_start_early(s, error));
    }
    end_connect_phase(s);
    return OPAF_OK;
}
