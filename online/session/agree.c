/* The agreement that a call waits for, when it holds no runs from an earlier one. */
#include <inttypes.h>
#include <math.h>

#include "base/clock.h"
#include "online/session/batch.h"
#include "online/session/job.h"

/* The first is far under the second, so party 1 takes no offer whose lock has been let go. */
static const double PROMPT_SECONDS = 0.25, PATIENCE_SECONDS = 3;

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

static STATUS send_size(opaf_session *s, opaf_error *error)
{
    message size = job_request(s);
    return channel_send(&s->channel, &size, session_wait_limit(s), error);
}

/* Whether this is a first call straight after a handshake in which party 2 had the last word. Its
 * request can then leave with that flight, a delay before party 1's could. */
static bool is_prompt(const opaf_session *s)
{
    return s->reported_bytes == 0 &&
           s->channel.tls.setup.accepts == (s->store->info.party == PARTY_1) &&
           clock_seconds() < s->opened_at + s->handshake_seconds + PROMPT_SECONDS;
}

/* Party 2 has then locked without knowing that party 1 is here, and lets go if it is not. */
static STATUS ask_promptly(opaf_session *s, agreement *a, opaf_error *error)
{
    message request = job_request(s);
    request.is_prompt = true;
    TRY(agreement_ask(a, request, error));
    if (!channel_await(&s->channel, fmin(PATIENCE_SECONDS, session_wait_limit(s).seconds))) {
        agreement_unlock(a);
    }
    return OPAF_OK;
}

/* Both parties of a function send a request. If both are prompt, they change roles for this call.
 */
static STATUS trade_requests(opaf_session *s, agreement *a, message *peers, opaf_error *error)
{
    message own = job_request(s);
    own.is_prompt = is_prompt(s) && agreement_try_lock(a);
    TRY(a->asks         ? agreement_ask(a, own, error)
        : own.is_prompt ? ask_promptly(s, a, error)
                        : send_size(s, error));
    TRY(take_equal_request(s, peers, error));
    a->asks ^= own.is_prompt && peers->is_prompt;
    return OPAF_OK;
}

/* In version 1, party 2 asks once party 1 has sent its size. */
static STATUS take_turns(opaf_session *s, agreement *a, message *peers, opaf_error *error)
{
    session_count_delay(s, !a->asks, a->asks);
    if (!a->asks) {
        TRY(send_size(s, error));
    }
    TRY(take_equal_request(s, peers, error));
    return a->asks ? agreement_ask(a, job_request(s), error) : OPAF_OK;
}

/* `peers` starts zeroed, and is the peer's request afterwards if that is not `given`. */
static STATUS choose_runs(opaf_session *s, agreement *a, const message *given, message *peers,
                          opaf_error *error)
{
    if (!s->store->info.is_model) {
        TRY((s->version == 1 ? take_turns : trade_requests)(s, a, peers, error));
    } else if (a->asks) {
        message own = job_request(s);
        own.announced = s->job.announced;
        TRY(agreement_ask(a, own, error));
    }
    const message *request = given ? given : peers;
    s->job.expects_next = request->looks_ahead && !agreement_is_asker(s);
    return a->asks ? agreement_take_grant(a, error) : agreement_grant(a, request, error);
}

static STATUS settle(opaf_session *s, agreement *a, const message *request, opaf_error *error)
{
    message peers = {0};
    opaf_status status = choose_runs(s, a, request, &peers, error);
    message_free(&peers);
    TRY(status);
    session_count_delay(s, a->asks, !a->asks);
    session_count_delay(s, !a->asks, a->asks);
    if (!agreement_suffices(a)) {
        TRY(channel_exchange(&s->channel, &(exchange){0}, session_wait_limit(s), error));
        s->job.is_short = true;
        return agreement_refuse_shortage(a, error);
    }
    session_count_delay(s, a->asks, !a->asks);
    return OPAF_OK;
}

static STATUS get_ready(opaf_session *s, agreement *a, const message *request, int copy,
                        opaf_error *error)
{
    TRY(settle(s, a, request, error));
    TRY(agreement_spend(a, error));
    if (s->job.preloaded) {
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

static STATUS agree(opaf_session *s, const message *request, opaf_error *error)
{
    int copy = plan_keeps_masked_weights(s->store->plan) ? masked_copy_open(s->store->store) : -1;
    agreement a = {
        .session = s, .lot = &s->lot, .count = s->job.count, .asks = agreement_is_asker(s)};
    opaf_status status = get_ready(s, &a, request, copy, error);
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
    TRY(agree(s, request, error));
    if (j->preloaded) {
        TRY(batch_start_early(s, error));
    }
    end_connect_phase(s);
    return OPAF_OK;
}
