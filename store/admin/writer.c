/* Adding runs to a store: pieces are encrypted into chunks, and the ledger then counts them. */
#include "store/admin/admin.h"

#include <stdlib.h>
#include <string.h>

#include "store/internal.h"

struct writer {
    store *store;
    size_t index; /* In the ledger. */
    segment start;
    cipher cipher;
    uint64_t pieces; /* Sealed so far. */
    size_t begun;    /* The bytes of the next one that are in. */
    uint64_t chunks; /* Put so far. */
    MDB_txn *transaction;
    size_t filled;
    uint8_t chunk[CHUNK_BYTES];
};

static opaf_status commit(writer *w, opaf_status status, opaf_error *error)
{
    MDB_txn *t = w->transaction;
    w->transaction = NULL;
    return t ? records_end(&w->store->records, t, status, error) : status;
}

static opaf_status put_chunk(writer *w, opaf_error *error)
{
    records *r = &w->store->records;
    if (!w->transaction) {
        TRY(records_begin(r, &w->transaction, error));
    }
    chunk_name name = {w->start.stream, w->chunks++};
    TRY(records_put(r, w->transaction, name, w->chunk, w->filled, true, error));
    w->filled = 0;
    return w->chunks % TRANSACTION_CHUNKS == 0 ? commit(w, OPAF_OK, error) : OPAF_OK;
}

static opaf_status emit(writer *w, const uint8_t *bytes, size_t size, bool encrypts,
                        opaf_error *error)
{
    for (size_t step; size > 0; bytes += step, size -= step) {
        step = size < CHUNK_BYTES - w->filled ? size : CHUNK_BYTES - w->filled;
        if (encrypts) {
            cipher_update(&w->cipher, bytes, step, w->chunk + w->filled);
        } else {
            memcpy(w->chunk + w->filled, bytes, step);
        }
        w->filled += step;
        if (w->filled == CHUNK_BYTES) {
            TRY(put_chunk(w, error));
        }
    }
    return OPAF_OK;
}

static opaf_status append(writer *w, const uint8_t *material, size_t size, opaf_error *error)
{
    tile_cut cut = store_cut(w->store);
    for (size_t step; size > 0; material += step, size -= step) {
        if (w->begun == 0) {
            store_begin_piece(w->store, &w->cipher, w->start.origin, w->pieces);
        }
        size_t piece_bytes = pieces_bytes(&cut, w->pieces, 1);
        step = smaller(size, piece_bytes - w->begun);
        TRY(emit(w, material, step, true, error));
        w->begun += step;
        if (w->begun == piece_bytes) {
            uint8_t tag[TAG_BYTES];
            TRY(cipher_seal(&w->cipher, tag, error));
            TRY(emit(w, tag, TAG_BYTES, false, error));
            w->pieces++;
            w->begun = 0;
        }
    }
    return OPAF_OK;
}

opaf_status writer_append(writer *w, const uint8_t *material, size_t size, opaf_error *error)
{
    return commit(w, append(w, material, size, error), error);
}

/* A server that catches up with the writer erases the segment's chain, seed and binding. */
static opaf_status restore_secrets(writer *w, segment *held, opaf_error *error)
{
    if (held->next == held->end) {
        return OPAF_OK;
    }
    w->start.end = STORE_MAX_RUNS;
    TRY(cipher_advance(&w->cipher, &w->start, held->next, error));
    memcpy(held->chain, w->start.chain, CHAIN_BYTES);
    held->batch = w->start.batch;
    return OPAF_OK;
}

opaf_status writer_publish(writer *w, double run_seconds, bool is_last, opaf_error *error)
{
    store *s = w->store;
    if (is_last && w->filled > 0) {
        TRY(commit(w, put_chunk(w, error), error));
    }
    uint64_t runs = is_last
                        ? w->pieces / store_run_pieces(s)
                        : w->chunks * CHUNK_BYTES / store_run_bytes(&s->plan, s->identity.party);
    TRY(store_lock_ledger(s, s->timeout, error));
    if (w->index >= s->ledger.count ||
        ledger_segment(&s->ledger, w->index)->stream != w->start.stream) {
        store_unlock_ledger(s);
        return FAIL(error, OPAF_ERROR_DATA, "%s was replaced while runs were being added to it",
                    s->home.path);
    }
    segment *held = ledger_edit_segment(&s->ledger, w->index);
    bool was_used_up = held->next == held->end;
    held->end = w->start.origin + runs;
    held->batch.run_seconds = w->start.batch.run_seconds = run_seconds;
    return store_commit(s, was_used_up ? restore_secrets(w, held, error) : OPAF_OK, error);
}

/* The entry comes before any record, so that admin_begin finds whatever a crash leaves. */
static opaf_status add_entry(writer *w, opaf_error *error)
{
    store *s = w->store;
    TRY(store_require_not_moving(s, error));
    TRY(ledger_vacancy(&s->ledger, &w->index, error));
    segment *held = ledger_edit_segment(&s->ledger, w->index);
    *held = w->start;
    secret_wipe(held->batch.batch_seed, SEED_BYTES);
    return OPAF_OK;
}

static opaf_status start(writer *w, opaf_error *error)
{
    store *s = w->store;
    TRY(secret_random(w->start.chain, CHAIN_BYTES, error));
    TRY(secret_random(&w->start.stream, sizeof w->start.stream, error));
    w->start.stream |= 1;
    TRY(cipher_init(&w->cipher, &s->plan, s->identity.party, true, error));
    cipher_seek(&w->cipher, &w->start);
    TRY(store_lock_ledger(s, s->timeout, error));
    return store_commit(s, add_entry(w, error), error);
}

opaf_status writer_open(store *s, const batch_info *batch, uint64_t first, writer **out,
                        opaf_error *error)
{
    *out = NULL;
    writer *w = calloc(1, sizeof *w);
    if (!w) {
        return FAIL_MEMORY(error);
    }
    w->store = s;
    w->start.batch = *batch;
    w->start.origin = w->start.base = w->start.next = w->start.end = first;
    opaf_status status = start(w, error);
    if (status == OPAF_OK) {
        *out = w;
    } else {
        writer_close(w);
    }
    return status;
}

void writer_close(writer *w)
{
    if (w) {
        cipher_free(&w->cipher);
        secret_free(w, sizeof *w);
    }
}
