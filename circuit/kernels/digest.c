/* Hashing a vector. */
#include <openssl/sha.h>
#include <string.h>

#include "circuit/kernels/kernels.h"

void KERNEL(digest)(const step *s, const frame *f)
{
    uint8_t both[2 * SHA256_DIGEST_LENGTH] = {0}, digest[SHA256_DIGEST_LENGTH];
    SHA256((const uint8_t *)vector_at(f, s->in[0]),
           s->in[0].count * vector_stride(s->in[0]) * sizeof(uint64_t), both);
    if (s->in[1].count > 0) {
        memcpy(both + SHA256_DIGEST_LENGTH, vector_at(f, s->in[1]), 2 * sizeof(uint64_t));
    }
    memcpy(vector_at(f, s->out), SHA256(both, sizeof both, digest), 2 * sizeof(uint64_t));
}
