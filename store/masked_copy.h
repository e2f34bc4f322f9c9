/* Party 2's copy of one batch's masked weights, so that they travel once.
 *
 * The dealer knows the mask, and opens both stores to refill them. So the copy is encrypted, under
 * a key that party 1 derives from the weights themselves and that neither store holds. That also
 * binds it to those weights.
 *
 * The copy is only ever a saving. One that fails authentication is as good as none. It is not
 * synced, and nothing that goes wrong with it is a failure. */
#ifndef OPAF_STORE_MASKED_COPY_H
#define OPAF_STORE_MASKED_COPY_H

#include "store/store.h"

enum {
    COPY_KEY_BYTES = 16
};

/* For party 1: the key that it lends party 2. See weight_hashes for `weights_secret`. */
STATUS masked_copy_key(const store *s, const uint8_t weights_secret[DIGEST_BYTES],
                       uint8_t out[COPY_KEY_BYTES], opaf_error *error);

/* Which copy is meant. */
typedef struct {
    const uint8_t *batch;
    const uint8_t *key; /* Secret. */
} masked_name;

/* Opens the present copy, or returns -1. Call it before reserving: spending a batch's last runs
 * removes the file. */
int masked_copy_open(const store *s);
/* -1 is allowed. */
void masked_copy_close(int fd);
/* Reads party 1's per-batch message. If this returns false, `message` holds nothing of use. */
bool masked_copy_load(const store *s, int fd, masked_name name, uint8_t *message);
/* Replaces the copy, if the batch has unspent runs. `timeout` bounds each wait for the ledger. */
void masked_copy_save(store *s, masked_name name, const uint8_t *message, double timeout);
/* Removes the copy of a batch that has no unspent runs. Needs the ledger. */
void masked_copy_tidy(const store *s);

#endif
