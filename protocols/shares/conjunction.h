/* Selecting the dealer's values by a conjunction (an AND) of shared bits, in one round. */
#ifndef OPAF_PROTOCOLS_SHARES_CONJUNCTION_H
#define OPAF_PROTOCOLS_SHARES_CONJUNCTION_H

#include "circuit/builder/builder.h"

enum {
    CONJUNCTION_MAX_BITS = 3
};

typedef struct {
    wire opened; /* Public: the bits under their masks, as one number. */
    wire passes; /* For the dealer: what `opened` is when all the bits are 1. */
} conjunction;

/* Opens exclusive-or shares of `count` single bits, each under a fresh mask. */
conjunction conjunction_open(builder *b, const wire *bits, size_t count);
/* Additive shares of the dealer's `value` where all the bits are 1, and of 0 elsewhere. The dealer
 * shares the answer for each thing that `opened` can be. */
wire conjunction_select(builder *b, conjunction c, wire value);

#endif
