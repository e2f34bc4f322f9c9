/* Agreeing on the runs of a lot, step by step. See docs/wire.md.
 *
 * One party asks, and offers its runs. The other grants the first that both have. Party 2 locks
 * first, and keeps its lock until party 1 has its own. So sessions that share stores take their
 * runs in one order, no two wait for each other, and party 1 never waits for its peer with its
 * store locked.
 *
 * Neither sends a round until the other says that it has spent the runs too. Otherwise one ledger
 * alone could record a run whose messages have been seen, and restoring it would repeat the run. */
#ifndef OPAF_ONLINE_SESSION_AGREEMENT_H
#define OPAF_ONLINE_SESSION_AGREEMENT_H

#include <opaf/opaf.h>

#include "formats/message.h"
#include "online/session/lot.h"
#include "store/binding.h"

/* The caller sets the first four, and the rest start as 0. */
typedef struct {
    opaf_session *session;
    lot *lot;
    size_t count; /* Values or queries. */
    bool asks;
    bool is_locked;
    run_list own;
    shown_offer shown; /* At the asker. */
    uint64_t peer_runs;
    uint64_t announced; /* By party 2, for this request and those to follow; or 0. */
    uint64_t found;     /* Runs that both parties have, up to the number needed. */
    uint8_t weights_tag[DIGEST_BYTES];
} agreement;

/* Party 2 asks for a model's runs, since it starts each query. Either party of a function may be
 * slow to call, so there party 1 asks, and party 2 locks only once both are here. */
bool agreement_is_asker(const opaf_session *s);

/* Locks, if nobody else has the lock. The steps below lock by themselves. */
bool agreement_try_lock(agreement *a);
void agreement_unlock(agreement *a);

/* The asker's two steps. `request` has its flags and its announcement. */
STATUS agreement_ask(agreement *a, message request, opaf_error *error);
STATUS agreement_take_grant(agreement *a, opaf_error *error);
/* The granter's. It does not wait for the peer. With NULL it grants nothing. */
STATUS agreement_grant(agreement *a, const message *request, opaf_error *error);

/* After those, both parties know whether there are enough runs. */
bool agreement_suffices(const agreement *a);
STATUS agreement_refuse_shortage(const agreement *a, opaf_error *error);

/* With enough: spends them, and loads some. The readies follow. */
STATUS agreement_spend(agreement *a, opaf_error *error);
STATUS agreement_send_ready(const agreement *a, opaf_error *error);
STATUS agreement_take_ready(agreement *a, opaf_error *error);

/* Unlocks and frees, at any step. A zeroed one is allowed. */
void agreement_end(agreement *a);

#endif
