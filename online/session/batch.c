#include "online/session/batch.h"

#include <string.h>

#include "base/clock.h"

_Static_assert((int)MESSAGE_COPY_BYTES == (int)COPY_KEY_BYTES &&
                   (int)MESSAGE_COPY_BYTES == (int)BATCH_ID_BYTES,
               "a ready holds a copy's key, or its batch");

static size_t masked_bytes(const opaf_session *s)
{
    return s->store->plan->cost.per_batch_bytes[0];
}

bool batch_is_current(const opaf_session *s, size_t span)
{
    return s->has_batch && (!s->store->info.is_model ||
                            memcmp(s->lot.runs.spans[span].batch, s->batch, STORE_ID_BYTES) == 0);
}

void batch_make_current(opaf_session *s, size_t span)
{
    s->has_batch = true;
    memcpy(s->batch, s->lot.runs.spans[span].batch, STORE_ID_BYTES);
}

void batch_keep(opaf_session *s, const uint8_t *masked)
{
    if (s->job.model || !plan_keeps_masked_weights(s->store->plan)) {
        return;
    }
    double start = clock_seconds();
    masked_copy_save(s->store->store, (masked_name){s->batch, s->copy_key}, masked,
                     session_wait_limit(s).seconds);
    s->job.report.store_seconds += clock_seconds() - start;
}

static STATUS lend_key(opaf_session *s, message *ready, opaf_error *error)
{
    job *j = &s->job;
    ready->has_copy = true;
    TRY(masked_copy_key(s->store->store, j->model->hashes.secret, ready->copy, error));
    TRY(channel_send(&s->channel, ready, session_wait_limit(s), error));
    TRY(channel_receive(&s->channel, MESSAGE_READY, ready, session_wait_limit(s), error));
    j->is_kept = ready->has_copy;
    if (j->is_kept && memcmp(ready->copy, s->lot.runs.spans[0].batch, BATCH_ID_BYTES) != 0) {
        return FAIL(error, OPAF_ERROR_PEER, "party 2 has kept the weights of another batch");
    }
    return OPAF_OK;
}

/* Party 1 spent its runs a one-way delay earlier, so waiting for its ready costs no time. */
static STATUS borrow_key(opaf_session *s, int copy, message *ready, opaf_error *error)
{
    job *j = &s->job;
    TRY(channel_receive(&s->channel, MESSAGE_READY, ready, session_wait_limit(s), error));
    if (!ready->has_copy) {
        return FAIL(error, OPAF_ERROR_PEER, "party 1 gave no key for its masked weights");
    }
    memcpy(s->copy_key, ready->copy, COPY_KEY_BYTES);
    masked_name name = {s->lot.runs.spans[0].batch, s->copy_key};
    if (copy >= 0 && !batch_is_current(s, 0)) {
        double start = clock_seconds();
        TRY(arena_reserve(&j->masked, masked_bytes(s), error));
        j->is_kept = masked_copy_load(s->store->store, copy, name, j->masked.memory);
        if (!j->is_kept) {
            arena_free(&j->masked);
        }
        j->report.store_seconds += clock_seconds() - start;
    }
    ready->has_copy = j->is_kept;
    memcpy(ready->copy, name.batch, BATCH_ID_BYTES);
    return channel_send(&s->channel, ready, session_wait_limit(s), error);
}

opaf_status batch_exchange_readies(opaf_session *s, int copy, opaf_error *error)
{
    message ready = {.type = MESSAGE_READY};
    opaf_status status =
        s->job.model ? lend_key(s, &ready, error) : borrow_key(s, copy, &ready, error);
    secret_wipe(ready.copy, sizeof ready.copy);
    return status;
}

static STATUS start_at_party_1(opaf_session *s, opaf_error *error)
{
    job *j = &s->job;
    TRY(executor_batch_begin(s->executor, s->lot.batch_seeds[0], j->model->model.weights,
                             j->masked.memory, error));
    if (!j->is_kept) {
        exchange x = {.out = j->masked.memory, .out_size = masked_bytes(s)};
        TRY(channel_exchange(&s->channel, &x, session_wait_limit(s), error));
    }
    return executor_batch_end(s->executor, NULL, error);
}

static STATUS start_at_party_2(opaf_session *s, opaf_error *error)
{
    job *j = &s->job;
    TRY(executor_batch_begin(s->executor, NULL, NULL, NULL, error));
    if (!j->is_kept) {
        exchange x = {.in = j->masked.memory, .in_size = masked_bytes(s)};
        TRY(channel_exchange(&s->channel, &x, session_wait_limit(s), error));
        batch_keep(s, j->masked.memory);
    }
    return executor_batch_end(s->executor, j->masked.memory, error);
}

opaf_status batch_start_early(opaf_session *s, opaf_error *error)
{
    job *j = &s->job;
    if (!plan_keeps_masked_weights(s->store->plan) || batch_is_current(s, 0) ||
        !(j->is_kept || j->preloaded)) {
        return OPAF_OK;
    }
    if (!j->is_kept) {
        TRY(arena_reserve(&j->masked, masked_bytes(s), error));
    }
    batch_make_current(s, 0);
    TRY(j->model ? start_at_party_1(s, error) : start_at_party_2(s, error));
    arena_free(&j->masked);
    return OPAF_OK;
}
