#include "store/admin/move.h"

#include <stdlib.h>
#include <string.h>

#include "base/amount.h"
#include "base/digest.h"
#include "store/admin/admin.h"
#include "store/internal.h"

typedef struct {
    const move_request *request;
    uint8_t destination[DIGEST_BYTES];
    uint8_t weights[DIGEST_BYTES];
    bool is_resumed;
    history known; /* To any target. */
    history scratch;
    history inherited;
    live_segments held;
    cipher cipher;
    uint8_t *material; /* For store_step_tiles. */
} mover;

static opaf_status check_compatible(const store *source, const store *target, opaf_error *error)
{
    if (source->identity.party != target->identity.party) {
        return FAIL(
            error, OPAF_ERROR_DATA, "%s belongs to party %d and %s to party %d. Nothing was moved.",
            source->home.path, source->identity.party, target->home.path, target->identity.party);
    }
    if (memcmp(source->plan.digest, target->plan.digest, DIGEST_BYTES) != 0) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "%s and %s were dealt for different plans. Nothing was moved.",
                    source->home.path, target->home.path);
    }
    return OPAF_OK;
}

/* Needs the ledger. All the stores that share a mask must be bound to the same weights. */
static opaf_status gather_weights(mover *m, const store *s, opaf_error *error)
{
    const uint8_t *bound = ledger_header(&s->ledger)->weights;
    TRY(store_require_weights(s, digest_is_set(m->weights) ? m->weights : NULL, error));
    if (digest_is_set(bound)) {
        memcpy(m->weights, bound, DIGEST_BYTES);
    }
    return OPAF_OK;
}

static opaf_status read_target(mover *m, store *target, opaf_error *error)
{
    TRY(store_require_not_moving(target, error));
    TRY(gather_weights(m, target, error));
    history_free(&m->scratch);
    TRY(store_known_runs(target, &m->scratch, error));
    if (m->scratch.closed_before > m->known.closed_before) {
        m->known.closed_before = m->scratch.closed_before;
    }
    return history_merge(&m->known, &m->scratch, error);
}

static opaf_status read_source(mover *m, opaf_error *error)
{
    const store *source = m->request->source;
    m->is_resumed =
        memcmp(ledger_header(&source->ledger)->destination, m->destination, DIGEST_BYTES) == 0;
    TRY(m->is_resumed ? OPAF_OK : store_require_not_moving(source, error));
    /* Party 2 holds a tag of the weights, which means nothing in another deal. */
    const store_identity *first = &m->request->targets[0]->identity;
    if (first->party == PARTY_1 ||
        memcmp(first->deal, source->identity.deal, STORE_ID_BYTES) == 0) {
        TRY(gather_weights(m, source, error));
    }
    live_segments_free(&m->held);
    return live_segments_list(source, &m->held, error);
}

static opaf_status read_stores(mover *m, opaf_error *error)
{
    const move_request *request = m->request;
    store *source = request->source;
    uint8_t ids[MOVE_MAX_TARGETS][STORE_ID_BYTES];
    for (size_t i = 0; i < request->target_count; i++) {
        store *target = request->targets[i];
        memcpy(ids[i], target->id, STORE_ID_BYTES);
        TRY(check_compatible(source, target, error));
        TRY(store_lock_ledger(target, LEDGER_TIMEOUT_SECONDS, error));
        opaf_status status = read_target(m, target, error);
        store_unlock_ledger(target);
        TRY(status);
    }
    TRY(digest_compute(ids, request->target_count * STORE_ID_BYTES, m->destination, error));
    TRY(store_lock_ledger(source, LEDGER_TIMEOUT_SECONDS, error));
    opaf_status status = read_source(m, error);
    store_unlock_ledger(source);
    if (status == OPAF_OK && request->target_count > 1 && source->identity.party == PARTY_1 &&
        source->plan.circuit.weight_words > 0 && !digest_is_set(m->weights)) {
        return FAIL(error, OPAF_ERROR_USAGE,
                    "the replicas of %s would share one mask for the weights, so they must all "
                    "serve the same model. Name it with --model.",
                    source->home.path);
    }
    return status;
}

