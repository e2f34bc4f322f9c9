/* The networks that a benchmark can run over. */
#ifndef OPAF_BENCH_NETWORK_H
#define OPAF_BENCH_NETWORK_H

#include "base/status.h"

typedef struct {
    char name[48];
    double round_trip; /* Seconds. */
    double bandwidth;  /* Bytes a second in each direction, or 0 for no limit. */
} bench_network;

/* The last two are the paper's. */
extern const bench_network BENCH_LOOPBACK, BENCH_LAN, BENCH_WAN;

/* One of the three names, or a round trip with an optional bandwidth: "10ms" or "10ms:100MB/s". */
STATUS network_parse(const char *text, bench_network *out, opaf_error *error);

static inline bool network_is_shaped(const bench_network *n)
{
    return n->round_trip > 0 || n->bandwidth > 0;
}

#endif
