/* Agreeing on the runs that a call spends.
 *
 * Party 2 locks its store and offers its runs. Party 1 then locks its own, and grants the first
 * that both have. So a server never waits for a client with its store locked, and since every
 * party 2 locks before its party 1, no two can wait for each other.
 *
 * Neither sends a round until the other says that it has spent the runs too. Otherwise one ledger
 * alone could record a run whose messages have been seen, and restoring it would repeat the run. */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/clock.h"
#include "online/session/batch.h"
#include "online/session/job.h"
#include "store/binding.h"

_Static_assert((int)MESSAGE_MAX_SPANS >= (int)STORE_MAX_BATCHES,
               "a message must hold any store's offer");

/* A peer that does not read its grant holds the lock no longer than this. */
static const double GRANT_SECONDS = 1;

static const char ALIAS_NOTE[] =
    ".\nSome of its runs came from a store that had been served. They cannot be used with other "
    "weights, or with a peer that imported them under a release that knows only format version 1";

/* Starts as {0}. */
typedef struct {
    run_list own;
    shown_offer shown; /* At party 2. */
    uint64_t peer_runs;
    uint64_t announced; /* By party 2, for this request and those to follow; or 0. */
    uint64_t found;     /* Runs that both parties have, up to the number needed. */
    uint8_t weights_tag[DIGEST_BYTES];
} negotiation;

static uint64_t runs_needed(const opaf_session *s)
{
    return divide_up(s->job.count, s->store->plan->count);
}

static message own_request(const opaf_session *s)
{
    return (message){.type = MESSAGE_REQUEST, .count = s->job.count, .preload = s->job.preloaded};
}

static STATUS receive_equal_request(opaf_session *s, message *request, opaf_error *error)
{
    TRY(channel_receive(&s->channel, MESSAGE_REQUEST, request, session_wait_limit(s), error));
    unsigned party = s->store->info.party;
    if (request->count != s->job.count) {
        return FAIL(error, OPAF_ERROR_PEER,
                    "the inputs differ in size: party %u has %zu values, and party %u has %" PRIu64
                    ". Nothing was spent. Give each party its share of the same array",
                    party, s->job.count, (unsigned)peer_of((role)party), request->count);
    }
    if (request->preload != s->job.preloaded) {
        return FAIL(error, OPAF_ERROR_PEER,
                    "one party preloads its runs and the other does not. Nothing was spent");
    }
    return OPAF_OK;
}

static STATUS refuse_shortage(const opaf_session *s, const negotiation *n, opaf_error *error)
{
    uint64_t own = run_list_total(&n->own);
    uint64_t needed = n->announced > runs_needed(s) ? n->announced : runs_needed(s);
    char others[160] = "";
    if (n->announced > 0) {
        (void)snprintf(others, sizeof others,
                       " (the peer has %" PRIu64 ", and the two have too few in common)",
                       n->peer_runs);
    } else if (n->found < own || n->peer_runs != own) {
        (void)snprintf(others, sizeof others,
                       " (the peer has %" PRIu64 ", and the two have %" PRIu64 " in common)",
                       n->peer_runs, n->found);
    }
    return FAIL(error, OPAF_ERROR_EXHAUSTED,
                "too few runs: %s has %" PRIu64 " run%s left%s and this input needs %" PRIu64
                ". Nothing was spent.\nRefill with: opaf-dealer generate PLAN --runs %" PRIu64
                " --out DEAL, or import a new batch at both parties%s",
                s->store->info.path, own, own == 1 ? "" : "s", others, needed, needed,
                n->shown.has_aliases && n->found < own ? ALIAS_NOTE : "");
}

/* Finds no runs unless there are enough for all the queries that party 2 has announced. */
static STATUS match_offer(opaf_session *s, const run_list *offered, negotiation *n,
                          opaf_error *error)
{
    if (n->announced > 0) {
        run_list all = {0};
        uint64_t common = 0;
        TRY(store_match(&n->own, offered, n->announced, &all, &common, error));
        run_list_free(&all);
        if (common < n->announced) {
            return OPAF_OK;
        }
    }
    return store_match(&n->own, offered, runs_needed(s), &s->job.runs, &n->found, error);
}

/* Party 1 of a model may use only the runs whose masks have met no other weights. */
static STATUS choose_runs(opaf_session *s, const message *request, negotiation *n,
                          opaf_error *error)
{
    if (!s->job.model) {
        return match_offer(s, &request->runs, n, error);
    }
    shown_offer peers = {.runs = request->runs};
    memcpy(peers.tag, request->weights_tag, DIGEST_BYTES);
    run_list usable = {0};
    opaf_status status = store_read_offer(s->store->store, s->job.model->hashes.digest, &peers,
                                          &usable, n->weights_tag, error);
    if (status == OPAF_OK) {
        status = match_offer(s, &usable, n, error);
    }
    run_list_free(&usable);
    return status;
}

/* The messages that these two send only borrow their lists of runs. */

