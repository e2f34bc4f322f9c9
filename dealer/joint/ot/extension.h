/* Correlated oblivious transfers in bulk, by SoftSpokenOT (Roy, CRYPTO 2022) in its semi-honest
 * form.
 *
 * The sender has one secret delta, and gets a key for each transfer. The receiver gets a random
 * choice, and the sender's key plus delta if that is 1. Each party is both, in opposite directions.
 */
#ifndef OPAF_DEALER_JOINT_OT_EXTENSION_H
#define OPAF_DEALER_JOINT_OT_EXTENSION_H

#include "base/aes.h"
#include "circuit/builder/builder.h"
#include "dealer/link.h"

/* The trade: a transfer sends 128 / k - 1 bits, and takes 2^k / k blocks of AES at each party. With
 * k = 1 it is the extension of Ishai, Kilian, Nissim and Petrank (IKNP). */
unsigned extension_k(network n);
/* For so many transfers in one direction and one call. */
uint64_t extension_bytes(unsigned k, uint64_t transfers);

/* Where consecutive transfers go. */
typedef struct {
    uint64_t first; /* Within the call: the sum of the earlier targets' counts. */
    size_t count;
    uint8_t *keys;    /* 16 bytes each. */
    uint8_t *choices; /* At the receiver, a byte each. */
} ot_target;

typedef struct {
    const ot_target *targets;
    size_t count;
} ot_order;

typedef struct extension extension;

/* Makes the base transfers. Both parties give the same `k`, which is 1, 2, 4 or 8. */
STATUS extension_create(peer_link link, unsigned k, unsigned threads, extension **out,
                        opaf_error *error);
/* Wipes and frees. NULL is allowed. */
void extension_free(extension *e);
/* Secret. */
const aes_block *extension_delta(const extension *e);

/* The peer gives as many transfers in its two orders, the other way round. */
STATUS extension_run(extension *e, ot_order as_sender, ot_order as_receiver, opaf_error *error);

#endif
