#include "online/session/agreement.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "online/session/job.h"

_Static_assert((int)MESSAGE_MAX_SPANS >= (int)STORE_MAX_BATCHES,
               "a message must hold any store's offer");

static const char ALIAS_NOTE[] =
    ".\nSome of its runs came from a store that had been served. They cannot be used with other "
    "weights, or with a peer that imported them under a release that knows only format version 1";

static bool is_party_2(const opaf_session *s)
{
    return s->store->info.party == PARTY_2;
}

bool agreement_is_asker(const opaf_session *s)
{
    return is_party_2(s) == (s->store->info.is_model || s->version == 1);
}

static uint64_t runs_needed(const agreement *a)
{
    return session_runs_for(a->session, a->count);
}

bool agreement_suffices(const agreement *a)
{
    return a->found == runs_needed(a);
}

opaf_status agreement_refuse_shortage(const agreement *a, opaf_error *error)
{
    uint64_t own = run_list_total(&a->own);
    uint64_t needed = a->announced > runs_needed(a) ? a->announced : runs_needed(a);
    char others[160] = "";
    if (a->announced > 0) {
        (void)snprintf(others, sizeof others,
                       " (the peer has %" PRIu64 ", and the two have too few in common)",
                       a->peer_runs);
    } else if (a->found < own || a->peer_runs != own) {
        (void)snprintf(others, sizeof others,
                       " (the peer has %" PRIu64 ", and the two have %" PRIu64 " in common)",
                       a->peer_runs, a->found);
    }
    return FAIL(error, OPAF_ERROR_EXHAUSTED,
                "too few runs: %s has %" PRIu64 " run%s left%s and this input needs %" PRIu64
                ". Nothing was spent.\nRefill with: opaf-dealer generate PLAN --runs %" PRIu64
                " --out DEAL, or import a new batch or run opaf store refill at both parties%s",
                a->session->store->info.path, own, own == 1 ? "" : "s", others, needed, needed,
                a->shown.has_aliases && a->found < own ? ALIAS_NOTE : "");
}

bool agreement_try_lock(agreement *a)
{
    a->is_locked = store_try_lock(a->lot->store, session_wait_limit(a->session).seconds);
    return a->is_locked;
}

static STATUS lock(agreement *a, opaf_error *error)
{
    if (!a->is_locked) {
        TRY(store_lock(a->lot->store, session_wait_limit(a->session).seconds, error));
    }
    a->is_locked = true;
    return OPAF_OK;
}

static STATUS lock_and_list(agreement *a, opaf_error *error)
{
    TRY(lock(a, error));
    run_list_free(&a->own);
    return store_offer(a->lot->store, &a->own, error);
}

void agreement_unlock(agreement *a)
{
    if (a->is_locked) {
        store_unlock(a->lot->store);
    }
    a->is_locked = false;
}

/* The messages that are sent here only borrow their lists of runs. */
opaf_status agreement_ask(agreement *a, message request, opaf_error *error)
{
    opaf_session *s = a->session;
    TRY(lock_and_list(a, error));
    TRY(store_show_offer(a->lot->store, &a->own, &a->shown, error));
    if (!is_party_2(s)) {
        agreement_unlock(a);
    }
    a->announced = request.announced;
    request.type = MESSAGE_REQUEST;
    request.count = a->count;
    request.runs = a->shown.runs;
    memcpy(request.weights_tag, a->shown.tag, DIGEST_BYTES);
    return channel_send(&s->channel, &request, session_wait_limit(s), error);
}

/* Finds no runs unless there are enough for all the queries that party 2 has announced. */
static STATUS match_offer(agreement *a, const run_list *offered, opaf_error *error)
{
    if (a->session->job.model) {
        run_list all = {0};
        uint64_t common = 0;
        TRY(store_match(&a->own, offered, UINT64_MAX, &all, &common, error));
        run_list_free(&all);
        a->session->unmatched_runs = run_list_total(&a->own) - common;
        if (common < a->announced) {
            return OPAF_OK;
        }
    }
    return store_match(&a->own, offered, runs_needed(a), &a->lot->runs, &a->found, error);
}

