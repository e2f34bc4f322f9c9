/* IDs and digests as text. */
#ifndef OPAF_BASE_HEX_H
#define OPAF_BASE_HEX_H

#include "base/secret.h"

typedef struct {
    char text[2 * DIGEST_BYTES + 1];
} hex_text;

/* At most DIGEST_BYTES in lower-case hexadecimal. For public values only. */
static inline hex_text hex_of(const unsigned char *bytes, size_t size)
{
    hex_text hex = {{0}};
    for (size_t i = 0; i < 2 * size; i++) {
        hex.text[i] = "0123456789abcdef"[(bytes[i / 2] >> (i % 2 ? 0 : 4)) & 15];
    }
    return hex;
}

#endif
