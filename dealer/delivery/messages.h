/* What a party and a dealer on the network say to each other. See docs/dealer.md. */
#ifndef OPAF_DEALER_DELIVERY_MESSAGES_H
#define OPAF_DEALER_DELIVERY_MESSAGES_H

#include "dealer/link.h"
#include "store/store.h"

/* The numbers are part of the format. Each names the fields that it uses. */
typedef enum {
    /* From the party. */
    DELIVERY_ASK = 1,  /* `plan`; for a new batch, the `runs`, and the least `first` and `time`. */
    DELIVERY_TAKE = 2, /* `claim`. */
    DELIVERY_HAVE = 3, /* The offered half is durable in the store. */
    /* From the dealer. */
    DELIVERY_OFFER = 4,     /* `batch`, `first`, `runs` or 0, and the `time` of its dealing. */
    DELIVERY_HALF = 5,      /* `seed`. The material follows. */
    DELIVERY_WITHDRAWN = 6, /* Another store had claimed it. */
    DELIVERY_END = 7        /* The `time` that the dealing took. */
} delivery_kind;

typedef struct {
    delivery_kind kind;
    uint8_t plan[DIGEST_BYTES], claim[DIGEST_BYTES];
    uint8_t batch[STORE_ID_BYTES];
    uint8_t seed[SEED_BYTES]; /* Secret: the batch's, for party 1. */
    uint64_t first, runs;
    uint64_t time; /* In microseconds. */
} delivery_message;

STATUS delivery_send(peer_link link, const delivery_message *m, opaf_error *error);
/* Refuses any kind but those two, and numbers that no store could hold. */
STATUS delivery_receive(peer_link link, delivery_kind kind, delivery_kind other_kind,
                        delivery_message *out, opaf_error *error);

/* The name of a party's credential in the TLS handshake. Applied to that, it gives the deal. */
void delivery_key_name(const uint8_t deal[STORE_ID_BYTES], role party, uint8_t out[STORE_ID_BYTES]);

#endif
