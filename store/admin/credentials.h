/* The keys with which a store fetches its halves from dealers on the network. */
#ifndef OPAF_STORE_ADMIN_CREDENTIALS_H
#define OPAF_STORE_ADMIN_CREDENTIALS_H

#include "store/disk.h"
#include "store/store.h"

enum {
    MAX_CREDENTIALS = 64
};

typedef struct {
    uint8_t deal[STORE_ID_BYTES]; /* That the dealer enrolled. */
    uint8_t key[STORE_KEY_BYTES]; /* Secret. */
} credential;

typedef struct {
    credential items[MAX_CREDENTIALS];
    size_t count;
} credentials;

/* A store that was never enrolled has none. */
STATUS credentials_load(const store *s, credentials *out, opaf_error *error);
/* Adds one to the store or the draft in `home`, unless it has it. */
STATUS credentials_add(const directory *home, const credential *c, opaf_error *error);
/* Gives `target`, which is under the admin lock, those of `source`, and erases them there. */
STATUS credentials_move(const store *source, const store *target, size_t *moved, opaf_error *error);
/* Durably overwrites them, if there are any. */
STATUS credentials_erase(const directory *home, opaf_error *error);

/* Names this very directory to a dealer. A copy of the store, which has the same credentials,
 * makes another claim. */
STATUS store_claim(const store *s, uint8_t out[DIGEST_BYTES], opaf_error *error);

#endif
