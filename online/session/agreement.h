/* Agreeing on the runs of a lot, step by step. See docs/wire.md.
 *
 * One party asks, and offers its runs. The other grants the first that both have. One of the two
 * keeps its store locked until the other has chosen too, so sessions that share stores take their
 * runs in the same order.
 *
 * Neither sends a round until the other says that it has spent the runs too. Otherwise one ledger
 * alone could record a run whose messages have been seen, and restoring it would repeat the run. */
#ifndef OPAF_ONLINE_SESSION_AGREEMENT_H
#define OPAF_ONLINE_SESSION_AGREEMENT_H

#include <opaf/opaf.h>

#include "formats/message.h"
#include "online/session/lot.h"
#include "store/binding.h"

/* The caller sets the first three, and the rest start as 0. */
typedef struct {
    opaf_session *session;
    lot *lot;
    size_t count; /* Values or queries. */
    bool is_locked;
    bool is_missed; /* Another session took the granted runs from the asker's store. */
    run_list own;
    shown_offer shown; /* At the asker. */
    uint64_t peer_runs;
    uint64_t announced; /* By party 2, for this request and those to follow; or 0. */
    uint64_t found;     /* Runs that both parties have, up to the number needed. */
    uint8_t weights_tag[DIGEST_BYTES];
} agreement;

bool agreement_asks(const opaf_session *s);
/* Whether it is the granter that keeps its lock, until the asker's ready. Otherwise the asker keeps
 * its own, until the grant. */
bool agreement_granter_waits(const opaf_session *s);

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
/* If the runs were missed, it clears the lot. Party 2 asks from then on, and misses none. */
STATUS agreement_take_ready(agreement *a, opaf_error *error);

/* Unlocks and frees, at any step. A zeroed one is allowed. */
void agreement_end(agreement *a);

#endif
