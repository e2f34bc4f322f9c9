#include "store/internal.h"

#include <stdlib.h>
#include <string.h>

#include "store/masked_copy.h"

const char *store_path(const store *s)
{
    return s->home.path;
}

const plan *store_plan(const store *s)
{
    return &s->plan;
}

const store_identity *store_identify(const store *s)
{
    return &s->identity;
}

uint64_t store_run_bytes(const plan *p, role party)
{
    tile_cut cut = tile_cut_of(p, party);
    return p->tiles * (cut.tile_bytes + cut.tile_pieces * TAG_BYTES);
}

opaf_status store_lock_ledger(store *s, double timeout, opaf_error *error)
{
    TRY(store_make_own(s, error));
    TRY(lock_acquire(&s->locks, LOCK_LEDGER, timeout, error));
    opaf_status status = ledger_load(&s->ledger, error);
    if (status == OPAF_OK) {
        status = ledger_require(&s->ledger, 1, error);
    }
    if (status != OPAF_OK) {
        store_unlock_ledger(s);
    }
    return status;
}

opaf_status store_commit(store *s, opaf_status status, opaf_error *error)
{
    if (status == OPAF_OK) {
        status = ledger_commit(&s->ledger, error);
    }
    if (status == OPAF_OK) {
        masked_copy_tidy(s);
    }
    store_unlock_ledger(s);
    return status;
}

void store_unlock_ledger(store *s)
{
    lock_release(&s->locks, LOCK_LEDGER);
}

opaf_status store_lock(store *s, double timeout, opaf_error *error)
{
    TRY(store_make_own(s, error));
    TRY(lock_acquire(&s->locks, LOCK_SPENDING, timeout, error));
    s->spending_timeout = timeout;
    return OPAF_OK;
}

bool store_try_lock(store *s, double timeout)
{
    bool is_locked = store_lock(s, 0, NULL) == OPAF_OK;
    if (is_locked) {
        s->spending_timeout = timeout;
    }
    return is_locked;
}

void store_unlock(store *s)
{
    lock_release(&s->locks, LOCK_SPENDING);
}

opaf_status store_require_not_moving(const store *s, opaf_error *error)
{
    if (digest_is_set(ledger_header(&s->ledger)->destination)) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "the runs of %s are moving elsewhere, and cannot be used here. Finish that "
                    "import, split or move by running the same command again.",
                    s->home.path);
    }
    return OPAF_OK;
}

opaf_status store_runs_left(store *s, uint64_t *out, opaf_error *error)
{
    *out = 0;
    TRY(store_lock_ledger(s, s->timeout, error));
    for (size_t i = 1; i < s->ledger.count; i++) {
        const segment *held = ledger_segment(&s->ledger, i);
        *out += held->end - held->next;
    }
    store_unlock_ledger(s);
    return OPAF_OK;
}

static opaf_status list_spans(const live_segments *held, run_list *out, opaf_error *error)
{
    out->spans = calloc(held->count + 1, sizeof *out->spans);
    if (!out->spans) {
        return FAIL_MEMORY(error);
    }
    for (; out->count < held->count; out->count++) {
        const segment *from = &held->items[out->count].value;
        run_span *span = &out->spans[out->count];
        memcpy(span->batch, from->batch.id, STORE_ID_BYTES);
        span->first = from->next;
        span->count = from->end - from->next;
    }
    return OPAF_OK;
}

opaf_status store_offer(store *s, run_list *out, opaf_error *error)
{
    *out = (run_list){0};
    live_segments held = {0};
    TRY(store_lock_ledger(s, s->spending_timeout, error));
    opaf_status status = store_require_not_moving(s, error);
    if (status == OPAF_OK) {
        status = live_segments_list(s, &held, error);
    }
    store_unlock_ledger(s);
    if (status == OPAF_OK) {
        status = list_spans(&held, out, error);
    }
    live_segments_free(&held);
    return status;
}
