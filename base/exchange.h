/* One round's two messages, as the executor hands them to whatever moves them. */
#ifndef OPAF_BASE_EXCHANGE_H
#define OPAF_BASE_EXCHANGE_H

#include <stddef.h>
#include <stdint.h>

/* Either size may be 0. */
typedef struct {
    const uint8_t *out;
    size_t out_size;
    uint8_t *in;
    size_t in_size;
} exchange;

#endif
