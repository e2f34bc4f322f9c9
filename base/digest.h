/* The hash behind checksums and identities. */
#ifndef OPAF_BASE_DIGEST_H
#define OPAF_BASE_DIGEST_H

#include <stdint.h>

#include "base/secret.h"

/* SHA-256. */
STATUS digest_compute(const void *bytes, size_t size, uint8_t out[DIGEST_BYTES], opaf_error *error);

#endif
