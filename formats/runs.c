#include "formats/runs.h"

#include <stdlib.h>
#include <string.h>

void run_list_free(run_list *list)
{
    free(list->spans);
    *list = (run_list){0};
}

uint64_t run_list_total(const run_list *list)
{
    uint64_t total = 0;
    for (size_t i = 0; i < list->count; i++) {
        total += list->spans[i].count;
    }
    return total;
}

bool run_span_is_before(const run_span *a, const run_span *b)
{
    int order = memcmp(a->batch, b->batch, BATCH_ID_BYTES);
    return order < 0 || (order == 0 && run_span_end(a) <= b->first);
}

static int compare_starts(const void *left, const void *right)
{
    const run_span *a = left;
    const run_span *b = right;
    int order = memcmp(a->batch, b->batch, BATCH_ID_BYTES);
    return order != 0 ? order : (a->first > b->first) - (a->first < b->first);
}

bool run_list_sort(const run_list *list, run_span *sorted)
{
    if (list->count > 0) {
        memcpy(sorted, list->spans, list->count * sizeof *sorted);
        qsort(sorted, list->count, sizeof *sorted, compare_starts);
    }
    uint64_t total = 0;
    for (size_t i = 0; i < list->count; i++) {
        if (run_span_end(&sorted[i]) <= sorted[i].first ||
            __builtin_add_overflow(total, sorted[i].count, &total) ||
            (i > 0 && !run_span_is_before(&sorted[i - 1], &sorted[i]))) {
            return false;
        }
    }
    return true;
}