static bool is_same_batch(const live_segment *a, const live_segment *b)
{
    return memcmp(a->value.batch.id, b->value.batch.id, STORE_ID_BYTES) == 0;
}

/* The first new runs of `part`, from `from` on, that fall to a target. The division goes by the
 * whole batch, since the peer may hold it in other segments. */
static run_range next_share(const mover *m, const live_segment *part, size_t target, uint64_t from)
{
    const live_segment *first = part;
    const live_segment *last = part;
    while (first > m->held.items && is_same_batch(first - 1, part)) {
        first--;
    }
    while (last + 1 < m->held.items + m->held.count && is_same_batch(last + 1, part)) {
        last++;
    }
    const segment *in = &part->value;
    uint64_t ways = m->request->target_count;
    uint64_t runs = last->value.end - first->value.next;
    uint64_t turn = in->batch.id[0] % ways; /* Spreads the remainders of many small batches. */
    uint64_t low = first->value.next + (runs * target + turn) / ways;
    uint64_t high = first->value.next + (runs * (target + 1) + turn) / ways;
    low = low > from ? low : from;
    high = high < in->end ? high : in->end;
    if (low >= high || in->batch.dealt_at < m->known.closed_before) {
        return (run_range){0};
    }
    return history_gap(&m->known, in->batch.deal, low, high);
}

static opaf_status copy_tiles(mover *m, const segment *in, run_range runs, writer *w,
                              opaf_error *error)
{
    store *source = m->request->source;
    uint64_t total = (runs.end - runs.first) * source->plan.tiles;
    for (uint64_t done = 0, step; done < total; done += step) {
        step = total - done < store_step_tiles(source) ? total - done : store_step_tiles(source);
        TRY(store_read(source, &m->cipher, in, runs.first, done, step, m->material, NULL, error));
        TRY(writer_append(w, m->material, step, error));
        TRY(writer_publish(w, in->batch.run_seconds, done + step == total, error));
    }
    return OPAF_OK;
}

/* Counts each target's new runs, and copies them if `copies`. They get keys of their own there, so
 * that no replica can derive those of another. */
static opaf_status distribute(mover *m, bool copies, uint64_t *added, opaf_error *error)
{
    memset(added, 0, m->request->target_count * sizeof *added);
    for (const live_segment *part = m->held.items; part < m->held.items + m->held.count; part++) {
        cipher_seek(&m->cipher, &part->value);
        for (size_t i = 0; i < m->request->target_count; i++) {
            for (run_range runs = next_share(m, part, i, part->value.next); runs.first < runs.end;
                 runs = next_share(m, part, i, runs.end)) {
                added[i] += runs.end - runs.first;
                if (!copies) {
                    continue;
                }
                writer *w;
                TRY(writer_open(m->request->targets[i], &part->value.batch, runs.first, &w, error));
                opaf_status status = copy_tiles(m, &part->value, runs, w, error);
                writer_close(w);
                TRY(status);
            }
        }
    }
    return OPAF_OK;
}

static opaf_status check_room(const move_request *request, const uint64_t *added, opaf_error *error)
{
    store_room rooms[MOVE_MAX_TARGETS];
    uint64_t needs[MOVE_MAX_TARGETS];
    for (size_t i = 0; i < request->target_count; i++) {
        store *target = request->targets[i];
        TRY(admin_room(target, &rooms[i], error));
        needs[i] = store_room_needed(
            &rooms[i], added[i] * store_run_bytes(&target->plan, target->identity.party));
        uint64_t total = 0;
        for (size_t j = 0; j <= i; j++) {
            total += rooms[j].device == rooms[i].device ? needs[j] : 0;
        }
        if (total > rooms[i].disk_bytes) {
            return FAIL(error, OPAF_ERROR_LIMIT,
                        "the disk of %s has %s free, and these runs need %s. Nothing was moved.",
                        target->home.path, amount_bytes((double)rooms[i].disk_bytes).text,
                        amount_bytes((double)total).text);
        }
    }
    return OPAF_OK;
}

