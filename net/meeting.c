#include "net/meeting.h"

#include <poll.h>

#include "base/interrupt.h"

enum {
    RETRY_PAUSE_MS = 50
};

bool meeting_met_nobody(const channel *c)
{
    if (!c->tls.setup.accepts) {
        return c->state == CHANNEL_LEFT && c->transport.received == 0;
    }
    return c->tls.offer == OFFERED_NOTHING || c->state == CHANNEL_INTERRUPTED;
}

opaf_status meet_by_connecting(const char *address, double timeout, meeting_attempt *attempt,
                               void *context, opaf_error *error)
{
    double deadline = clock_seconds() + timeout;
    for (;;) {
        int fd = NET_NO_SOCKET;
        TRY(net_connect(address, timeout, &fd, error));
        opaf_error failure;
        bool again = false;
        wait_limit limit = {deadline - clock_seconds(), NET_NO_SOCKET};
        if (attempt(context, fd, limit, &again, &failure) == OPAF_OK) {
            return OPAF_OK;
        }
        if (again) {
            (void)poll(NULL, 0, RETRY_PAUSE_MS);
        }
        timeout = deadline - clock_seconds();
        if (!again || deadline_has_passed(deadline)) {
            return FAIL(error, failure.status, "%s: %s", address, failure.message);
        }
    }
}

opaf_status meet_by_accepting(const opaf_listener *listener, double timeout,
                              meeting_attempt *attempt, void *context, opaf_error *error)
{
    double deadline = clock_seconds() + timeout;
    opaf_error failure = {0};
    do {
        int fd = NET_NO_SOCKET;
        opaf_error waiting;
        opaf_status status = net_accept(listener, deadline, &fd, &waiting);
        if (status == OPAF_ERROR_TIMEOUT) {
            break;
        }
        if (status != OPAF_OK) {
            return FAIL(error, status, "%s", waiting.message);
        }
        net_address peer = net_peer_address(fd);
        bool again = false;
        /* A silent connection gives way once another one waits behind it. */
        wait_limit limit = {deadline - clock_seconds(), listener->fd};
        if (attempt(context, fd, limit, &again, &failure) == OPAF_OK) {
            return OPAF_OK;
        }
        error_prefix(&failure, "%s", peer.text);
        if (!again) {
            return FAIL(error, failure.status, "%s", failure.message);
        }
    } while (!deadline_has_passed(deadline));
    return FAIL(error, OPAF_ERROR_TIMEOUT,
                "timed out: no peer connected to %s within %g s. Start the other party, check the "
                "address, or raise the timeout%s%s",
                listener->address.text, timeout,
                *failure.message ? ".\nOne connection was dropped: " : "", failure.message);
}
