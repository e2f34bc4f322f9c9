/* Mending a damaged store: first the records, then the ledger, then the segments around the runs
 * that are lost. Only OPAF_ERROR_DATA from a check counts as damage. Anything else, such as a newer
 * version or a failed read, ends the repair before it has changed a file.
 *
 * A repair has the store to itself, so it uses the ledger without the locks. */
#include "store/admin/inspect.h"

#include "store/admin/admin.h"
#include "store/internal.h"
#include "store/masked_copy.h"

typedef struct {
    store *store;
    store_verdict *verdict;
    history seen;
    bool has_lost_past;
    live_segments held;
    history damaged;
    cipher cipher;
} repair;

static opaf_status check_ledger(repair *r, opaf_error *error)
{
    store *s = r->store;
    TRY(verdict_note(r->verdict, ledger_require(&s->ledger, 2, error), error));
    opaf_status status = history_load(&s->home, &r->seen, error);
    TRY(verdict_note(r->verdict, status, error));
    if (status != OPAF_OK) {
        history_free(&r->seen);
    }
    r->has_lost_past = status != OPAF_OK || ledger_require(&s->ledger, 1, NULL) != OPAF_OK;
    return live_segments_list(s, &r->held, error);
}

/* With part of its past lost, a store cannot tell which older batches it has already spent. */
static opaf_status mend_ledger(repair *r, opaf_error *error)
{
    store *s = r->store;
    if (r->has_lost_past) {
        r->seen.closed_before = store_now();
        TRY(history_save(&s->home, &r->seen, error));
    }
    for (size_t i = 1; i < s->ledger.count; i++) {
        if (s->ledger.slots[i].sound_copies == 0) {
            ledger_edit_segment(&s->ledger, i);
        }
    }
    return ledger_commit(&s->ledger, error);
}

static opaf_status check_records(repair *r, bool *is_sound, opaf_error *error)
{
    store *s = r->store;
    uint64_t free_bytes;
    *is_sound = false;
    r->verdict->runs_whole = r->verdict->runs_damaged = 0;
    history_free(&r->damaged);
    TRY(records_open(&s->records, &s->home, error));
    TRY(records_check(&s->records, true, &free_bytes, error));
    return store_authenticate(s, &r->held, r->verdict, &r->damaged, is_sound, error);
}

static opaf_status mend_records(repair *r, opaf_error *error)
{
    bool is_sound;
    TRY(verdict_note(r->verdict, check_records(r, &is_sound, error), error));
    /* A bad key in the tree passes for a missing record, so damaged runs call for the scan too. */
    if (is_sound && r->verdict->runs_damaged == 0) {
        return OPAF_OK;
    }
    records_close(&r->store->records);
    TRY(store_salvage(r->store, &r->held, error));
    return check_records(r, &is_sound, error);
}

/* Leaves the first stretch of whole runs in the segment's entry, and gives each later one its own.
 * The entry shrinks first: a crash may lose runs, but never has them twice. */
static opaf_status cut_segment(repair *r, size_t index, segment *rest, opaf_error *error)
{
    ledger *entries = &r->store->ledger;
    run_range whole = history_gap(&r->damaged, rest->batch.id, rest->next, rest->end);
    if (whole.first == rest->next && whole.end == rest->end) {
        return OPAF_OK;
    }
    TRY(history_add(&r->seen, rest->batch.deal, rest->base, rest->end, error));
    TRY(history_save(&r->store->home, &r->seen, error));
    segment_forfeit(ledger_edit_segment(entries, index));
    for (bool is_first = true; whole.first < whole.end; is_first = false) {
        if (!is_first) {
            TRY(ledger_commit(entries, error));
            TRY(ledger_vacancy(entries, &index, error));
        }
        TRY(cipher_advance(&r->cipher, rest, whole.first, error));
        segment *part = ledger_edit_segment(entries, index);
        *part = *rest;
        part->base = whole.first;
        part->end = whole.end;
        whole = history_gap(&r->damaged, rest->batch.id, whole.end, rest->end);
    }
    return ledger_commit(entries, error);
}

static opaf_status mend(repair *r, opaf_error *error)
{
    store *s = r->store;
    TRY(check_ledger(r, error));
    TRY(mend_records(r, error));
    TRY(mend_ledger(r, error));
    TRY(cipher_init(&r->cipher, &s->plan, s->identity.party, false, error));
    for (size_t i = 0; i < r->held.count; i++) {
        TRY(cut_segment(r, r->held.items[i].index, &r->held.items[i].value, error));
    }
    masked_copy_tidy(s);
    return OPAF_OK;
}

opaf_status store_repair(const char *path, store_verdict *out, opaf_error *error)
{
    *out = (store_verdict){0};
    repair r = {.verdict = out};
    opaf_status status = store_attach(path, STORE_SOLE, 0, &r.store, error);
    if (status == OPAF_OK) {
        status = mend(&r, error);
    }
    cipher_free(&r.cipher);
    history_free(&r.damaged);
    history_free(&r.seen);
    live_segments_free(&r.held);
    store_close(r.store);
    return status;
}
