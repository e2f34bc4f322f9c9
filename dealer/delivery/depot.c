#include "dealer/delivery/depot.h"

#include <errno.h>
#include <math.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/hex.h"

static const double HANDSHAKE_SECONDS = 10;

typedef struct caller {
    depot *depot;
    net_address peer;
    channel channel;
    visit visit;
    uint8_t key[STORE_KEY_BYTES];
    pthread_t thread;
    atomic_bool is_finished;
    TAILQ_ENTRY(caller) link;
} caller;

struct depot {
    depot_options options;
    int stop_signal, wake_signal;
    atomic_bool is_stopping;
    pthread_mutex_t mutex;
    SSL_CTX *certificates; /* Under the mutex. */
    /* Those with a thread. The lobby's thread alone touches the list. */
    TAILQ_HEAD(, caller) callers;
    atomic_size_t count;
    size_t doubles; /* Guests whose credential is in use. */
};

opaf_status depot_create(const depot_options *options, depot **out, opaf_error *error)
{
    depot *d = *out = malloc(sizeof *d);
    if (!d) {
        return FAIL_MEMORY(error);
    }
    *d = (depot){*options, eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK),
                 eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), .mutex = PTHREAD_MUTEX_INITIALIZER};
    TAILQ_INIT(&d->callers);
    return d->stop_signal < 0 || d->wake_signal < 0 ? FAIL_ERRNO(error, "cannot set up the dealer")
                                                    : OPAF_OK;
}

void depot_free(depot *d)
{
    if (d) {
        (void)close(d->stop_signal);
        (void)close(d->wake_signal);
        SSL_CTX_free(d->certificates);
        free(d);
    }
}

void depot_set_certificates(depot *d, SSL_CTX *certificates)
{
    (void)pthread_mutex_lock(&d->mutex);
    SSL_CTX_free(d->certificates);
    d->certificates = certificates;
    (void)pthread_mutex_unlock(&d->mutex);
}

void depot_stop(depot *d)
{
    d->is_stopping = true;
    (void)eventfd_write(d->stop_signal, 1);
}

bool depot_is_stopping(const depot *d)
{
    return d->is_stopping;
}

size_t depot_connections(depot *d)
{
    return d->count;
}

static opaf_status carry(void *context, const exchange *x, opaf_error *error)
{
    caller *c = context;
    wait_limit limit = {c->depot->options.timeout, NET_NO_SOCKET};
    return channel_exchange(&c->channel, x, limit, error);
}

static void *serve(void *context)
{
    caller *c = context;
    const depot_options *options = &c->depot->options;
    visit_step step = {.outcome = VISIT_KNOWN};
    opaf_error failure;
    while (step.outcome != VISIT_OVER && !c->channel.ended) {
        bool has_failed = visit_answer(&c->visit, &step, &failure) != OPAF_OK;
        options->observe(options->context,
                         &(depot_event){c->peer.text, &c->visit, has_failed ? NULL : &step,
                                        has_failed ? &failure : NULL});
        if (has_failed || (step.outcome != VISIT_OVER && c->depot->is_stopping)) {
            channel_end(&c->channel, has_failed ? failure.message : NOTICE_DRAINED);
        }
    }
    visit_end(&c->visit);
    c->is_finished = true;
    c->depot->count--;
    (void)eventfd_write(c->depot->wake_signal, 1);
    return NULL;
}

/* TLS checks the last key that this returns, so that is the party whose credential gets proved. */
static const uint8_t *find_key(void *context, const uint8_t name[STORE_ID_BYTES])
{
    caller *c = context;
    bool is_found = false;
    for (unsigned party = PARTY_1; !is_found && party <= PARTY_2; party++) {
        pair p;
        c->visit.party = (role)party;
        delivery_key_name(name, c->visit.party, c->visit.deal);
        hex_text file = hex_of(c->visit.deal, STORE_ID_BYTES);
        is_found = pair_peek(&c->visit.state->pairs, file.text, &p, NULL) == OPAF_OK &&
                   !p.header.is_revoked;
        memcpy(c->key, p.header.keys[party - 1], sizeof c->key);
        secret_wipe(&p, sizeof p);
    }
    return is_found ? c->key : NULL;
}

