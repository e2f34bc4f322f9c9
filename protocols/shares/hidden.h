/* A secret that was opened under a uniform mask, which only the dealer knows. */
#ifndef OPAF_PROTOCOLS_SHARES_HIDDEN_H
#define OPAF_PROTOCOLS_SHARES_HIDDEN_H

#include "protocols/shares/shares.h"

/* The secret is opened - mask, modulo 2^bits. */
typedef struct {
    wire opened;
    wire mask;
    /* Optional, and they save material: the parties' shares of the mask, and for the dealer the
     * bit that their sum carries out of the ring. Leave them out when the mask is changed. */
    wire mask_shares;
    wire carry;
} hidden;

/* One round. Any number of comparisons and guards may read the result. */
static inline hidden hide(builder *b, wire x)
{
    mask r = mask_create(b, wire_bits(b, x), wire_count(b, x));
    return (hidden){wire_open_sum(b, shares_add(b, x, r.shares)), r.value, r.shares, r.carry};
}

#endif
