/* Finding the peer within a timeout, whichever party starts first, and past any strangers. */
#ifndef OPAF_NET_MEETING_H
#define OPAF_NET_MEETING_H

#include "net/channel.h"
#include "net/listener.h"

/* Opens a channel on `fd`, which it owns, and shakes hands within `limit`. It sets `*again` if a
 * failure says nothing about the peer. `error` is not NULL. */
typedef opaf_status meeting_attempt(void *context, int fd, wait_limit limit, bool *again,
                                    opaf_error *error);

/* Whether a failed handshake met nobody who could be the peer: a probe, noise, or a listener that
 * was just closing. */
bool meeting_met_nobody(const channel *c);

STATUS meet_by_connecting(const char *address, double timeout, meeting_attempt *attempt,
                          void *context, opaf_error *error);
STATUS meet_by_accepting(const opaf_listener *listener, double timeout, meeting_attempt *attempt,
                         void *context, opaf_error *error);

#endif