/* Party 1 of a model may use only the runs whose masks have met no other weights. */
static STATUS choose_runs(agreement *a, const message *request, opaf_error *error)
{
    const opaf_model *m = a->session->job.model;
    a->peer_runs = run_list_total(&request->runs);
    a->announced = request->announced;
    if (!m) {
        return match_offer(a, &request->runs, error);
    }
    shown_offer peers = {.runs = request->runs};
    memcpy(peers.tag, request->weights_tag, DIGEST_BYTES);
    run_list usable = {0};
    opaf_status status =
        store_read_offer(a->lot->store, m->hashes.digest, &peers, &usable, a->weights_tag, error);
    if (status == OPAF_OK) {
        status = match_offer(a, &usable, error);
    }
    run_list_free(&usable);
    return status;
}

opaf_status agreement_grant(agreement *a, const message *request, opaf_error *error)
{
    if (request) {
        TRY(lock_and_list(a, error));
        TRY(choose_runs(a, request, error));
    }
    if (!agreement_suffices(a)) {
        agreement_unlock(a);
    }
    message grant = {.type = MESSAGE_GRANT, .count = run_list_total(&a->own), .runs = a->lot->runs};
    memcpy(grant.weights_tag, a->weights_tag, DIGEST_BYTES);
    return channel_post_message(&a->session->channel, &grant, error);
}

static STATUS match_grant(agreement *a, const message *grant, opaf_error *error)
{
    a->peer_runs = grant->count;
    memcpy(a->weights_tag, grant->weights_tag, DIGEST_BYTES);
    TRY(store_match(&grant->runs, &a->own, runs_needed(a), &a->lot->runs, &a->found, error));
    if (a->found != run_list_total(&grant->runs)) {
        return FAIL(error, OPAF_ERROR_PEER, "the peer granted runs that were not asked for");
    }
    return OPAF_OK;
}

opaf_status agreement_take_grant(agreement *a, opaf_error *error)
{
    opaf_session *s = a->session;
    message grant;
    TRY(channel_receive(&s->channel, MESSAGE_GRANT, &grant, session_wait_limit(s), error));
    opaf_status status = match_grant(a, &grant, error);
    message_free(&grant);
    TRY(status);
    if (!agreement_suffices(a)) {
        agreement_unlock(a);
        return OPAF_OK;
    }
    return lock(a, error);
}

opaf_status agreement_spend(agreement *a, opaf_error *error)
{
    opaf_session *s = a->session;
    if (a->found > 0) {
        const uint8_t *tag = s->store->info.is_model ? a->weights_tag : NULL;
        size_t tiles = job_wave_tiles(s, a->lot, 0, job_tiles_for(s, a->count));
        const uint8_t *weights = s->job.model ? s->job.model->hashes.digest : tag;
        opaf_status status = lot_spend(a->lot, weights, tiles, error);
        if (status == OPAF_ERROR_EXHAUSTED) {
            return FAIL(error, OPAF_ERROR_PEER,
                        "another session took the runs that this one had agreed on. Try again");
        }
        TRY(status);
    }
    if (a->asks || !is_party_2(s)) {
        agreement_unlock(a);
    }
    return OPAF_OK;
}

opaf_status agreement_send_ready(const agreement *a, opaf_error *error)
{
    message ready = {.type = MESSAGE_READY};
    return channel_send(&a->session->channel, &ready, session_wait_limit(a->session), error);
}

opaf_status agreement_take_ready(agreement *a, opaf_error *error)
{
    opaf_session *s = a->session;
    message ready;
    TRY(channel_receive(&s->channel, MESSAGE_READY, &ready, session_wait_limit(s), error));
    agreement_unlock(a);
    return OPAF_OK;
}

void agreement_end(agreement *a)
{
    agreement_unlock(a);
    run_list_free(&a->own);
    run_list_free(&a->shown.runs);
    *a = (agreement){0};
}
