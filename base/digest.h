/* The hash behind checksums and identities. */
#ifndef OPAF_BASE_DIGEST_H
#define OPAF_BASE_DIGEST_H

#include <stdint.h>

#include <openssl/types.h>

#include "base/secret.h"

/* SHA-256. */
STATUS digest_compute(const void *bytes, size_t size, uint8_t out[DIGEST_BYTES], opaf_error *error);

/* HMAC-SHA-256. */
STATUS digest_keyed(const uint8_t *key, size_t key_size, const void *bytes, size_t size,
                    uint8_t out[DIGEST_BYTES], opaf_error *error);

/* SHA-256 of bytes that come in parts. */
typedef struct {
    EVP_MD_CTX *context;
    bool failed; /* OpenSSL refused a call. Sticks. */
} digest_stream;

digest_stream digest_begin(void);
void digest_add(digest_stream *d, const void *bytes, size_t size);
/* Wipes and frees the stream, and reports any failure since it began. */
STATUS digest_end(digest_stream *d, uint8_t out[DIGEST_BYTES], opaf_error *error);

#endif
