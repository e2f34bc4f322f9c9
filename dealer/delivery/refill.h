/* A party's side of a refill: topping its store up from a dealer on the network. */
#ifndef OPAF_DEALER_DELIVERY_REFILL_H
#define OPAF_DEALER_DELIVERY_REFILL_H

#include <openssl/types.h>

#include "dealer/delivery/messages.h"
#include "dealer/generate/generate.h"

typedef struct {
    const char *address;
    double timeout;        /* For each wait. */
    SSL_CTX *certificates; /* Or NULL, like the next. */
    const char *peer_name;
} dealer_address;

/* Takes the halves that wait for this store, and then has the dealer make more, up to
 * `options->runs` unspent ones. Other processes may be serving from it. After a failure, a stop or
 * a crash, the same call finishes the work. `result` is set on failure too, and counts this store
 * alone. */
STATUS refill_store(store *s, const dealer_address *from, const generate_options *options,
                    generate_result *result, opaf_error *error);
/* Its part after the handshake, under the admin lock, for the deal that the dealer enrolled. */
STATUS refill_over(peer_link link, store *s, const uint8_t deal[STORE_ID_BYTES],
                   const generate_options *options, generate_result *result, opaf_error *error);

#endif
