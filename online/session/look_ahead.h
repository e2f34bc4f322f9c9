/* Agreeing on the next call's runs during this one. See docs/wire.md.
 *
 * The request, the grant and the readies go in front of three early rounds' messages, so they
 * add no wait of their own. The session then holds the runs until a call needs as many. */
#ifndef OPAF_ONLINE_SESSION_LOOK_AHEAD_H
#define OPAF_ONLINE_SESSION_LOOK_AHEAD_H

#include "online/session/session.h"

enum {
    LOOK_AHEAD_ROUNDS = 3
};

/* Whether the session holds the runs for a call of that size. */
bool look_ahead_holds(const opaf_session *s, size_t count);
/* For a job that has just begun: takes those runs if it can, and decides whether to ask for more.
 * `request` is party 2's if it has already been received, or NULL. */
STATUS look_ahead_begin(opaf_session *s, const message *request, opaf_error *error);

/* Whether that round of the job, from 0, has messages in front of it. */
bool look_ahead_joins(const opaf_session *s, size_t round);
/* The first sends this party's. The second reads the peer's, and does the work on the store. */
STATUS look_ahead_send(opaf_session *s, size_t round, opaf_error *error);
STATUS look_ahead_receive(opaf_session *s, size_t round, opaf_error *error);

#endif
