/* The encryption of tiles, under one key a run.
 *
 * SHA-512 of a label and a chain value gives the next chain value and the run's AES-128 key. The
 * chain goes forward only, so overwriting it on disk erases every earlier run. Each piece of a tile
 * is one AES-GCM message, authenticated with its plan, deal, batch, party, run and place in the
 * run. */
#ifndef OPAF_STORE_RECORDS_CIPHER_H
#define OPAF_STORE_RECORDS_CIPHER_H

#include <openssl/evp.h>

#include "store/ledger/entry.h"
#include "store/records/gcm.h"

enum {
    TAG_BYTES = 16
};

/* For one thread at a time. Within a piece, the first failure sticks until the piece ends. */
typedef struct {
    EVP_MD *hash;
    EVP_MD_CTX *hasher;
    EVP_CIPHER_CTX *gcm; /* NULL if `tuned` is used instead. */
    gcm_opener tuned;
    bool failed;
    bool has_key; /* That of run `next - 1`. */
    uint64_t next;
    uint8_t chain[CHAIN_BYTES];
    struct {
        uint8_t plan[DIGEST_BYTES];
        uint8_t deal[STORE_ID_BYTES];
        uint8_t batch[STORE_ID_BYTES];
        uint64_t party;
        uint64_t run;
        uint64_t tile;
    } context;
} cipher;

/* Call cipher_free even if this fails. */
STATUS cipher_init(cipher *c, const plan *p, role party, bool encrypts, opaf_error *error);
/* Wipes. A zeroed one is allowed. */
void cipher_free(cipher *c);
/* Moves a segment's cursor on to `run`, and its chain with it. A used-up one loses its seed. */
STATUS cipher_advance(cipher *c, segment *s, uint64_t run, opaf_error *error);

/* Starts at a segment's cursor. */
void cipher_seek(cipher *c, const segment *s);
/* `run` is not before that of the previous piece. `piece` counts within the tile. */
void cipher_begin(cipher *c, uint64_t run, uint64_t tile, uint32_t piece);
/* Within a piece, each `out` follows on from the last. */
void cipher_update(cipher *c, const uint8_t *in, size_t size, uint8_t *out);
STATUS cipher_seal(cipher *c, uint8_t tag[TAG_BYTES], opaf_error *error);
/* OPAF_ERROR_DATA if the piece is not authentic. */
STATUS cipher_open(cipher *c, uint8_t tag[TAG_BYTES], opaf_error *error);

#endif