/* Either store may be serving, so each is read again as it is written. */
static opaf_status mark(mover *m, store *s, opaf_error *error)
{
    bool is_source = s == m->request->source;
    TRY(store_lock_ledger(s, LEDGER_TIMEOUT_SECONDS, error));
    opaf_status status = is_source ? read_source(m, error) : gather_weights(m, s, error);
    if (status == OPAF_OK) {
        store_header *header = ledger_edit_header(&s->ledger);
        memcpy(header->weights, m->weights, DIGEST_BYTES);
        if (is_source) {
            memcpy(header->destination, m->destination, DIGEST_BYTES);
        }
    }
    return store_commit(s, status, error);
}

/* A target refuses from now on whatever the source did: its spent runs, and the other targets'. */
static opaf_status pass_on_history(mover *m, store *target, opaf_error *error)
{
    TRY(store_load_known_runs(target, &m->scratch, error));
    uint64_t before = history_runs(&m->scratch);
    TRY(history_merge(&m->scratch, &m->inherited, error));
    uint64_t elsewhere = history_runs(&m->scratch) - before;
    bool is_closed =
        m->inherited.closed_before > m->scratch.closed_before &&
        memcmp(target->identity.deal, m->request->source->identity.deal, STORE_ID_BYTES) == 0;
    if (elsewhere == 0 && !is_closed) {
        return OPAF_OK;
    }
    m->scratch.elsewhere += elsewhere;
    m->scratch.closed_before = is_closed ? m->inherited.closed_before : m->scratch.closed_before;
    return history_save(&target->home, &m->scratch, error);
}

static opaf_status move(mover *m, uint64_t *added, bool *has_begun, opaf_error *error)
{
    const move_request *request = m->request;
    store *source = request->source;
    TRY(read_stores(m, error));
    TRY(distribute(m, false, added, error));
    bool has_work = m->is_resumed;
    for (size_t i = 0; i < request->target_count; i++) {
        has_work |= added[i] > 0;
    }
    if (has_work) {
        TRY(check_room(request, added, error));
        *has_begun = true;
        TRY(mark(m, source, error));
        for (size_t i = 0; digest_is_set(m->weights) && i < request->target_count; i++) {
            TRY(mark(m, request->targets[i], error));
        }
        TRY(distribute(m, true, added, error));
    }
    TRY(store_load_known_runs(source, &m->inherited, error));
    for (size_t i = 0; i < request->target_count; i++) {
        TRY(pass_on_history(m, request->targets[i], error));
    }
    uint64_t erased;
    return has_work ? admin_discard(source, NULL, &erased, error) : OPAF_OK;
}

opaf_status store_move_runs(const move_request *request, uint64_t *added, bool *has_begun,
                            opaf_error *error)
{
    store *source = request->source;
    *has_begun = false;
    if (request->target_count == 0 || request->target_count > MOVE_MAX_TARGETS) {
        return FAIL(error, OPAF_ERROR_USAGE, "runs can move to between 1 and %d stores",
                    MOVE_MAX_TARGETS);
    }
    TRY(admin_begin(source, request->timeout, error));
    size_t material_bytes = store_step_tiles(source) * store_tile_bytes(source);
    mover m = {.request = request, .material = malloc(material_bytes)};
    if (request->weights_digest) {
        memcpy(m.weights, request->weights_digest, DIGEST_BYTES);
    }
    opaf_status status =
        m.material ? cipher_init(&m.cipher, &source->plan, source->identity.party, false, error)
                   : FAIL_MEMORY(error);
    if (status == OPAF_OK) {
        status = move(&m, added, has_begun, error);
    }
    admin_end(source);
    secret_free(m.material, material_bytes);
    cipher_free(&m.cipher);
    live_segments_free(&m.held);
    history_free(&m.inherited);
    history_free(&m.scratch);
    history_free(&m.known);
    secret_wipe(m.weights, DIGEST_BYTES);
    return status;
}
