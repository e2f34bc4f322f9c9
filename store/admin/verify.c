/* Checking a store without changing it: its files, and the authenticity of each unspent run. */
#include "store/admin/inspect.h"

#include <stdlib.h>

#include "store/internal.h"

typedef struct {
    store *store;
    cipher cipher;
    uint8_t *material;
    size_t step; /* The pieces that `material` holds. */
    bool *is_labelled;
} authentication;

opaf_status verdict_note(store_verdict *verdict, opaf_status status, const opaf_error *error)
{
    if (status == OPAF_ERROR_DATA && verdict->fault.status == OPAF_OK) {
        verdict->fault = *error;
    }
    return status == OPAF_ERROR_DATA ? OPAF_OK : status;
}

static opaf_status check_run(authentication *v, const segment *in, uint64_t run, opaf_error *error)
{
    uint64_t pieces = store_run_pieces(v->store);
    for (uint64_t piece = 0; piece < pieces; piece += v->step) {
        TRY(store_read(v->store, &v->cipher, in, run, piece, smaller(pieces - piece, v->step),
                       v->material, v->is_labelled, error));
    }
    return OPAF_OK;
}

static opaf_status check_segment(authentication *v, const segment *in, store_verdict *verdict,
                                 history *damaged, opaf_error *error)
{
    cipher_seek(&v->cipher, in);
    for (uint64_t run = in->next; run < in->end; run++) {
        opaf_status status = check_run(v, in, run, error);
        TRY(verdict_note(verdict, status, error));
        if (status == OPAF_OK) {
            verdict->runs_whole++;
        } else {
            verdict->runs_damaged++;
            TRY(history_add(damaged, in->batch.id, run, run + 1, error));
        }
    }
    return OPAF_OK;
}

opaf_status store_authenticate(store *s, const live_segments *held, store_verdict *verdict,
                               history *damaged, bool *is_labelled, opaf_error *error)
{
    authentication v = {.store = s, .step = store_step_pieces(s), .is_labelled = is_labelled};
    v.step = smaller(v.step, store_run_pieces(s));
    v.material = malloc(v.step * store_cut(s).piece_bytes);
    *is_labelled = true;
    opaf_status status = v.material
                             ? cipher_init(&v.cipher, &s->plan, s->identity.party, false, error)
                             : FAIL_MEMORY(error);
    for (size_t i = 0; status == OPAF_OK && i < held->count; i++) {
        status = check_segment(&v, &held->items[i].value, verdict, damaged, error);
    }
    cipher_free(&v.cipher);
    secret_free(v.material, v.step * store_cut(s).piece_bytes);
    if (status == OPAF_OK && !*is_labelled) {
        status = FAIL_DAMAGE(error, &s->home, FILE_RECORDS, "the label of a record is corrupt");
    }
    return verdict_note(verdict, status, error);
}

static opaf_status check_ledger(store *s, live_segments *held, int *pins, store_verdict *verdict,
                                opaf_error *error)
{
    TRY(verdict_note(verdict, ledger_require(&s->ledger, 2, error), error));
    history seen;
    opaf_status status = history_load(&s->home, &seen, error);
    history_free(&seen);
    TRY(verdict_note(verdict, status, error));
    TRY(live_segments_list(s, held, error));
    for (size_t i = 0; i < held->count; i++) {
        TRY(store_pin(s, pins, held->items[i].index, held->items[i].value.next, error));
    }
    return OPAF_OK;
}

opaf_status store_verify(store *s, store_verdict *out, opaf_error *error)
{
    *out = (store_verdict){0};
    live_segments held = {0};
    history damaged = {0};
    int pins = -1;
    uint64_t free_bytes;
    bool is_labelled;
    TRY(store_lock_ledger(s, s->timeout, error));
    opaf_status status = check_ledger(s, &held, &pins, out, error);
    store_unlock_ledger(s);
    if (status == OPAF_OK) {
        status = store_authenticate(s, &held, out, &damaged, &is_labelled, error);
    }
    if (status == OPAF_OK) {
        status = verdict_note(out, records_check(&s->records, true, &free_bytes, error), error);
    }
    pins_close(pins);
    history_free(&damaged);
    live_segments_free(&held);
    return status;
}
