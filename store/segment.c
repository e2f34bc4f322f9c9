/* Segments, the stretches of a batch that a ledger lists: their order, their place on disk, and
 * which runs they cover. */
#include "store/internal.h"

#include <stdlib.h>
#include <string.h>

int segment_compare(const segment *a, const segment *b)
{
    if (a->batch.dealt_at != b->batch.dealt_at) {
        return a->batch.dealt_at < b->batch.dealt_at ? -1 : 1;
    }
    int order = memcmp(a->batch.id, b->batch.id, STORE_ID_BYTES);
    return order != 0 ? order : (a->base > b->base) - (a->base < b->base);
}

uint64_t segment_offset(const store *s, const segment *in, uint64_t run)
{
    return (run - in->origin) * store_run_bytes(&s->plan, s->identity.party);
}

void segment_forfeit(segment *s)
{
    s->next = s->end;
    secret_wipe(s->chain, CHAIN_BYTES);
    secret_wipe(s->batch.batch_seed, SEED_BYTES);
}

uint64_t segment_label(const store *s, const segment *in, uint64_t run)
{
    if (memcmp(in->batch.deal, s->identity.deal, STORE_ID_BYTES) == 0) {
        return run;
    }
    uint64_t spread;
    memcpy(&spread, in->batch.deal, sizeof spread);
    return STORE_MAX_RUNS + (spread & ring_mask(52)) + run;
}

static int compare_indices(const void *a, const void *b, void *from)
{
    return segment_compare(ledger_segment(from, *(const size_t *)a),
                           ledger_segment(from, *(const size_t *)b));
}

opaf_status live_segments_list(const store *s, live_segments *out, opaf_error *error)
{
    /* Sorting indices keeps keys out of qsort's scratch memory, which nobody wipes. */
    size_t *order = calloc(s->ledger.count, sizeof *order);
    size_t count = 0;
    for (size_t i = 1; order && i < s->ledger.count; i++) {
        if (ledger_segment(&s->ledger, i)->next < ledger_segment(&s->ledger, i)->end) {
            order[count++] = i;
        }
    }
    *out = (live_segments){.items = order ? calloc(count + 1, sizeof *out->items) : NULL};
    if (order && out->items) {
        qsort_r(order, count, sizeof *order, compare_indices, (void *)&s->ledger);
        for (; out->count < count; out->count++) {
            out->items[out->count].index = order[out->count];
            out->items[out->count].value = *ledger_segment(&s->ledger, order[out->count]);
        }
    }
    free(order);
    return out->items ? OPAF_OK : FAIL_MEMORY(error);
}

void live_segments_free(live_segments *list)
{
    secret_free(list->items, list->count * sizeof *list->items);
    *list = (live_segments){0};
}

opaf_status store_known_runs(const store *s, history *out, opaf_error *error)
{
    TRY(history_load(&s->home, out, error));
    for (size_t i = 1; i < s->ledger.count; i++) {
        const segment *held = ledger_segment(&s->ledger, i);
        TRY(history_add(out, held->batch.deal, held->base, held->end, error));
    }
    return OPAF_OK;
}

opaf_status store_load_known_runs(store *s, history *out, opaf_error *error)
{
    history_free(out);
    TRY(store_lock_ledger(s, s->timeout, error));
    opaf_status status = store_known_runs(s, out, error);
    store_unlock_ledger(s);
    return status;
}

opaf_status store_pin(store *s, int *fd, size_t index, uint64_t run, opaf_error *error)
{
    /* A description of its own, so that its pins neither merge with others nor hide from them. */
    if (*fd < 0) {
        TRY(disk_open_ledger(&s->home, fd, error));
    }
    uint64_t chunk = segment_offset(s, ledger_segment(&s->ledger, index), run) / CHUNK_BYTES;
    return pin_set(*fd, index, chunk) ? OPAF_OK : FAIL_ERRNO(error, "cannot lock %s", s->home.path);
}
