/* Opening AES-128-GCM (NIST SP 800-38D) with 512-bit VAES and VPCLMULQDQ, which OpenSSL 3.0 does
 * not use. OpenSSL seals every record, and opens them on all other processors. */
#ifndef OPAF_STORE_RECORDS_GCM_H
#define OPAF_STORE_RECORDS_GCM_H

#include "base/aes.h"

enum {
    GCM_NONCE_BYTES = 12,
    GCM_BLOCK_BYTES = 16,
    GCM_STRIDE_BLOCKS = 32
};

/* Secret: the caller wipes it. */
typedef struct {
    aes_block round_keys[AES_ROUNDS + 1];
    aes_block
        powers[2 * GCM_STRIDE_BLOCKS]; /* Of the hash key, from the highest down; then zeros. */
    aes_block counter, hash, tag_mask;
    uint64_t context_bytes, text_bytes;
    /* The start of a block whose end has not come, and where its plaintext belongs. */
    uint8_t pending[GCM_BLOCK_BYTES];
    uint8_t *pending_out;
} gcm_opener;

/* Whether the backend allows the functions below. They exist on x86-64 only. */
bool gcm_opener_is_available(void);

void gcm_opener_set_key(gcm_opener *g, const uint8_t key[16]);
/* `context` is the additional data: at most GCM_STRIDE_BLOCKS. */
void gcm_opener_begin(gcm_opener *g, const uint8_t nonce[GCM_NONCE_BYTES], const void *context,
                      size_t size);
/* Each call's `out` follows on from the last one's. It is whole only after gcm_opener_end. */
void gcm_opener_decrypt(gcm_opener *g, const uint8_t *in, size_t size, uint8_t *out);
/* Whether the message is authentic. */
bool gcm_opener_end(gcm_opener *g, const uint8_t tag[GCM_BLOCK_BYTES]);

#endif
