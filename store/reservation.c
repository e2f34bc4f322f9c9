/* Spending runs. Their keys move from the ledger into memory, where a reservation reads with them.
 */
#include "store/internal.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "base/fork.h"
#include "store/keeper.h"

struct reservation {
    store *store;
    uint64_t generation; /* Of the process that has the pins. */
    int pins;
    bool binds; /* It gives the store its weights. */
    cipher cipher;
    size_t sought; /* The span that the cipher is in, or SIZE_MAX. */
    /* Secret: the piece that a read ended within, and its number in span `sought`, or UINT64_MAX.
     */
    uint8_t *held;
    uint64_t held_piece;
    size_t count;
    segment spans[]; /* Each holds the reserved runs from `next` to `end`. */
};

/* The ledger entry that has all of `span` unspent, or 0. */
static size_t find_entry(const ledger *l, const run_span *span)
{
    for (size_t i = 1; i < l->count; i++) {
        const segment *held = ledger_segment(l, i);
        if (held->next <= span->first && span->first < held->end &&
            span->count <= held->end - span->first &&
            memcmp(held->batch.id, span->batch, STORE_ID_BYTES) == 0) {
            return i;
        }
    }
    return 0;
}

/* Both parties spend a deal's runs in order, so the peer no longer has these. */
static opaf_status skip_earlier(reservation *r, const segment *chosen, opaf_error *error)
{
    ledger *entries = &r->store->ledger;
    for (size_t i = 1; i < entries->count; i++) {
        const segment *held = ledger_segment(entries, i);
        if (held->next < held->end && segment_compare(held, chosen) < 0 &&
            memcmp(held->batch.deal, chosen->batch.deal, STORE_ID_BYTES) == 0) {
            TRY(cipher_advance(&r->cipher, ledger_edit_segment(entries, i), held->end, error));
        }
    }
    return OPAF_OK;
}

static opaf_status take_span(reservation *r, const run_span *span, segment *taken,
                             opaf_error *error)
{
    store *s = r->store;
    size_t index = find_entry(&s->ledger, span);
    if (index == 0) {
        return FAIL(error, OPAF_ERROR_EXHAUSTED,
                    "%s does not hold the %" PRIu64 " runs from run %" PRIu64
                    " unspent. Nothing was spent.",
                    s->home.path, span->count, span->first);
    }
    TRY(store_pin(s, &r->pins, index, span->first, error));
    segment *held = ledger_edit_segment(&s->ledger, index);
    TRY(skip_earlier(r, held, error));
    TRY(cipher_advance(&r->cipher, held, span->first, error));
    *taken = *held;
    taken->end = span->first + span->count;
    return cipher_advance(&r->cipher, held, taken->end, error);
}

static opaf_status take(reservation *r, const run_list *runs, const uint8_t *weights_digest,
                        opaf_error *error)
{
    store *s = r->store;
    TRY(store_require_not_moving(s, error));
    TRY(store_require_weights(s, weights_digest, error));
    for (size_t i = 0; i < runs->count; i++) {
        TRY(take_span(r, &runs->spans[i], &r->spans[i], error));
    }
    /* A binding that another process wrote may be in the cache alone, if its sync failed. */
    if (weights_digest &&
        !(s->has_bound_weights && digest_is_set(ledger_header(&s->ledger)->weights))) {
        store_bind(s, weights_digest);
    }
    return OPAF_OK;
}

/* Enters the ledger. A follower first has its keeper take the tag, or learns another from it. */
static opaf_status enter(store *s, const uint8_t *weights_digest, opaf_error *error)
{
    TRY(store_lock_ledger(s, s->spending_timeout, error));
    if (!weights_digest || !store_follows_keeper(s)) {
        return OPAF_OK;
    }
    store_unlock_ledger(s);
    uint8_t tag[DIGEST_BYTES];
    memcpy(tag, weights_digest, DIGEST_BYTES);
    TRY(keeper_consult(s, s->spending_timeout, tag, error));
    return store_lock_ledger(s, s->spending_timeout, error);
}

static opaf_status reserve(reservation *r, const run_list *runs, const uint8_t *weights_digest,
                           opaf_error *error)
{
    store *s = r->store;
    TRY(cipher_init(&r->cipher, &s->plan, s->identity.party, false, error));
    if (runs->count == 0) {
        return OPAF_OK;
    }
    TRY(enter(s, weights_digest, error));
    r->binds = weights_digest != NULL;
    opaf_status status = take(r, runs, weights_digest, error);
    if (status == OPAF_OK) {
        status = ledger_write(&s->ledger, error);
    }
    if (status != OPAF_OK) {
        store_unlock_ledger(s);
        return status;
    }
    ledger_start_sync(&s->ledger);
    return OPAF_OK;
}

opaf_status store_end_reserving(reservation *r, opaf_error *error)
{
    if (r->count > 0) {
        TRY(store_commit(r->store, OPAF_OK, error));
        r->store->has_bound_weights |= r->binds;
    }
    return OPAF_OK;
}

