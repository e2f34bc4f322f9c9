/* Dealing one half of a batch from the batch's seed, straight to the party. The same seed gives the
 * same halves on any day, so the two parties can come at different times. */
#ifndef OPAF_DEALER_DELIVERY_STREAM_H
#define OPAF_DEALER_DELIVERY_STREAM_H

#include "dealer/delivery/messages.h"
#include "dealer/delivery/pair.h"

/* Sends DELIVERY_HALF, the material and DELIVERY_END. */
STATUS stream_half(peer_link link, const plan *p, role party, const pending_batch *batch,
                   unsigned threads, opaf_error *error);

#endif
