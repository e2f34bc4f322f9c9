/* AES-128 on many blocks at once: the generator behind every seed, and the DPF's hash. */
#ifndef OPAF_BASE_AES_H
#define OPAF_BASE_AES_H

#include <stddef.h>
#include <stdint.h>

#include <openssl/types.h>

#include "base/cpu.h"
#include "base/status.h"

/* Sixteen bytes as two little-endian words. May overlay an array of words. */
typedef uint64_t aes_block __attribute__((vector_size(16), aligned(8), may_alias));

typedef enum {
    AES_OPENSSL,
    AES_NI,
    AES_VAES,
    AES_VAES_512
} aes_engine;

enum {
    AES_ROUNDS = 10
};

typedef struct {
    aes_engine engine;
    aes_block round_keys[AES_ROUNDS + 1];
    EVP_CIPHER_CTX *cipher;
    bool failed; /* OpenSSL refused a call, so nothing computed since may be used. Sticks. */
} aes;

aes_engine aes_best_engine(backend b);

STATUS aes_create(aes *a, aes_engine engine, opaf_error *error);
/* Wipes. A zeroed one is allowed. */
void aes_destroy(aes *a);

void aes_set_key(aes *a, const uint8_t key[16]);
/* `out` may be `in`. */
void aes_encrypt(aes *a, const aes_block *in, aes_block *out, size_t count);
/* Counter mode: out[i] is the encryption of the words (first + i, stream). */
void aes_stream(aes *a, uint64_t stream, uint64_t first, aes_block *out, size_t count);

#endif
