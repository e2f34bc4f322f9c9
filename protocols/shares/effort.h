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

/* Nanoseconds for each of `count` values in a tile, on the builder's network. */
static inline double effort_time(const builder *b, size_t count, effort e)
{
    static const struct {
        double round, opened_bit;
    } networks[] = {
        [NETWORK_LOOPBACK] = {2e4, 0.25}, [NETWORK_LAN] = {1.7e5, 0.6}, [NETWORK_WAN] = {2e7, 3}};
    const double stored_bit = 0.05;
    network n = builder_network(b);
    double values = (double)count * (double)builder_tiles(b);
    return e.rounds * networks[n].round / values + e.opened_bits * networks[n].opened_bit +
           e.stored_bits * stored_bit + e.work;
}

#endif
