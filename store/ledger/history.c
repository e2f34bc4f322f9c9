#include "store/ledger/history.h"

#include <string.h>

#include "base/digest.h"
#include "formats/msgpack/pack.h"
#include "store/ledger/entry.h"

#define HISTORY_FORMAT "opaf-history"

enum {
    HISTORY_VERSION = 1
};

/* The file holds the ranges as they lie in memory, which is little-endian. */
_Static_assert(sizeof(run_range) == STORE_ID_BYTES + 16, "a range has no padding");

static run_range *ranges_of(const history *h)
{
    return (run_range *)(void *)h->ranges.data;
}

static size_t count_of(const history *h)
{
    return h->ranges.size / sizeof(run_range);
}

static bool is_of(const history *h, size_t index, const uint8_t *deal)
{
    return index < count_of(h) && memcmp(ranges_of(h)[index].deal, deal, STORE_ID_BYTES) == 0;
}

/* The index of the first range that is of a later deal, or of this one with end >= `end`. */
static size_t search(const history *h, const uint8_t *deal, uint64_t end)
{
    size_t low = 0;
    for (size_t high = count_of(h); low < high;) {
        size_t middle = low + (high - low) / 2;
        int order = memcmp(ranges_of(h)[middle].deal, deal, STORE_ID_BYTES);
        if (order < 0 || (order == 0 && ranges_of(h)[middle].end < end)) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

void history_free(history *h)
{
    buffer_free(&h->ranges);
    *h = (history){0};
}

opaf_status history_add(history *h, const uint8_t deal[STORE_ID_BYTES], uint64_t first,
                        uint64_t end, opaf_error *error)
{
    if (first >= end) {
        return OPAF_OK;
    }
    run_range joined = {.first = first, .end = end};
    memcpy(joined.deal, deal, STORE_ID_BYTES);
    size_t count = count_of(h);
    size_t from = search(h, deal, first);
    size_t to = from;
    for (; is_of(h, to, deal) && ranges_of(h)[to].first <= end; to++) {
        const run_range *touched = &ranges_of(h)[to];
        joined.first = touched->first < joined.first ? touched->first : joined.first;
        joined.end = touched->end > joined.end ? touched->end : joined.end;
    }
    if (!buffer_extend(&h->ranges, sizeof joined)) {
        return FAIL_MEMORY(error);
    }
    memmove(ranges_of(h) + from + 1, ranges_of(h) + to, (count - to) * sizeof joined);
    ranges_of(h)[from] = joined;
    h->ranges.size -= (to - from) * sizeof joined;
    return OPAF_OK;
}

opaf_status history_merge(history *h, const history *other, opaf_error *error)
{
    for (size_t i = 0; i < count_of(other); i++) {
        const run_range *r = &ranges_of(other)[i];
        TRY(history_add(h, r->deal, r->first, r->end, error));
    }
    return OPAF_OK;
}

uint64_t history_runs(const history *h)
{
    uint64_t runs = 0;
    for (size_t i = 0; i < count_of(h); i++) {
        runs += ranges_of(h)[i].end - ranges_of(h)[i].first;
    }
    return runs;
}

uint64_t history_end(const history *h, const uint8_t deal[STORE_ID_BYTES])
{
    size_t after = search(h, deal, UINT64_MAX);
    return after > 0 && is_of(h, after - 1, deal) ? ranges_of(h)[after - 1].end : 0;
}

run_range history_gap(const history *h, const uint8_t deal[STORE_ID_BYTES], uint64_t first,
                      uint64_t end)
{
    run_range gap = {.first = first, .end = end};
    memcpy(gap.deal, deal, STORE_ID_BYTES);
    size_t next = search(h, deal, first + 1);
    if (is_of(h, next, deal) && ranges_of(h)[next].first <= first) {
        uint64_t past = ranges_of(h)[next++].end;
        gap.first = past < end ? past : end;
    }
    if (is_of(h, next, deal) && ranges_of(h)[next].first < end) {
        gap.end = ranges_of(h)[next].first;
    }
    return gap;
}

static bool is_in_order(const history *h)
{
    for (size_t i = 0; i < count_of(h); i++) {
        const run_range *r = &ranges_of(h)[i];
        int order = i > 0 ? memcmp(r[-1].deal, r->deal, STORE_ID_BYTES) : -1;
        if (r->first >= r->end || r->end > STORE_MAX_RUNS || order > 0 ||
            (order == 0 && r[-1].end >= r->first)) {
            return false;
        }
    }
    return h->ranges.size % sizeof(run_range) == 0;
}

opaf_status history_decode(const void *bytes, size_t size, history *out, opaf_error *error)
{
    *out = (history){0};
    document d;
    TRY(unpack_document(&d, bytes, size, HISTORY_FORMAT, HISTORY_VERSION, error));
    cursor ranges = unpack_bytes(&d, d.root, "ranges");
    if (ranges.left > 0) {
        buffer_append(&out->ranges, ranges.next, ranges.left);
    }
    out->elsewhere = unpack_uint(&d, d.root, "elsewhere", history_runs(out));
    out->closed_before = unpack_uint(&d, d.root, "closed_before", INT64_MAX);
    TRY(unpack_finish(&d, error));
    if (out->ranges.failed) {
        return FAIL_MEMORY(error);
    }
    if (!is_in_order(out)) {
        return FAIL(error, OPAF_ERROR_DATA, "not a valid " HISTORY_FORMAT ": a range is malformed");
    }
    return OPAF_OK;
}

static opaf_status parse(const directory *home, const buffer *file, history *out, opaf_error *error)
{
    uint8_t checksum[DIGEST_BYTES];
    size_t size = file->size > DIGEST_BYTES ? file->size - DIGEST_BYTES : 0;
    TRY(digest_compute(file->data, size, checksum, error));
    if (size == 0 || memcmp(checksum, file->data + size, DIGEST_BYTES) != 0) {
        return FAIL_DAMAGE(error, home, FILE_HISTORY, "it does not match its checksum");
    }
    opaf_status status = history_decode(file->data, size, out, error);
    if (status == OPAF_ERROR_DATA) {
        /* It is as it was written, so it is not damaged, and a repair must not replace it. */
        return FAIL(error, OPAF_ERROR_LIMIT, "%s/" FILE_HISTORY ": %s", home->path,
                    error ? error->message : "");
    }
    return status;
}

opaf_status history_load(const directory *home, history *out, opaf_error *error)
{
    *out = (history){0};
    buffer file = {0};
    opaf_status status = disk_load(home, FILE_HISTORY, HISTORY_MAX_BYTES, &file, error);
    if (status == OPAF_OK) {
        status = parse(home, &file, out, error);
    }
    buffer_free(&file);
    return status;
}

opaf_status history_save(const directory *home, const history *h, opaf_error *error)
{
    buffer file = {0};
    pack_document(&file, HISTORY_FORMAT, HISTORY_VERSION, 3);
    pack_bytes_field(&file, "ranges", h->ranges.data, h->ranges.size);
    pack_uint_field(&file, "elsewhere", h->elsewhere);
    pack_uint_field(&file, "closed_before", h->closed_before);
    uint8_t checksum[DIGEST_BYTES];
    opaf_status status = digest_compute(file.data, file.size, checksum, error);
    if (status == OPAF_OK) {
        buffer_append(&file, checksum, sizeof checksum);
        status = disk_replace(home, FILE_HISTORY, &file, error);
    }
    buffer_free(&file);
    return status;
}
