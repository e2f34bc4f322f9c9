/* Measuring one workload on one network, which gives one row of results. docs/benchmark.md
 * describes a row's fields. */
#ifndef OPAF_BENCH_MEASURE_H
#define OPAF_BENCH_MEASURE_H

#include "bench/harness/leader.h"

enum {
    MODES_WARM_ONLY = 1 << MODE_WARM,
    /* Every mode, but for a large model, or without a dealer, only those that are worth a run's
     * dealing. */
    MODES_DEFAULT = (2 << MODE_COUNT) - 1
};

typedef struct {
    bench_network network;
    unsigned modes; /* A bit for each run_mode. The warm one is always measured. */
    /* Timed runs after a first one that is reported apart. With 1, the first is the only one.
     * With 0, as many as fit in about a second, and for a large model at least one. */
    size_t repeats;
} trial;

/* A rough guess at the seconds that one run takes, dealing included. */
double measure_estimate(const workload *w, const bench_network *net);
/* Appends the row to the array `rows`, and returns it in `*row` unless that is NULL. */
STATUS measure(leader *l, workload *w, const trial *t, json_t *rows, const json_t **row,
               opaf_error *error);
/* The same for a workload that is used once. */
STATUS measure_request(leader *l, const workload_request *request, const trial *t, json_t *rows,
                       const json_t **row, opaf_error *error);

/* Appends a row for each k of the extension, among them IKNP's. */
STATUS measure_transfers(leader *l, const bench_network *net, json_t *rows, opaf_error *error);

/* Arrays of leader_run's samples, and of libm's seconds for a value. */
typedef struct {
    json_t *first;
    json_t *modes[MODE_COUNT];
    json_t *libm;
    double joint_bytes; /* On the socket for one run, if the parties made the material. */
} sample_set;

/* NULL if memory runs out. */
json_t *row_create(const workload *w, const bench_network *net, unsigned threads,
                   const sample_set *samples);

#endif
