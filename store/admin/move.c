#include "store/admin/move.h"

#include <stdlib.h>
#include <string.h>

#include "base/amount.h"
#include "base/digest.h"
#include "store/admin/admin.h"
#include "store/admin/carry.h"
#include "store/internal.h"
#include "store/outline.h"

typedef struct {
    const move_request *request;
    uint8_t destination[DIGEST_BYTES];
    carrier binding;
    bool is_resumed;
    history known;  /* To any target. */
    history in_use; /* The part of that in segments which still have unspent runs. */
    history scratch;
    history inherited;
    live_segments held;
    cipher cipher;
    uint8_t *material; /* For store_step_pieces. */
    size_t used_bytes; /* The most that it has held. */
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

static opaf_status read_target(mover *m, store *target, opaf_error *error)
{
    TRY(store_require_not_moving(target, error));
    TRY(carry_read_target(&m->binding, target, error));
    for (size_t i = 1; i < target->ledger.count; i++) {
        const segment *held = ledger_segment(&target->ledger, i);
        if (held->next < held->end) {
            TRY(history_add(&m->in_use, held->batch.deal, held->base, held->end, error));
        }
    }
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
    TRY(carry_read_source(&m->binding, error));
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
        TRY(store_lock_ledger(target, target->timeout, error));
        opaf_status status = read_target(m, target, error);
        store_unlock_ledger(target);
        TRY(status);
    }
    TRY(digest_compute(ids, request->target_count * STORE_ID_BYTES, m->destination, error));
    TRY(store_lock_ledger(source, source->timeout, error));
    opaf_status status = read_source(m, error);
    store_unlock_ledger(source);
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

static opaf_status copy_pieces(mover *m, const segment *in, run_range runs, writer *w,
                               opaf_error *error)
{
    store *source = m->request->source;
    tile_cut cut = store_cut(source);
    uint64_t total = (runs.end - runs.first) * store_run_pieces(source);
    for (uint64_t done = 0, step; done < total; done += step) {
        step = smaller(total - done, store_step_pieces(source));
        size_t size = pieces_bytes(&cut, done, step);
        m->used_bytes = size > m->used_bytes ? size : m->used_bytes;
        TRY(store_read(source, &m->cipher, in, runs.first, done, step, m->material, NULL, error));
        TRY(writer_append(w, m->material, size, error));
        TRY(writer_publish(w, in->batch.run_seconds, done + step == total, error));
    }
    return OPAF_OK;
}

static opaf_status copy_runs(mover *m, const segment *in, run_range runs, store *target,
                             opaf_error *error)
{
    batch_info batch = in->batch;
    carry_batch(&m->binding, target, &batch);
    writer *w;
    opaf_status status = writer_open(target, &batch, runs.first, &w, error);
    secret_wipe(&batch, sizeof batch);
    if (status == OPAF_OK) {
        status = copy_pieces(m, in, runs, w, error);
    }
    writer_close(w);
    return status;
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
                TRY(copies ? copy_runs(m, &part->value, runs, m->request->targets[i], error)
                           : OPAF_OK);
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

/* Each is read again as it is written: a target may be serving, and a follower may bind either. */
static opaf_status mark_source(mover *m, bool has_work, opaf_error *error)
{
    store *source = m->request->source;
    TRY(store_lock_ledger(source, source->timeout, error));
    opaf_status status = read_source(m, error);
    if (status == OPAF_OK) {
        status = carry_mark_source(&m->binding, error);
    }
    if (status == OPAF_OK && has_work) {
        memcpy(ledger_edit_header(&source->ledger)->destination, m->destination, DIGEST_BYTES);
    }
    return store_commit(source, status, error);
}

static opaf_status mark_target(mover *m, store *target, opaf_error *error)
{
    TRY(store_lock_ledger(target, target->timeout, error));
    opaf_status status = carry_read_target(&m->binding, target, error);
    if (status == OPAF_OK) {
        status = carry_mark_target(&m->binding, target, error);
    }
    return store_commit(target, status, error);
}

static opaf_status mark_stores(mover *m, bool has_work, opaf_error *error)
{
    TRY(mark_source(m, has_work, error));
    for (size_t i = 0; store_masks_weights(m->request->source) && i < m->request->target_count;
         i++) {
        TRY(mark_target(m, m->request->targets[i], error));
    }
    return OPAF_OK;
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

/* A history does not say whether a run was spent here or went elsewhere. But a store that the
 * dealer filled is the first to hold its runs, so if another knows of them, they came from its
 * twin. */
static bool is_as_dealt(const mover *m, const segment *part)
{
    const store *source = m->request->source;
    const store *target = m->request->targets[0];
    bool may_be_replica =
        m->inherited.elsewhere > 0 ||
        (memcmp(source->identity.deal, target->identity.deal, STORE_ID_BYTES) == 0 &&
         memcmp(source->id, target->id, STORE_ID_BYTES) != 0);
    /* A batch that was too old to be taken in is known from that attempt alone. */
    return !may_be_replica && part->batch.dealt_at >= m->known.closed_before &&
           memcmp(part->batch.deal, source->identity.deal, STORE_ID_BYTES) == 0;
}

/* Whether every run of the source surely has, or had, a twin in the targets. A replica's runs are
 * known to its siblings too, and are the only ones. */
static bool is_copy(const mover *m)
{
    for (const live_segment *part = m->held.items; part < m->held.items + m->held.count; part++) {
        const segment *in = &part->value;
        const history *twins = is_as_dealt(m, in) ? &m->known : &m->in_use;
        run_range gap = history_gap(twins, in->batch.deal, in->next, in->end);
        if (gap.first < gap.end) {
            return false;
        }
    }
    return m->held.count > 0;
}

static opaf_status copy_new_runs(mover *m, uint64_t *added, move_outcome *outcome,
                                 opaf_error *error)
{
    const move_request *request = m->request;
    TRY(distribute(m, false, added, error));
    bool has_work = m->is_resumed;
    for (size_t i = 0; i < request->target_count; i++) {
        has_work |= added[i] > 0;
    }
    /* The replicas of an empty store get their runs later, and their binding now. */
    if (!has_work && (m->held.count > 0 || request->target_count == 1)) {
        return OPAF_OK;
    }
    TRY(carry_check(&m->binding, error));
    TRY(check_room(request, added, error));
    *outcome = MOVE_MOVED;
    TRY(mark_stores(m, has_work, error));
    TRY(distribute(m, true, added, error));
    for (size_t i = 0; i < request->target_count; i++) {
        TRY(carry_finish(request->targets[i], &m->held, error));
    }
    return OPAF_OK;
}

static opaf_status move(mover *m, uint64_t *added, move_outcome *outcome, opaf_error *error)
{
    const move_request *request = m->request;
    store *source = request->source;
    TRY(store_require_unmarked(source, error));
    TRY(carry_begin(&m->binding, request, error));
    TRY(read_stores(m, error));
    TRY(copy_new_runs(m, added, outcome, error));
    TRY(store_load_known_runs(source, &m->inherited, error));
    for (size_t i = 0; i < request->target_count; i++) {
        TRY(pass_on_history(m, request->targets[i], error));
    }
    if (*outcome == MOVE_NOTHING_NEW && is_copy(m)) {
        *outcome = MOVE_COPY_ERASED;
    }
    uint64_t erased;
    return *outcome == MOVE_NOTHING_NEW ? OPAF_OK : admin_discard(source, NULL, &erased, error);
}

opaf_status store_move_runs(const move_request *request, uint64_t *added, move_outcome *outcome,
                            opaf_error *error)
{
    store *source = request->source;
    *outcome = MOVE_NOTHING_NEW;
    if (request->target_count == 0 || request->target_count > MOVE_MAX_TARGETS) {
        return FAIL(error, OPAF_ERROR_USAGE, "runs can move to between 1 and %d stores",
                    MOVE_MAX_TARGETS);
    }
    if (source->use == STORE_SERVED) {
        return FAIL(
            error, OPAF_ERROR_USAGE,
            "%s is being served by this process, and this would empty it. Nothing was moved.",
            source->home.path);
    }
    TRY(admin_begin(source, request->timeout, error));
    size_t material_bytes = store_step_pieces(source) * store_cut(source).piece_bytes;
    mover m = {.request = request, .material = malloc(material_bytes)};
    opaf_status status =
        m.material ? cipher_init(&m.cipher, &source->plan, source->identity.party, false, error)
                   : FAIL_MEMORY(error);
    if (status == OPAF_OK) {
        status = locks_exclude_parties(&source->locks, error);
    }
    if (status == OPAF_OK) {
        status = move(&m, added, outcome, error);
        locks_admit_parties(&source->locks);
    }
    admin_end(source);
    secret_free(m.material, m.used_bytes);
    cipher_free(&m.cipher);
    live_segments_free(&m.held);
    history_free(&m.inherited);
    history_free(&m.scratch);
    history_free(&m.known);
    history_free(&m.in_use);
    secret_wipe(&m.binding, sizeof m.binding);
    return status;
}
