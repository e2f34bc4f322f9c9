/* The ordinary benchmark: each name with each suite, at each count, on each network. */
#ifndef OPAF_BENCH_GRID_H
#define OPAF_BENCH_GRID_H

#include "bench/measure.h"

enum {
    GRID_MAX_ITEMS = 32, /* In each list. */
    DEFAULT_COUNT = 16384
};

typedef struct {
    const char *names[GRID_MAX_ITEMS];
    size_t name_count;
    const char *suites[GRID_MAX_ITEMS];
    size_t suite_count;
    size_t counts[GRID_MAX_ITEMS]; /* With none: DEFAULT_COUNT values, or one query. */
    size_t count_count;
    bench_network networks[GRID_MAX_ITEMS];
    size_t network_count;
    /* What all the workloads share. With 0 input bits: the paper's. */
    workload_request request;
    unsigned modes;
    size_t repeats;
    bool sweep; /* Where a list has one item, also tries other counts or networks, for plots. */
} grid;

/* The paper's input format at `scale`: four more bits, or three for its tanh. */
fixed_format paper_format(const char *name, const char *suite, unsigned scale);

/* Adds to the arrays "results", "sweep" and "skipped" of `findings`. A function that a suite cannot
 * compute is skipped, unless nothing else is left. */
STATUS grid_run(leader *l, const grid *g, json_t *findings, opaf_error *error);

#endif