static opaf_status open_guest(void *context, guest *g, int fd, opaf_error *error)
{
    depot *d = context;
    caller *c = g->data = calloc(1, sizeof *c);
    if (!c) {
        (void)close(fd);
        return FAIL_MEMORY(error);
    }
    c->depot = d;
    c->peer = g->peer;
    c->visit = (visit){d->options.state, {carry, c}, .threads = d->options.threads};
    (void)pthread_mutex_lock(&d->mutex);
    tls_setup setup = {.accepts = true,
                       .find = find_key,
                       .context = c,
                       .certificates = d->certificates,
                       .peer_name = d->options.peer_name};
    opaf_status status = channel_open(&c->channel, fd, &setup, error);
    (void)pthread_mutex_unlock(&d->mutex);
    g->channel = status == OPAF_OK ? &c->channel : NULL;
    return status;
}

/* One at a time for each credential, so that two clones of a disk cannot fetch a half side by side.
 */
static opaf_status judge_guest(void *context, guest *g, bool *has_place, opaf_error *error)
{
    depot *d = context;
    caller *c = g->data;
    size_t own = 0;
    for (const caller *other = TAILQ_FIRST(&d->callers); other; other = TAILQ_NEXT(other, link)) {
        own += !other->is_finished && other->visit.party == c->visit.party &&
               memcmp(other->visit.deal, c->visit.deal, STORE_ID_BYTES) == 0;
    }
    (void)error;
    *has_place = own == 0 && d->count < d->options.max_connections;
    g->crowd = own > 0 ? &d->doubles : NULL;
    return OPAF_OK;
}

static opaf_status admit_guest(void *context, guest *g, opaf_error *error)
{
    depot *d = context;
    caller *c = g->data;
    d->count++;
    errno = pthread_create(&c->thread, NULL, serve, c);
    if (errno != 0) {
        d->count--;
        return FAIL_ERRNO(error, "cannot start a thread for the refill");
    }
    TAILQ_INSERT_TAIL(&d->callers, c, link);
    return OPAF_OK;
}

static void free_caller(caller *c)
{
    if (c) {
        channel_close(&c->channel);
        secret_free(c, sizeof *c);
    }
}

static void dismiss_guest(void *context, const guest *g, const opaf_error *why)
{
    const depot *d = context;
    opaf_error cause = *why;
    if (g->channel && g->channel->tls.offer == OFFERED_OTHER_DEAL) {
        error_set(&cause, OPAF_ERROR_PEER, "the peer's store is not enrolled here, or was revoked");
    }
    d->options.observe(d->options.context, &(depot_event){g->peer.text, .failure = &cause});
    free_caller(g->data);
}

static void reap(depot *d, bool waits)
{
    for (caller *c = TAILQ_FIRST(&d->callers), *next; c; c = next) {
        next = TAILQ_NEXT(c, link);
        if (waits || c->is_finished) {
            (void)pthread_join(c->thread, NULL);
            TAILQ_REMOVE(&d->callers, c, link);
            free_caller(c);
        }
    }
}

static void tend(void *context)
{
    reap(context, false);
}

opaf_status depot_run(depot *d, const opaf_listener *listener, opaf_error *error)
{
    lobby_host host = {d,
                       open_guest,
                       NULL,
                       judge_guest,
                       admit_guest,
                       dismiss_guest,
                       tend,
                       fmin(d->options.timeout, HANDSHAKE_SECONDS),
                       d->stop_signal,
                       d->wake_signal};
    opaf_status status = lobby_run(&host, listener, error);
    reap(d, true);
    return status;
}
