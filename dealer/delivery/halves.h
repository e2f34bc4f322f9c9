/* The rules by which a pair's halves are given out. Each call changes an open pair, durably.
 *
 * A half is claimed for one store before any of it is sent, so it reaches no second one. It is done
 * once that store has it on disk. When both are done, the batch's seed is erased. */
#ifndef OPAF_DEALER_DELIVERY_HALVES_H
#define OPAF_DEALER_DELIVERY_HALVES_H

#include "dealer/delivery/messages.h"
#include "dealer/delivery/pair.h"

/* The party's oldest half that is not done, or else a new batch if it asks for one. `offer` has no
 * runs if there is neither. */
STATUS halves_offer(pair *p, role party, const delivery_message *ask, delivery_message *offer,
                    opaf_error *error);
/* Copies the batch out. If another store had claimed the half, then nobody gets it any more, and
 * `out` has no runs. */
STATUS halves_claim(pair *p, role party, const uint8_t id[STORE_ID_BYTES],
                    const uint8_t claim[DIGEST_BYTES], pending_batch *out, opaf_error *error);
STATUS halves_acknowledge(pair *p, role party, const uint8_t id[STORE_ID_BYTES], opaf_error *error);
/* Erases every batch that is not yet delivered. */
STATUS halves_cancel(pair *p, opaf_error *error);
/* Erases both credentials too. */
STATUS halves_revoke(pair *p, opaf_error *error);

#endif
