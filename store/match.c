/* Agreeing on runs. One of the two offers came over the network. */
#include "store/store.h"

#include <stdlib.h>

static opaf_status sort_offer(const run_list *offer, run_span *sorted, opaf_error *error)
{
    if (!run_list_sort(offer, sorted)) {
        return FAIL(error, OPAF_ERROR_PEER, "an offer of runs is malformed");
    }
    return OPAF_OK;
}

/* Appends the part of `span` that `sorted` holds too, up to `wanted` runs. Returns their number. */
static uint64_t intersect(const run_span *span, const run_span *sorted, size_t count,
                          uint64_t wanted, run_list *out)
{
    size_t next = 0;
    for (size_t high = count; next < high;) {
        size_t middle = next + (high - next) / 2;
        if (run_span_is_before(&sorted[middle], span)) {
            next = middle + 1;
        } else {
            high = middle;
        }
    }
    uint64_t found = 0;
    for (; next < count && found < wanted && !run_span_is_before(span, &sorted[next]); next++) {
        const run_span *other = &sorted[next];
        run_span *common = &out->spans[out->count++];
        *common = other->first > span->first ? *other : *span;
        uint64_t end = smaller(run_span_end(other), run_span_end(span));
        common->count = smaller(end - common->first, wanted - found);
        found += common->count;
    }
    return found;
}

opaf_status store_match(const run_list *first, const run_list *second, uint64_t runs, run_list *out,
                        uint64_t *found, opaf_error *error)
{
    /* Each common span ends where one of the offered spans does. */
    size_t most = first->count + second->count + 1;
    run_span *sorted = calloc(most, sizeof *sorted);
    *out = (run_list){.spans = calloc(most, sizeof *out->spans)};
    *found = 0;
    opaf_status status =
        sorted && out->spans ? sort_offer(first, sorted, error) : FAIL_MEMORY(error);
    if (status == OPAF_OK) {
        status = sort_offer(second, sorted, error);
    }
    for (size_t i = 0; status == OPAF_OK && i < first->count && *found < runs; i++) {
        *found += intersect(&first->spans[i], sorted, second->count, runs - *found, out);
    }
    free(sorted);
    if (status != OPAF_OK) {
        run_list_free(out);
    }
    return status;
}
