#include "net/lobby.h"

#include <math.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/ring.h"

enum {
    MOST_GUESTS = 4096,
    DESCRIPTORS_A_GUEST = 8, /* The other seven are left to the connections that have a place. */
    CROWD_SHARE = 4,         /* One key may always fill a quarter of the lobby. */
    EVENTS = 64
};

/* What a guest of a full lobby is given: for a ClientHello, and for the whole handshake. */
static const double SILENT_SECONDS = 0.05, SLOW_SECONDS = 1;
static const double FULL_PAUSE_SECONDS = 0.005, FAILURE_PAUSE_SECONDS = 0.1, GRACE_SECONDS = 1;

TAILQ_HEAD(guest_list, guest);

typedef struct {
    const lobby_host *host;
    const opaf_listener *listener;
    int watcher;
    struct guest_list unproved, waiting; /* Oldest first. */
    size_t count, capacity;
    double reopens_at; /* Or 0, while the door is watched. */
    double offered_at;
    double ends_at; /* Infinite until the stop. */
} lobby;

size_t lobby_capacity(void)
{
    struct rlimit limit = {.rlim_cur = RLIM_INFINITY};
    (void)getrlimit(RLIMIT_NOFILE, &limit);
    return smaller(divide_up(smaller(limit.rlim_cur, INT32_MAX), DESCRIPTORS_A_GUEST), MOST_GUESTS);
}

static bool watch(const lobby *l, int fd, uint32_t events, const void *name)
{
    struct epoll_event event = {.events = events, .data.u64 = (uintptr_t)name};
    return epoll_ctl(l->watcher, EPOLL_CTL_ADD, fd, &event) == 0;
}

static void unwatch(const lobby *l, int fd)
{
    (void)epoll_ctl(l->watcher, EPOLL_CTL_DEL, fd, NULL);
}

/* Its socket is no longer watched. */
static void forget(lobby *l, guest *g)
{
    TAILQ_REMOVE(g->is_waiting ? &l->waiting : &l->unproved, g, link);
    l->count--;
    free(g);
}

static void leave_crowd(guest *g)
{
    if (g->crowd) {
        --*g->crowd;
    }
    g->crowd = NULL;
}

static void dismiss(lobby *l, guest *g, const opaf_error *why)
{
    unwatch(l, g->fd);
    leave_crowd(g);
    if (g->channel) {
        channel_end_now(g->channel, why->message);
    }
    l->host->dismiss(l->host->context, g, why);
    if (!g->channel && g->fd >= 0) {
        (void)close(g->fd);
    }
    forget(l, g);
}

static void dismiss_for(lobby *l, guest *g, opaf_status status, const char *reason)
{
    opaf_error why;
    error_set(&why, status, "%s", reason);
    dismiss(l, g, &why);
}

static STATUS have_wait(lobby *l, guest *g, opaf_error *error)
{
    if (g->crowd) {
        ++*g->crowd;
    }
    if (g->is_waiting) {
        return OPAF_OK;
    }
    TAILQ_REMOVE(&l->unproved, g, link);
    TAILQ_INSERT_TAIL(&l->waiting, g, link);
    g->is_waiting = true;
    unwatch(l, g->fd);
    return watch(l, g->fd, EPOLLRDHUP, g) ? OPAF_OK
                                          : FAIL_ERRNO(error, "cannot watch a connection");
}

static void offer(lobby *l, guest *g)
{
    const lobby_host *host = l->host;
    bool has_place = false;
    opaf_error why;
    leave_crowd(g);
    opaf_status status = host->judge(host->context, g, &has_place, &why);
    if (status == OPAF_OK && has_place) {
        unwatch(l, g->fd); /* The thread that takes it may close it at once. */
        status = host->admit(host->context, g, &why);
    } else if (status == OPAF_OK) {
        status = have_wait(l, g, &why);
    }
    if (status != OPAF_OK) {
        dismiss(l, g, &why);
    } else if (has_place) {
        forget(l, g);
    }
}

