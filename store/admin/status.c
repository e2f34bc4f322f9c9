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

static opaf_status count(store *s, history *seen, holdings *held, store_census *out,
                         opaf_error *error)
{
    TRY(store_recall(s, seen, error));
    TRY(holdings_list(s, held, error));
    out->batches = calloc(held->count + 1, sizeof *out->batches);
    if (!out->batches) {
        return FAIL_MEMORY(error);
    }
    for (size_t i = 0; i < held->count; i++) {
        const segment *part = &held->items[i].value;
        if (i == 0 ||
            memcmp(part->batch.id, held->items[i - 1].value.batch.id, STORE_ID_BYTES) != 0) {
            batch_census *batch = &out->batches[out->batch_count++];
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
    out->is_moving = digest_is_set(ledger_header(&s->ledger)->heirs);
    return OPAF_OK;
}

opaf_status store_take_census(store *s, store_census *out, opaf_error *error)
{
    *out = (store_census){0};
    history seen = {0};
    holdings held = {0};
    TRY(store_enter(s, LEDGER_PATIENCE_SECONDS, error));
    opaf_status status = count(s, &seen, &held, out, error);
    store_leave(s);
    history_free(&seen);
    holdings_free(&held);
    return status;
}