static STATUS grant(opaf_session *s, const message *request, negotiation *n, opaf_error *error)
{
    n->peer_runs = run_list_total(&request->runs);
    n->announced = request->announced;
    TRY(choose_runs(s, request, n, error));
    wait_limit limit = session_wait_limit(s);
    limit.seconds = fmin(limit.seconds, GRANT_SECONDS);
    message reply = {.type = MESSAGE_GRANT, .count = run_list_total(&n->own), .runs = s->job.runs};
    memcpy(reply.weights_tag, n->weights_tag, DIGEST_BYTES);
    return channel_send(&s->channel, &reply, limit, error);
}

static STATUS offer(opaf_session *s, negotiation *n, opaf_error *error)
{
    message request = own_request(s);
    request.announced = n->announced = s->announced;
    s->announced = 0;
    TRY(store_show_offer(s->store->store, &n->own, &n->shown, error));
    request.runs = n->shown.runs;
    memcpy(request.weights_tag, n->shown.tag, DIGEST_BYTES);
    TRY(channel_send(&s->channel, &request, session_wait_limit(s), error));
    message reply;
    TRY(channel_receive(&s->channel, MESSAGE_GRANT, &reply, session_wait_limit(s), error));
    n->peer_runs = reply.count;
    memcpy(n->weights_tag, reply.weights_tag, DIGEST_BYTES);
    uint64_t granted = run_list_total(&reply.runs);
    opaf_status status =
        store_match(&reply.runs, &n->own, runs_needed(s), &s->job.runs, &n->found, error);
    message_free(&reply);
    TRY(status);
    if (n->found != granted) {
        return FAIL(error, OPAF_ERROR_PEER, "party 1 granted runs that party 2 did not ask for");
    }
    return OPAF_OK;
}

/* The time that the store took is moved to the online phase. */
static void end_connect_phase(opaf_session *s)
{
    job *j = &s->job;
    const transport *t = &s->channel.transport;
    double spending = j->report.store_seconds;
    j->report.connect_seconds = s->handshake_seconds + clock_seconds() - j->phase_start - spending;
    j->report.connect_bytes =
        s->handshake_bytes + (t->sent - j->phase_sent) + (t->received - j->phase_received);
    job_start_clock(s);
    j->phase_start -= spending;
    j->report.store_seconds = spending;
}

/* Needs the lock. */
static STATUS spend(opaf_session *s, const message *request, negotiation *n, opaf_error *error)
{
    job *j = &s->job;
    TRY(store_offer(s->store->store, &n->own, error));
    TRY(s->store->info.party == PARTY_1 ? grant(s, request, n, error) : offer(s, n, error));
    if (n->found < runs_needed(s)) {
        j->is_short = true;
        return refuse_shortage(s, n, error);
    }
    if (n->found == 0) {
        return OPAF_OK;
    }
    const uint8_t *tag = s->store->info.is_model ? n->weights_tag : NULL;
    double start = clock_seconds();
    TRY(store_reserve(s->store->store, &j->runs, j->model ? j->model->hashes.digest : tag,
                      &j->reservation, error));
    j->report.store_seconds = clock_seconds() - start;
    reservation_summary summary = reservation_summarise(j->reservation);
    j->report.first_run = summary.first;
    j->report.runs = summary.count;
    j->report.offline_seconds = summary.dealer_seconds;
    j->report.offline_bytes = summary.bytes;
    return OPAF_OK;
}

static STATUS lock_and_spend(opaf_session *s, const message *request, opaf_error *error)
{
    TRY(store_lock(s->store->store, session_wait_limit(s).seconds, error));
    negotiation n = {0};
    opaf_status status = spend(s, request, &n, error);
    store_unlock(s->store->store);
    run_list_free(&n.own);
    run_list_free(&n.shown.runs);
    return status;
}

static STATUS get_ready(opaf_session *s, const message *request, int copy, opaf_error *error)
{
    TRY(lock_and_spend(s, request, error));
    if (s->job.preloaded) {
        TRY(job_preload(s, error));
    }
    return batch_exchange_readies(s, copy, error);
}

static STATUS agree(opaf_session *s, const message *request, opaf_error *error)
{
    int copy = masked_copy_open(s->store->store);
    opaf_status status = get_ready(s, request, copy, error);
    masked_copy_close(copy);
    TRY(status);
    if (s->job.preloaded) {
        TRY(batch_start_early(s, error));
    }
    end_connect_phase(s);
    return OPAF_OK;
}

/* For a function, party 1 speaks first, so that party 2 locks only once both are here. */
opaf_status job_agree(opaf_session *s, const message *request, opaf_error *error)
{
    TRY(job_make_room(s, s->job.tiles, error));
    if (s->store->info.is_model) {
        return agree(s, request, error);
    }
    if (s->store->info.party == PARTY_1) {
        message own = own_request(s);
        TRY(channel_send(&s->channel, &own, session_wait_limit(s), error));
    }
    message peers;
    opaf_status status = receive_equal_request(s, &peers, error);
    if (status == OPAF_OK) {
        status = agree(s, &peers, error);
    }
    message_free(&peers);
    return status;
}
