/* Starting a batch, whose masked weights party 2 may have kept. See docs/wire.md.
 *
 * They come from party 2's store if they can. Otherwise they travel: straight after the readies in
 * a preloaded call, and else in front of the first round. */
#ifndef OPAF_ONLINE_SESSION_BATCH_H
#define OPAF_ONLINE_SESSION_BATCH_H

#include "online/session/session.h"

/* For a plan that keeps its masked weights. Each party tells the other that it has spent the job's
 * runs, and they settle whether the first batch's masked weights are kept. `copy` is from
 * masked_copy_open. */
STATUS batch_exchange_readies(opaf_session *s, int copy, opaf_error *error);
/* Starts the job's first batch, unless it has started or its first wave is to start it. */
STATUS batch_start_early(opaf_session *s, opaf_error *error);

/* Whether the executor holds the per-batch values for that span of the job. */
bool batch_is_current(const opaf_session *s, size_t span);
void batch_make_current(opaf_session *s, size_t span);
/* Party 2 keeps the masked weights that have just arrived, if the plan says so. */
void batch_keep(opaf_session *s, const uint8_t *masked);

#endif
