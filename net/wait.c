/* Waiting on a socket. Waking a sleeping thread can cost more than a round's own work, so a wait
 * first spins, for as long as that keeps paying. The peer does much the same work in a round, so a
 * party spins for up to as long as it has just worked. */
#include <errno.h>
#include <math.h>
#include <poll.h>
#include <sched.h>

#include "base/interrupt.h"
#include "net/socket.h"

enum {
    MAX_FAILED_SPINS = 8,
    POLLS_A_YIELD = 8, /* A yield takes longer than a poll, and delays the answer by as much. */
    LONGEST_POLL_MS = 60000
};

static const double SHORTEST_SPIN_SECONDS = 50e-6;
static const double LONGEST_SPIN_SECONDS = 4e-3;

/* Each failure doubles the number of waits that do not spin, so a distant or starved peer soon
 * costs next to nothing. Yielding lets a peer on the same core answer. */
static bool spin(net_socket *s, struct pollfd *watched)
{
    if (s->sleeps_due > 0) {
        s->sleeps_due--;
        return false;
    }
    double start = clock_seconds();
    double end = start + fmin(s->spin_credit + (start - s->woke_at), LONGEST_SPIN_SECONDS);
    end = fmax(end, start + SHORTEST_SPIN_SECONDS);
    unsigned polls = 0;
    do {
        if (poll(watched, 1, 0) > 0) {
            s->failed_spins = 0;
            s->woke_at = clock_seconds();
            s->spin_credit = end - s->woke_at;
            return true;
        }
        if (polls++ % POLLS_A_YIELD == 1) {
            (void)sched_yield();
        }
    } while (clock_seconds() < end);
    s->spin_credit = 0;
    s->sleeps_due = (1U << s->failed_spins) - 1;
    s->failed_spins += s->failed_spins < MAX_FAILED_SPINS;
    return false;
}

net_outcome net_wait(net_socket *s, short events, int interrupt, double deadline)
{
    struct pollfd watched[2] = {{.fd = s->fd, .events = events},
                                {.fd = interrupt, .events = POLLIN}};
    if (spin(s, watched)) {
        return NET_READY;
    }
    for (;;) {
        double left = fmax(deadline - clock_seconds(), 0);
        left = interrupt_is_set() ? fmin(left, INTERRUPT_SECONDS) : left;
        if (poll(watched, 2, (int)fmin(ceil(left * 1e3), LONGEST_POLL_MS)) > 0) {
            s->woke_at = clock_seconds();
            return watched[1].revents ? NET_INTERRUPTED : NET_READY;
        }
        if (deadline_has_passed(deadline)) {
            return NET_TIMED_OUT;
        }
    }
}

/* Adds what a non-blocking call moved to `*done`. */
static STATUS tally(ssize_t moved, size_t *done, opaf_error *error)
{
    if (moved == 0) {
        return FAIL(error, OPAF_ERROR_PEER, "the peer closed the connection");
    }
    if (moved < 0 && errno != EAGAIN && errno != EINTR) {
        return FAIL_ERRNO(error, "the connection to the peer broke");
    }
    *done += moved > 0 ? (size_t)moved : 0;
    return OPAF_OK;
}

opaf_status net_exchange(net_socket *s, const exchange *x, double timeout, opaf_error *error)
{
    size_t sent = 0;
    size_t got = 0;
    for (;;) {
        if (sent < x->out_size) {
            TRY(tally(send(s->fd, x->out + sent, x->out_size - sent, MSG_DONTWAIT | MSG_NOSIGNAL),
                      &sent, error));
        }
        if (got < x->in_size) {
            TRY(tally(recv(s->fd, x->in + got, x->in_size - got, MSG_DONTWAIT), &got, error));
        }
        short events =
            (short)((sent < x->out_size ? POLLOUT : 0) | (got < x->in_size ? POLLIN : 0));
        if (!events) {
            return OPAF_OK;
        }
        if (net_wait(s, events, NET_NO_SOCKET, clock_seconds() + timeout) != NET_READY) {
            return FAIL(error, OPAF_ERROR_TIMEOUT, "timed out: the peer was silent for %g s",
                        timeout);
        }
    }
}
