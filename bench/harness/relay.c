#include "bench/harness/relay.h"

#include <errno.h>
#include <math.h>
#include <poll.h>
#include <sched.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>

#include "base/clock.h"

enum {
    PARCEL_BYTES = 1 << 16,
    QUEUE_BYTES = 1 << 27 /* A direction stops reading while it holds this much. */
};

/* A timer wakes tens of microseconds late, so the end of each wait is spent polling. */
static const double POLL_SECONDS = 200e-6;

typedef struct parcel {
    struct parcel *next;
    double due;
    size_t size;
    size_t sent;
    uint8_t bytes[];
} parcel;

typedef struct {
    int from;
    int to;
    parcel *first;
    parcel *last;
    size_t queued;
    double busy_until; /* When the link will have put its last byte on the wire. */
    bool ended;        /* Nothing more will be read. */
    bool blocked;      /* The receiver's socket is full. */
} direction;

/* When the kernel took the bytes in, so that the relay's own wake-up adds no delay. */
static double arrival_time(struct msghdr *message)
{
    struct timespec wall;
    (void)clock_gettime(CLOCK_REALTIME, &wall);
    double now = clock_seconds();
    const struct cmsghdr *header = CMSG_FIRSTHDR(message);
    if (!header || header->cmsg_level != SOL_SOCKET || header->cmsg_type != SCM_TIMESTAMPNS) {
        return now;
    }
    struct timespec stamp;
    memcpy(&stamp, CMSG_DATA(header), sizeof stamp);
    double age =
        (double)(wall.tv_sec - stamp.tv_sec) + 1e-9 * (double)(wall.tv_nsec - stamp.tv_nsec);
    return now - fmax(age, 0);
}

static STATUS take_in(direction *d, const bench_network *net, opaf_error *error)
{
    uint8_t bytes[PARCEL_BYTES];
    _Alignas(struct cmsghdr) char stamp[CMSG_SPACE(sizeof(struct timespec))];
    struct iovec vector = {bytes, sizeof bytes};
    struct msghdr message = {
        .msg_iov = &vector, .msg_iovlen = 1, .msg_control = stamp, .msg_controllen = sizeof stamp};
    ssize_t got = recvmsg(d->from, &message, MSG_DONTWAIT);
    if (got <= 0) {
        d->ended = got == 0 || (errno != EAGAIN && errno != EINTR);
        return OPAF_OK;
    }
    size_t size = (size_t)got;
    d->busy_until = fmax(d->busy_until, arrival_time(&message));
    if (net->bandwidth > 0) {
        d->busy_until += (double)size / net->bandwidth;
    }
    parcel *p = malloc(sizeof *p + size);
    if (!p) {
        return FAIL_MEMORY(error);
    }
    *p = (parcel){.due = d->busy_until + net->round_trip / 2, .size = size};
    memcpy(p->bytes, bytes, size);
    *(d->first ? &d->last->next : &d->first) = p;
    d->last = p;
    d->queued += size;
    return OPAF_OK;
}

static void drop_first(direction *d)
{
    parcel *p = d->first;
    d->first = p->next;
    d->queued -= p->size;
    free(p);
}

static void abandon(direction *d)
{
    while (d->first) {
        drop_first(d);
    }
    d->ended = true;
}

static void deliver(direction *d)
{
    d->blocked = false;
    while (d->first && !d->blocked && d->first->due <= clock_seconds()) {
        parcel *p = d->first;
        ssize_t put =
            send(d->to, p->bytes + p->sent, p->size - p->sent, MSG_DONTWAIT | MSG_NOSIGNAL);
        if (put < 0 && errno != EAGAIN && errno != EINTR) {
            abandon(d);
            break;
        }
        p->sent += put < 0 ? 0 : (size_t)put;
        d->blocked = p->sent < p->size;
        if (!d->blocked) {
            drop_first(d);
        }
    }
    if (d->ended && !d->first) {
        (void)shutdown(d->to, SHUT_WR);
    }
}

/* Waits until a socket is ready or a parcel is nearly due. Direction i reads watch[i]. */
static void await_work(const direction ways[2], struct pollfd watch[4])
{
    double due = INFINITY;
    for (size_t i = 0; i < 2; i++) {
        const direction *d = &ways[i];
        bool reading = !d->ended && d->queued < QUEUE_BYTES;
        watch[i] = (struct pollfd){.fd = reading ? d->from : -1, .events = POLLIN};
        watch[2 + i] = (struct pollfd){.fd = d->blocked ? d->to : -1, .events = POLLOUT};
        if (d->first && !d->blocked) {
            due = fmin(due, d->first->due);
        }
    }
    double wait = fmin(fmax(due - clock_seconds() - POLL_SECONDS, 0), 0.5);
    struct timespec timeout = {.tv_nsec = (long)(wait * 1e9)};
    if (ppoll(watch, 4, &timeout, NULL) == 0 && wait == 0) {
        (void)sched_yield();
    }
}

opaf_status relay_run(const int sockets[2], const bench_network *net, opaf_error *error)
{
    const int on = 1;
    direction ways[2];
    for (size_t i = 0; i < 2; i++) {
        ways[i] = (direction){.from = sockets[i], .to = sockets[1 - i]};
        /* Without either setting the delay is merely less exact. */
        (void)setsockopt(sockets[i], SOL_SOCKET, SO_TIMESTAMPNS, &on, sizeof on);
    }
    (void)prctl(PR_SET_TIMERSLACK, 1UL);

    opaf_status status = OPAF_OK;
    while (status == OPAF_OK &&
           (!ways[0].ended || !ways[1].ended || ways[0].first || ways[1].first)) {
        struct pollfd watch[4];
        await_work(ways, watch);
        for (size_t i = 0; i < 2 && status == OPAF_OK; i++) {
            if (watch[i].revents) {
                status = take_in(&ways[i], net, error);
            }
            deliver(&ways[i]);
        }
    }
    abandon(&ways[0]);
    abandon(&ways[1]);
    return status;
}
