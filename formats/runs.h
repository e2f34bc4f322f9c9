/* Lists of runs, as a store offers them and as the parties send them. */
#ifndef OPAF_FORMATS_RUNS_H
#define OPAF_FORMATS_RUNS_H

#include <stddef.h>
#include <stdint.h>

#include "base/status.h"

enum {
    BATCH_ID_BYTES = 16
};

/* Runs `first` to `first + count - 1` of a batch. */
typedef struct {
    uint8_t batch[BATCH_ID_BYTES];
    uint64_t first;
    uint64_t count;
} run_span;

/* Starts as {0}. */
typedef struct {
    run_span *spans; /* From malloc. */
    size_t count;
} run_list;

void run_list_free(run_list *list);
uint64_t run_list_total(const run_list *list);

static inline uint64_t run_span_end(const run_span *span)
{
    return span->first + span->count;
}

/* Whether all of `a` comes before all of `b`, by batch and then by run. */
bool run_span_is_before(const run_span *a, const run_span *b);
/* Copies the spans into `sorted` in that order. False if the list is malformed: a span is empty or
 * overflows, or two share a run, which would have the list's reader use that run twice. */
bool run_list_sort(const run_list *list, run_span *sorted);

#endif
