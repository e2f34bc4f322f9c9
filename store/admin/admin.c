/* Reusing the space of spent runs. That matters only when runs are added, so it is done then, and
 * a party that serves never writes to LMDB. */
#include "store/admin/admin.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>

#include "store/internal.h"

enum {
    SPARE_BYTES = 1 << 20 /* For the small files, and the pages of one commit. */
};

/* The chunks of a ledger entry's stream that must stay. None if first >= end. */
typedef struct {
    uint64_t stream;
    uint64_t first;
    uint64_t end;
    run_range runs; /* All that the entry has held. */
} needed_chunks;

static opaf_status find_needs(store *s, needed_chunks *needs, opaf_error *error)
{
    for (size_t i = 1; i < s->ledger.count; i++) {
        const segment *held = ledger_segment(&s->ledger, i);
        uint64_t pinned = UINT64_MAX;
        if (held->stream != 0 && !pin_find(s->ledger.fd, i, &pinned)) {
            return FAIL_ERRNO(error, "cannot read the locks of %s", s->home.path);
        }
        uint64_t unspent =
            held->next < held->end ? segment_offset(s, held, held->next) / CHUNK_BYTES : UINT64_MAX;
        needs[i] =
            (needed_chunks){.stream = held->stream,
                            .first = pinned < unspent ? pinned : unspent,
                            .end = divide_up(segment_offset(s, held, held->end), CHUNK_BYTES),
                            .runs = {.first = held->base, .end = held->end}};
        memcpy(needs[i].runs.deal, held->batch.deal, STORE_ID_BYTES);
    }
    return OPAF_OK;
}

static opaf_status delete_unneeded(store *s, const needed_chunks *needs, size_t count,
                                   opaf_error *error)
{
    uint64_t deleted = 0;
    for (size_t i = 1; i < count; i++) {
        if (needs[i].stream == 0) {
            continue;
        }
        /* After a repair, several entries share a stream. */
        needed_chunks all = {.stream = needs[i].stream, .first = UINT64_MAX};
        for (const needed_chunks *n = needs + 1; n < needs + count; n++) {
            if (n->stream == all.stream && n->first < n->end) {
                all.first = n->first < all.first ? n->first : all.first;
                all.end = n->end > all.end ? n->end : all.end;
            }
        }
        TRY(records_delete(&s->records, (chunk_name){all.stream, 0}, all.first, &deleted, error));
        TRY(records_delete(&s->records, (chunk_name){all.stream, all.end}, UINT64_MAX, &deleted,
                           error));
    }
    return deleted > 0 ? records_touch(&s->records, error) : OPAF_OK;
}

static bool is_finished(const needed_chunks *n)
{
    return n->stream != 0 && n->first >= n->end;
}

/* The history takes over a finished entry's runs before the ledger forgets them. */
static opaf_status retire(store *s, const needed_chunks *needs, size_t count, history *seen,
                          opaf_error *error)
{
    TRY(history_load(&s->home, seen, error));
    size_t finished = 0;
    for (const needed_chunks *n = needs + 1; n < needs + count; n++) {
        if (is_finished(n)) {
            TRY(history_add(seen, n->runs.deal, n->runs.first, n->runs.end, error));
            finished++;
        }
    }
    if (finished == 0) {
        return OPAF_OK;
    }
    TRY(history_save(&s->home, seen, error));
    TRY(store_lock_ledger(s, s->timeout, error));
    for (size_t i = 1; i < count && i < s->ledger.count; i++) {
        if (is_finished(&needs[i])) {
            secret_wipe(ledger_edit_segment(&s->ledger, i), sizeof(segment));
        }
    }
    return store_commit(s, OPAF_OK, error);
}

static opaf_status reclaim(store *s, opaf_error *error)
{
    TRY(store_lock_ledger(s, s->timeout, error));
    size_t count = s->ledger.count;
    needed_chunks *needs = calloc(count, sizeof *needs);
    /* The sync: a cursor that is not yet durable must not cost the records behind it. */
    opaf_status status =
        store_commit(s, needs ? find_needs(s, needs, error) : FAIL_MEMORY(error), error);
    history seen = {0};
    if (needs && status == OPAF_OK) {
        status = delete_unneeded(s, needs, count, error);
        status = status == OPAF_OK ? retire(s, needs, count, &seen, error) : status;
    }
    history_free(&seen);
    free(needs);
    return status;
}

opaf_status admin_begin(store *s, double timeout, opaf_error *error)
{
    TRY(store_make_own(s, error));
    TRY(lock_acquire(&s->locks, LOCK_ADMIN, timeout, error));
    opaf_status status = reclaim(s, error);
    if (status != OPAF_OK) {
        admin_end(s);
    }
    return status;
}

void admin_end(store *s)
{
    lock_release(&s->locks, LOCK_ADMIN);
}

opaf_status admin_discard(store *s, const uint8_t *batch, uint64_t *runs, opaf_error *error)
{
    *runs = 0;
    TRY(store_lock_ledger(s, s->timeout, error));
    for (size_t i = 1; i < s->ledger.count; i++) {
        const segment *held = ledger_segment(&s->ledger, i);
        if (held->next < held->end &&
            (!batch || memcmp(held->batch.id, batch, STORE_ID_BYTES) == 0)) {
            *runs += held->end - held->next;
            segment_forfeit(ledger_edit_segment(&s->ledger, i));
        }
    }
    bool is_relocating = header_is_relocating(ledger_header(&s->ledger));
    TRY(store_commit(s, OPAF_OK, error));
    /* The mark stays. Otherwise this store could go on and be bound, and its copy not. */
    if (is_relocating) {
        return FAIL(
            error, OPAF_ERROR_DATA,
            "the runs are discarded in %s, but its move is unfinished, and the copy may "
            "still have their keys.\nErase those by running the same opaf store move again.",
            s->home.path);
    }
    if (batch) {
        return OPAF_OK;
    }
    /* Nothing is left to move. This must not reach the disk before the above. */
    TRY(store_lock_ledger(s, s->timeout, error));
    memset(ledger_edit_header(&s->ledger)->destination, 0, DIGEST_BYTES);
    return store_commit(s, OPAF_OK, error);
}

opaf_status store_discard(const char *path, const uint8_t *batch, double timeout, uint64_t *runs,
                          opaf_error *error)
{
    store *s = store_borrow(path);
    opaf_status status =
        s ? store_make_own(s, error) : store_attach(path, STORE_TENDED, timeout, &s, error);
    if (status == OPAF_OK) {
        status = lock_acquire(&s->locks, LOCK_ADMIN, timeout, error);
    }
    if (status == OPAF_OK) {
        status = admin_discard(s, batch, runs, error);
        admin_end(s);
    }
    store_close(s);
    return status;
}

opaf_status store_room_in(const char *path, store_room *out, opaf_error *error)
{
    struct stat about;
    struct statvfs disk;
    if (stat(path, &about) != 0 || statvfs(path, &disk) != 0) {
        return FAIL_ERRNO(error, "cannot find the free space in %s", path);
    }
    *out = (store_room){.device = about.st_dev, .disk_bytes = disk.f_bavail * disk.f_frsize};
    return OPAF_OK;
}

opaf_status admin_room(store *s, store_room *out, opaf_error *error)
{
    TRY(store_room_in(s->home.absolute, out, error));
    return records_check(&s->records, false, &out->own_bytes, error);
}

uint64_t store_room_needed(const store_room *room, uint64_t bytes)
{
    uint64_t total = bytes > 0 ? bytes + bytes / 256 + SPARE_BYTES : 0;
    return total > room->own_bytes ? total - room->own_bytes : 0;
}
