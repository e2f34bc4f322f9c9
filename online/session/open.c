/* The three ways to open a session: connecting, accepting, and a caller's socket. */
#include <poll.h>
#include <stdio.h>

#include "base/clock.h"
#include "net/listener.h"
#include "online/session/session.h"

enum {
    RETRY_PAUSE_MS = 50
};

typedef struct {
    opaf_store *store;
    const opaf_options *options;
    bool accepts;
    int interrupt;
    double deadline;
} open_request;

/* Whether a failed attempt met nobody who could be the peer: a probe, noise, or a listener that was
 * just closing. */
static bool met_nobody(const opaf_session *s)
{
    const channel *c = &s->channel;
    if (!c->tls.setup.accepts) {
        return c->state == CHANNEL_LEFT && c->transport.received == 0;
    }
    return c->tls.offer == OFFERED_NOTHING || c->state == CHANNEL_INTERRUPTED;
}

/* Owns `fd`. Sets `*again` if the failure says nothing about the peer. */
static STATUS attempt(const open_request *r, int fd, opaf_session **out, bool *again,
                      opaf_error *error)
{
    *again = false;
    const store_identity *own = store_identify(r->store->store);
    tls_setup setup = {.accepts = r->accepts, .deal = own->deal, .key = own->key};
    opaf_session *s = NULL;
    TRY(session_create(fd, setup, r->options, &s, error));
    wait_limit limit = {r->deadline - clock_seconds(), r->interrupt};
    opaf_status status = session_shake_hands(s, &r->store, limit, error);
    if (status == OPAF_OK) {
        status = session_check_peer(s, r->store, session_wait_limit(s), error);
    } else {
        *again = met_nobody(s);
    }
    if (status != OPAF_OK) {
        opaf_session_abort(s, error->message);
        opaf_session_close(s);
        return status;
    }
    *out = s;
    return OPAF_OK;
}

opaf_status opaf_adopt(int socket, opaf_side side, opaf_store *handle, const opaf_options *options,
                       opaf_session **out, opaf_error *error)
{
    *out = NULL;
    opaf_error failure;
    open_request r = {handle, options, side == OPAF_SIDE_ACCEPTED, NET_NO_SOCKET,
                      clock_seconds() + options_timeout(options)};
    bool again = false;
    net_tune(socket);
    return attempt(&r, socket, out, &again, error ? error : &failure);
}

opaf_status opaf_connect(const char *address, opaf_store *handle, const opaf_options *options,
                         opaf_session **out, opaf_error *error)
{
    *out = NULL;
    double timeout = options_timeout(options);
    open_request r = {handle, options, false, NET_NO_SOCKET, clock_seconds() + timeout};
    for (;;) {
        int fd = NET_NO_SOCKET;
        TRY(net_connect(address, timeout, &fd, error));
        opaf_error failure;
        bool again = false;
        if (attempt(&r, fd, out, &again, &failure) == OPAF_OK) {
            return OPAF_OK;
        }
        if (again) {
            (void)poll(NULL, 0, RETRY_PAUSE_MS);
        }
        timeout = r.deadline - clock_seconds();
        if (!again || timeout <= 0) {
            return FAIL(error, failure.status, "%s: %s", address, failure.message);
        }
    }
}

opaf_status opaf_accept(opaf_listener *listener, opaf_store *handle, const opaf_options *options,
                        opaf_session **out, opaf_error *error)
{
    *out = NULL;
    double timeout = options_timeout(options);
    /* A silent connection gives way once another one waits behind it. */
    open_request r = {handle, options, true, listener->fd, clock_seconds() + timeout};
    opaf_error failure = {0};
    do {
        int fd = NET_NO_SOCKET;
        opaf_error waiting;
        opaf_status status = net_accept(listener, r.deadline, &fd, &waiting);
        if (status == OPAF_ERROR_TIMEOUT) {
            break;
        }
        if (status != OPAF_OK) {
            return FAIL(error, status, "%s", waiting.message);
        }
        net_address peer = net_peer_address(fd);
        bool again = false;
        if (attempt(&r, fd, out, &again, &failure) == OPAF_OK) {
            return OPAF_OK;
        }
        error_prefix(&failure, "%s", peer.text);
        if (!again) {
            return FAIL(error, failure.status, "%s", failure.message);
        }
    } while (clock_seconds() < r.deadline);
    return FAIL(error, OPAF_ERROR_TIMEOUT,
                "timed out: no peer connected to %s within %g s. Start the other party, check the "
                "address, or raise the timeout%s%s",
                listener->address.text, timeout,
                *failure.message ? ".\nOne connection was dropped: " : "", failure.message);
}
