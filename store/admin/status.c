/* Counting what a store holds and has spent, batch by batch. */
#include "store/admin/inspect.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "store/internal.h"

static uint64_t file_bytes(const directory *home)
{
    static const char *const names[] = {STORE_FILES};
    uint64_t total = 0;
    for (size_t i = 0; i < LENGTH(names); i++) {
        struct stat about;
        total += fstatat(home->fd, names[i], &about, 0) == 0 ? (uint64_t)about.st_size : 0;
    }
    return total;
}

static opaf_status count(store *s, history *seen, live_segments *held, store_status *out,
                         opaf_error *error)
{
    TRY(store_known_runs(s, seen, error));
    TRY(live_segments_list(s, held, error));
    out->batches = calloc(held->count + 1, sizeof *out->batches);
    if (!out->batches) {
        return FAIL_MEMORY(error);
    }
    for (size_t i = 0; i < held->count; i++) {
        const segment *part = &held->items[i].value;
        if (i == 0 ||
            memcmp(part->batch.id, held->items[i - 1].value.batch.id, STORE_ID_BYTES) != 0) {
            batch_status *batch = &out->batches[out->batch_count++];
            memcpy(batch->id, part->batch.id, STORE_ID_BYTES);
            batch->dealt_at = part->batch.dealt_at;
            batch->first = segment_label(s, part, part->next);
        }
        out->batches[out->batch_count - 1].runs += part->end - part->next;
        out->runs_left += part->end - part->next;
    }
    uint64_t ever_held = history_runs(seen) - seen->elsewhere;
    out->runs_spent = ever_held > out->runs_left ? ever_held - out->runs_left : 0;
    out->file_bytes = file_bytes(&s->home);
    out->is_bound = digest_is_set(ledger_header(&s->ledger)->weights);
    out->is_moving = digest_is_set(ledger_header(&s->ledger)->destination);
    return OPAF_OK;
}

opaf_status store_get_status(store *s, store_status *out, opaf_error *error)
{
    *out = (store_status){0};
    history seen = {0};
    live_segments held = {0};
    TRY(store_lock_ledger(s, s->timeout, error));
    opaf_status status = count(s, &seen, &held, out, error);
    store_unlock_ledger(s);
    history_free(&seen);
    live_segments_free(&held);
    return status;
}
