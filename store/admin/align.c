/* Bringing a deal's two stores into step before a refill. */
#include "store/admin/admin.h"

#include <string.h>

#include "store/internal.h"

static uint64_t clamp(uint64_t value, uint64_t low, uint64_t high)
{
    return value < low ? low : value > high ? high : value;
}

/* The first of a segment's unspent runs that is in `common`, or its end. */
static uint64_t first_common(const segment *held, const run_list *common)
{
    for (const run_span *span = common->spans; span < common->spans + common->count; span++) {
        if (span->first >= held->next && span->first < held->end &&
            memcmp(span->batch, held->batch.id, STORE_ID_BYTES) == 0) {
            return span->first;
        }
    }
    return held->end;
}

static opaf_status align_segment(store *s, size_t index, const run_list *common,
                                 const history *peer, cipher *c, opaf_error *error)
{
    const segment *held = ledger_segment(&s->ledger, index);
    uint64_t next = first_common(held, common);
    uint64_t end = held->end;
    if (memcmp(held->batch.deal, s->identity.deal, STORE_ID_BYTES) == 0) {
        end = clamp(history_end(peer, held->batch.deal), held->next, end);
    } else {
        /* The peer may yet import what it has not seen. */
        next = clamp(history_gap(peer, held->batch.deal, held->next, end).first, held->next, next);
    }
    if (next == held->next && end == held->end) {
        return OPAF_OK;
    }
    segment *edited = ledger_edit_segment(&s->ledger, index);
    edited->end = end;
    if (next >= end) {
        segment_forfeit(edited);
        return OPAF_OK;
    }
    return cipher_advance(c, edited, next, error);
}

static opaf_status align_store(store *s, const run_list *common, const history *peer,
                               opaf_error *error)
{
    TRY(store_lock_ledger(s, s->timeout, error));
    cipher c;
    opaf_status status = cipher_init(&c, &s->plan, s->identity.party, false, error);
    for (size_t i = 1; status == OPAF_OK && i < s->ledger.count; i++) {
        status = align_segment(s, i, common, peer, &c, error);
    }
    cipher_free(&c);
    return store_commit(s, status, error);
}

typedef struct {
    run_list offers[2];
    run_list common;
    history seen[2];
} comparison;

static opaf_status align(store *const stores[2], comparison *c, store_alignment *out,
                         opaf_error *error)
{
    for (size_t i = 0; i < 2; i++) {
        TRY(store_offer(stores[i], &c->offers[i], error));
        TRY(store_load_known_runs(stores[i], &c->seen[i], error));
    }
    TRY(store_match(&c->offers[0], &c->offers[1], UINT64_MAX, &c->common, &out->common_runs,
                    error));
    for (size_t i = 0; i < 2; i++) {
        TRY(align_store(stores[i], &c->common, &c->seen[1 - i], error));
    }
    out->next_run = 0;
    for (size_t i = 0; i < 2; i++) {
        TRY(store_load_known_runs(stores[i], &c->seen[i], error));
        uint64_t end = history_end(&c->seen[i], stores[i]->identity.deal);
        out->next_run = end > out->next_run ? end : out->next_run;
    }
    return OPAF_OK;
}

opaf_status admin_align(store *const stores[2], store_alignment *out, opaf_error *error)
{
    /* In the order in which the online parties lock them. */
    TRY(store_lock(stores[1], stores[1]->timeout, error));
    opaf_status status = store_lock(stores[0], stores[0]->timeout, error);
    if (status == OPAF_OK) {
        comparison c = {0};
        status = align(stores, &c, out, error);
        for (size_t i = 0; i < 2; i++) {
            run_list_free(&c.offers[i]);
            history_free(&c.seen[i]);
        }
        run_list_free(&c.common);
        store_unlock(stores[0]);
    }
    store_unlock(stores[1]);
    return status;
}

opaf_status admin_past(store *s, const uint8_t *deal, store_past *out, opaf_error *error)
{
    history known = {0};
    opaf_status status = store_load_known_runs(s, &known, error);
    *out = (store_past){history_end(&known, deal),
                        history_runs(&known) == 0 && known.closed_before == 0, known.elsewhere > 0,
                        known.closed_before};
    history_free(&known);
    return status;
}

opaf_status admin_has_held(store *s, const batch_info *batch, uint64_t first, uint64_t runs,
                           bool *out, opaf_error *error)
{
    history known = {0};
    opaf_status status = store_load_known_runs(s, &known, error);
    run_range gap = history_gap(&known, batch->deal, first, first + runs);
    *out = gap.end - gap.first < runs || batch->dealt_at < known.closed_before;
    history_free(&known);
    return status;
}

/* No session can have agreed on such runs, so this needs no spending lock. */
opaf_status admin_trim(store *s, uint64_t end, opaf_error *error)
{
    TRY(store_lock_ledger(s, s->timeout, error));
    for (size_t i = 1; i < s->ledger.count; i++) {
        const segment *held = ledger_segment(&s->ledger, i);
        uint64_t kept = clamp(end, held->next, held->end);
        if (kept < held->end && memcmp(held->batch.deal, s->identity.deal, STORE_ID_BYTES) == 0) {
            segment *edited = ledger_edit_segment(&s->ledger, i);
            edited->end = kept;
            if (kept == edited->next) {
                segment_forfeit(edited);
            }
        }
    }
    return store_commit(s, OPAF_OK, error);
}
