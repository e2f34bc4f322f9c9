/* The correlated randomness that the building blocks spend. Whatever is uniform comes from its
 * owner's seed, so the dealer stores one vector for each correlation. */
#ifndef OPAF_PROTOCOLS_PAPER_BLOCKS_CORRELATIONS_H
#define OPAF_PROTOCOLS_PAPER_BLOCKS_CORRELATIONS_H

#include "circuit/builder/builder.h"

/* Random oblivious transfer. The sender has uniform pads. Its peer has a uniform choice and the
 * pad at that choice. */
typedef struct {
    wire pad[2];
    wire choice;
    wire chosen;
} random_ot;

typedef struct {
    wire pads; /* Pad j of value i is element j * count + i. */
    wire choice;
    wire chosen;
} random_ot_n;

/* Shares of uniform x and y, and of their product. */
typedef struct {
    wire x;
    wire y;
    wire product;
} beaver_triple;

/* Each party has a uniform factor of its own, and a share of the two factors' product. */
typedef struct {
    wire factor;
    wire product;
} cross_pair;

random_ot random_ot_create(builder *b, role sender, unsigned bits, size_t count);
/* 1-of-N, where N is 2^choice_bits. */
random_ot_n random_ot_n_create(builder *b, role sender, unsigned choice_bits, unsigned bits,
                               size_t count);
beaver_triple ring_triple_create(builder *b, unsigned bits, size_t count);
cross_pair cross_pair_create(builder *b, unsigned bits, size_t count);

/* The last two on bits: `planes` planes of `count` values, with exclusive-or shares. */
beaver_triple bit_triple_create(builder *b, size_t planes, size_t count);
cross_pair bit_cross_pair_create(builder *b, size_t planes, size_t count);

#endif