static STATUS shake_hands(const lobby *l, guest *g, bool *is_proved, opaf_error *error)
{
    const lobby_host *host = l->host;
    if (!g->channel) {
        opaf_status status = host->open(host->context, g, g->fd, error);
        g->fd = status == OPAF_OK ? g->fd : NET_NO_SOCKET;
        TRY(status);
    }
    if (!g->is_greeted) {
        TRY(channel_try_handshake(g->channel, tls_begin_handshake, &g->is_greeted, error));
        if (g->is_greeted && host->greet && TAILQ_EMPTY(&l->waiting)) {
            host->greet(host->context, g);
        }
    }
    return g->is_greeted ? channel_try_handshake(g->channel, tls_handshake, is_proved, error)
                         : OPAF_OK;
}

static void attend(lobby *l, guest *g, uint32_t events)
{
    bool is_proved = false;
    opaf_error why;
    if (g->is_waiting) {
        dismiss_for(l, g, OPAF_ERROR_LIMIT,
                    "the client gave up while the server was at its limit of connections");
    } else if (!g->channel && events == EPOLLOUT) {
        return;
    } else if (shake_hands(l, g, &is_proved, &why) != OPAF_OK) {
        dismiss(l, g, &why);
    } else if (is_proved) {
        offer(l, g);
    }
}

static guest *find_laggard(const lobby *l, double now)
{
    guest *oldest = TAILQ_FIRST(&l->unproved);
    for (guest *g = oldest; g && now - g->arrived_at > SILENT_SECONDS; g = TAILQ_NEXT(g, link)) {
        bool is_silent = g->channel ? g->channel->tls.offer == OFFERED_NOTHING
                                    : recv(g->fd, &(char){0}, 1, MSG_PEEK | MSG_DONTWAIT) <= 0;
        if (is_silent) {
            return g;
        }
    }
    return oldest && now - oldest->arrived_at > SLOW_SECONDS ? oldest : NULL;
}

static void make_room(lobby *l)
{
    guest *g = find_laggard(l, clock_seconds());
    if (g) {
        dismiss_for(l, g, OPAF_ERROR_LIMIT,
                    "the server is at its limit of connections, and dropped this one for being "
                    "slow to prove a key");
        return;
    }
    for (g = TAILQ_LAST(&l->waiting, guest_list); g; g = TAILQ_PREV(g, guest_list, link)) {
        if (g->crowd && *g->crowd > l->capacity / CROWD_SHARE) {
            dismiss_for(l, g, OPAF_ERROR_LIMIT, NOTICE_CROWDED);
            return;
        }
    }
}

static void close_door(lobby *l, double seconds)
{
    unwatch(l, l->listener->fd);
    l->reopens_at = clock_seconds() + seconds;
}

static STATUS take_in(lobby *l, opaf_error *error)
{
    int fd = NET_NO_SOCKET;
    TRY(net_accept(l->listener, 0, &fd, error));
    guest *g = malloc(sizeof *g);
    if (!g || !watch(l, fd, EPOLLIN | EPOLLOUT | EPOLLET, g)) {
        opaf_status status = FAIL_ERRNO(error, "cannot take a connection in");
        free(g);
        (void)close(fd);
        return status;
    }
    *g = (guest){net_peer_address(fd), clock_seconds(), .fd = fd};
    TAILQ_INSERT_TAIL(&l->unproved, g, link);
    l->count++;
    return OPAF_OK;
}

/* Those who find no room wait in the listener's queue. */
static void answer_door(lobby *l)
{
    if (l->count == l->capacity) {
        make_room(l);
    }
    opaf_error why;
    opaf_status status = l->count < l->capacity ? take_in(l, &why) : OPAF_ERROR_LIMIT;
    if (status == OPAF_ERROR_LIMIT) {
        close_door(l, FULL_PAUSE_SECONDS);
    } else if (status != OPAF_OK && status != OPAF_ERROR_TIMEOUT) {
        /* Descriptors or memory ran short, and may come back. */
        l->host->dismiss(l->host->context, &(guest){.peer = l->listener->address}, &why);
        close_door(l, FAILURE_PAUSE_SECONDS);
    }
}

