/* A rough model of what a protocol costs online. It only ranks protocols that do the same job. */
#ifndef OPAF_PROTOCOLS_SHARES_EFFORT_H
#define OPAF_PROTOCOLS_SHARES_EFFORT_H

#include "circuit/builder/builder.h"

/* For one value. */
typedef struct {
    unsigned rounds;
    double opened_bits;
    double stored_bits; /* At both parties together. */
    double work;        /* Nanoseconds of computing at a party. */
} effort;

/* Where a protocol is to run. */
typedef struct {
    network network;
    uint64_t values; /* That share each round: at least 1. */
} venue;

/* For `count` values in each of the builder's tiles. */
static inline venue venue_of(const builder *b, size_t count)
{
    return (venue){builder_network(b), (uint64_t)count * builder_tiles(b)};
}

/* Of two protocols that start in the same round. */
static inline effort effort_beside(effort x, effort y)
{
    return (effort){x.rounds > y.rounds ? x.rounds : y.rounds, x.opened_bits + y.opened_bits,
                    x.stored_bits + y.stored_bits, x.work + y.work};
}

/* Nanoseconds for each value. */
static inline double effort_time(venue v, effort e)
{
    static const struct {
        double round, opened_bit;
    } networks[] = {
        [NETWORK_LOOPBACK] = {2e4, 0.25}, [NETWORK_LAN] = {1.7e5, 0.6}, [NETWORK_WAN] = {2e7, 3}};
    const double stored_bit = 0.05;
    return e.rounds * networks[v.network].round / (double)v.values +
           e.opened_bits * networks[v.network].opened_bit + e.stored_bits * stored_bit + e.work;
}

#endif
