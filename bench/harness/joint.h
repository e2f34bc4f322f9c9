/* What both of a benchmark's processes do when there is no dealer. */
#ifndef OPAF_BENCH_HARNESS_JOINT_H
#define OPAF_BENCH_HARNESS_JOINT_H

#include "base/aes.h"
#include "bench/network.h"
#include "dealer/joint/joint.h"

enum {
    TIMED_TRANSFERS = 1 << 19, /* At a time. */
    CHECKED_TRANSFERS = 1000
};

typedef struct {
    role self;
    int socket; /* To the peer. Each call below takes it over. */
    unsigned threads;
    double timeout;
} joint_side;

/* The kind of network that `net` is nearest to. */
network joint_network(const bench_network *net);

STATUS joint_side_fill(joint_side side, const plan *p, network n, uint64_t runs, const char *store,
                       joint_result *result, opaf_error *error);

/* The last transfers of a trial, as this side has them, and what the trial cost. */
typedef struct {
    aes_block delta, keys[CHECKED_TRANSFERS];
    uint8_t choices[CHECKED_TRANSFERS];
    double seconds;
    uint64_t bytes;
} transfer_trial;

/* Times `repeats` times TIMED_TRANSFERS from party 1 to party 2, after the base transfers. */
STATUS joint_side_transfer(joint_side side, unsigned k, size_t repeats, transfer_trial *out,
                           opaf_error *error);

#endif
