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
    bool is_joint;   /* As in builder_set_joint. */
    bool is_thin;    /* As in builder_set_thin. */
} venue;

/* For `count` values in each of the builder's tiles. */
static inline venue venue_of(const builder *b, size_t count)
{
    return (venue){builder_network(b), (uint64_t)count * builder_tiles(b), builder_is_joint(b),
                   builder_is_thin(b)};
}

/* The same for a model. The queries of a request share their rounds, and all of them pay for extra
 * material, so it counts as several. */
static inline venue venue_of_model(const builder *b, size_t count)
{
    const size_t queries = 8;
    return venue_of(b, queries * count);
}

/* Of dealing shares of a masked form's terms in a ring of `bits`, and adding them up. */
static inline effort effort_of_terms(size_t terms, unsigned bits)
{
    return (effort){.stored_bits = (double)terms * bits,
                    .work = (double)terms * (bits > 64 ? 3 : 1)};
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