static void offer_again(lobby *l)
{
    (void)eventfd_read(l->host->wake_signal, &(eventfd_t){0});
    l->offered_at = clock_seconds();
    for (guest *g = TAILQ_FIRST(&l->waiting), *next; g; g = next) {
        next = TAILQ_NEXT(g, link);
        offer(l, g);
    }
}

/* Newcomers are now refused, and keep trying until a successor listens. */
static void begin_to_stop(lobby *l)
{
    unwatch(l, l->host->stop_signal);
    close_door(l, INFINITY);
    net_stop_listening(l->listener);
    l->ends_at = clock_seconds() + GRACE_SECONDS;
}

/* Returns the seconds until something is next due. */
static double keep_time(lobby *l)
{
    double now = clock_seconds(), allowed = l->host->handshake_seconds;
    guest *g = TAILQ_FIRST(&l->unproved);
    for (guest *next; g && now >= g->arrived_at + allowed; g = next) {
        next = TAILQ_NEXT(g, link);
        dismiss_for(l, g, OPAF_ERROR_TIMEOUT,
                    "timed out: the peer did not finish the TLS handshake that proves its key. It "
                    "is stalled, or a stranger");
    }
    if (l->reopens_at > 0 && now >= l->reopens_at) {
        bool is_open = watch(l, l->listener->fd, EPOLLIN, l->listener);
        l->reopens_at = is_open ? 0 : now + FAILURE_PAUSE_SECONDS;
    }
    double due = fmin(l->ends_at, g ? g->arrived_at + allowed : INFINITY);
    return fmax(fmin(l->reopens_at > 0 ? fmin(due, l->reopens_at) - now : due - now, 1), 0);
}

/* The guests come first: the other events may free some whose own are still in the list. */
static void take_turn(lobby *l, double seconds)
{
    struct epoll_event events[EVENTS];
    int count = epoll_wait(l->watcher, events, EVENTS, (int)ceil(seconds * 1e3));
    bool has_knock = false, has_wake = false, has_stop = false;
    for (int i = 0; i < count; i++) {
        void *name = events[i].data.ptr;
        if (name == l->listener) {
            has_knock = true;
        } else if (name == &l->host->wake_signal) {
            has_wake = true;
        } else if (name == &l->host->stop_signal) {
            has_stop = true;
        } else {
            attend(l, name, events[i].events);
        }
    }
    if (has_wake || clock_seconds() >= l->offered_at + 1) {
        offer_again(l);
    }
    if (has_stop) {
        begin_to_stop(l);
    } else if (has_knock) {
        answer_door(l);
    }
    l->host->tend(l->host->context);
}

static void dismiss_all(lobby *l, struct guest_list *list)
{
    for (guest *g = TAILQ_FIRST(list), *next; g; g = next) {
        next = TAILQ_NEXT(g, link);
        dismiss_for(l, g, OPAF_ERROR_LIMIT, NOTICE_DRAINED);
    }
}

opaf_status lobby_run(const lobby_host *host, const opaf_listener *listener, opaf_error *error)
{
    lobby l = {host, listener, epoll_create1(EPOLL_CLOEXEC), .capacity = lobby_capacity(),
               .ends_at = INFINITY};
    TAILQ_INIT(&l.unproved);
    TAILQ_INIT(&l.waiting);
    bool is_set = l.watcher >= 0 && watch(&l, listener->fd, EPOLLIN, listener) &&
                  watch(&l, host->stop_signal, EPOLLIN, &host->stop_signal) &&
                  watch(&l, host->wake_signal, EPOLLIN, &host->wake_signal);
    opaf_status status = is_set ? OPAF_OK : FAIL_ERRNO(error, "cannot watch for connections");
    while (is_set) {
        double seconds = keep_time(&l);
        if (isfinite(l.ends_at) && (TAILQ_EMPTY(&l.unproved) || clock_seconds() >= l.ends_at)) {
            break;
        }
        take_turn(&l, seconds);
    }
    dismiss_all(&l, &l.unproved);
    dismiss_all(&l, &l.waiting);
    if (l.watcher >= 0) {
        (void)close(l.watcher);
    }
    return status;
}
