/* Whatever carries messages between the two parties while they make material. */
#ifndef OPAF_DEALER_LINK_H
#define OPAF_DEALER_LINK_H

#include "base/exchange.h"
#include "base/status.h"

typedef struct {
    /* Sends and receives at once. The peer makes the same call, with the two sizes swapped. */
    opaf_status (*exchange)(void *context, const exchange *x, opaf_error *error);
    void *context;
} peer_link;

static inline STATUS link_exchange(peer_link link, exchange x, opaf_error *error)
{
    return link.exchange(link.context, &x, error);
}

#endif