opaf_status store_begin_reserving(store *s, const run_list *runs, const uint8_t *weights_digest,
                                  reservation **out, opaf_error *error)
{
    *out = NULL;
    reservation *r = calloc(1, sizeof *r + runs->count * sizeof *r->spans);
    if (!r) {
        return FAIL_MEMORY(error);
    }
    r->store = s;
    r->generation = fork_generation();
    r->pins = -1;
    r->sought = SIZE_MAX;
    r->count = runs->count;
    opaf_status status = reserve(r, runs, weights_digest, error);
    if (status == OPAF_OK) {
        *out = r;
    } else {
        reservation_release(r);
    }
    return status;
}

opaf_status store_reserve(store *s, const run_list *runs, const uint8_t *weights_digest,
                          reservation **out, opaf_error *error)
{
    TRY(store_begin_reserving(s, runs, weights_digest, out, error));
    opaf_status status = store_end_reserving(*out, error);
    if (status != OPAF_OK) {
        reservation_release(*out);
        *out = NULL;
    }
    return status;
}

static opaf_status seek(reservation *r, size_t span, uint64_t first_tile, size_t tiles,
                        opaf_error *error)
{
    const segment *in = span < r->count ? &r->spans[span] : NULL;
    uint64_t reserved = in ? (in->end - in->next) * r->store->plan.tiles : 0;
    if (!in || first_tile > reserved || tiles > reserved - first_tile) {
        return FAIL(error, OPAF_ERROR_INTERNAL, "a read went past the runs that were reserved");
    }
    if (r->sought != span) {
        cipher_seek(&r->cipher, in);
        r->sought = span;
        r->held_piece = UINT64_MAX;
    }
    return OPAF_OK;
}

static opaf_status read_pieces(reservation *r, uint64_t first, size_t pieces, uint8_t *material,
                               opaf_error *error)
{
    const segment *in = &r->spans[r->sought];
    return store_read(r->store, &r->cipher, in, in->next, first, pieces, material, NULL, error);
}

opaf_status reservation_read(reservation *r, size_t span, uint64_t first_tile, size_t tiles,
                             uint8_t *material, opaf_error *error)
{
    TRY(seek(r, span, first_tile, tiles, error));
    size_t tile_pieces = store_cut(r->store).tile_pieces;
    return read_pieces(r, first_tile * tile_pieces, tiles * tile_pieces, material, error);
}

static opaf_status hold(reservation *r, uint64_t piece, opaf_error *error)
{
    if (r->held_piece == piece) {
        return OPAF_OK;
    }
    if (!r->held) {
        r->held = malloc(store_cut(r->store).piece_bytes);
    }
    r->held_piece = UINT64_MAX;
    TRY(r->held ? read_pieces(r, piece, 1, r->held, error) : FAIL_MEMORY(error));
    r->held_piece = piece;
    return OPAF_OK;
}

opaf_status reservation_read_part(reservation *r, tile_part part, uint8_t *material,
                                  opaf_error *error)
{
    tile_cut cut = store_cut(r->store);
    TRY(seek(r, part.span, part.tile, 1, error));
    if (part.offset > cut.tile_bytes || part.size > cut.tile_bytes - part.offset) {
        return FAIL(error, OPAF_ERROR_INTERNAL, "a read went past the end of its tile");
    }
    for (size_t done = 0, step; done < part.size; done += step) {
        size_t at = part.offset + done, within = at % cut.piece_bytes;
        uint64_t piece = part.tile * cut.tile_pieces + at / cut.piece_bytes;
        size_t piece_bytes = pieces_bytes(&cut, piece, 1);
        step = smaller(part.size - done, piece_bytes - within);
        if (step == piece_bytes) {
            TRY(read_pieces(r, piece, 1, material + done, error));
        } else {
            TRY(hold(r, piece, error));
            memcpy(material + done, r->held + within, step);
        }
    }
    return OPAF_OK;
}

const uint8_t *reservation_batch_seed(const reservation *r, size_t span)
{
    return r->spans[span].batch.batch_seed;
}

reservation_summary reservation_summarise(const reservation *r)
{
    const store *s = r->store;
    reservation_summary summary = {0};
    if (r->count > 0) {
        summary.first = segment_label(s, &r->spans[0], r->spans[0].next);
    }
    for (size_t i = 0; i < r->count; i++) {
        uint64_t runs = r->spans[i].end - r->spans[i].next;
        summary.count += runs;
        summary.dealer_seconds += (double)runs * r->spans[i].batch.run_seconds;
    }
    summary.bytes = summary.count * store_run_bytes(&s->plan, s->identity.party);
    return summary;
}

void reservation_release(reservation *r)
{
    if (!r) {
        return;
    }
    if (!fork_is_inherited(r->generation)) {
        pins_close(r->pins);
        records_tidy(&r->store->records);
    }
    cipher_free(&r->cipher);
    secret_free(r->held, store_cut(r->store).piece_bytes);
    secret_free(r, sizeof *r + r->count * sizeof *r->spans);
}
