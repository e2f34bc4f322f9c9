/* The base transfers: Masny and Rindal's (Endemic Oblivious Transfer, CCS 2019), with
 * Diffie-Hellman on ristretto255 as the key agreement. */
#ifndef OPAF_DEALER_JOINT_OT_BASE_OT_H
#define OPAF_DEALER_JOINT_OT_BASE_OT_H

#include "base/aes.h"
#include "dealer/link.h"

enum {
    BASE_TRANSFERS = 128
};

/* Secret: the caller wipes it. */
typedef struct {
    aes_block offered[BASE_TRANSFERS][2];
    aes_block chosen[BASE_TRANSFERS]; /* The peer's offer at this party's choice. */
} base_keys;

/* Makes so many random transfers in each direction, in one round. Bit i of `choices` is transfer
 * i's. */
STATUS base_transfer(peer_link link, aes_block choices, base_keys *out, opaf_error *error);

#endif
