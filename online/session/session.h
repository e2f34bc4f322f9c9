/* A session's state, and how one is opened. */
#ifndef OPAF_ONLINE_SESSION_SESSION_H
#define OPAF_ONLINE_SESSION_SESSION_H

#include <stdatomic.h>

#include "base/arena.h"
#include "circuit/executor/executor.h"
#include "net/channel.h"
#include "online/handles.h"
#include "online/session/agreement.h"
#include "store/masked_copy.h"

_Static_assert((int)TLS_DEAL_BYTES == (int)STORE_ID_BYTES &&
                   (int)TLS_KEY_BYTES == (int)STORE_KEY_BYTES,
               "TLS takes a store's deal and key as they are");

/* One call's work, from the agreement on its runs to its result. Starts as {0}. */
typedef struct {
    size_t count;            /* Values or queries. */
    bool preloaded;          /* By opaf_preload. */
    bool is_held;            /* Its runs were spent during an earlier call. */
    bool is_announced;       /* So party 2 knows what follows it. */
    bool is_idle;            /* Party 1 has its runs, and the query has not begun. */
    bool is_short;           /* Both parties know that they have too few runs. */
    const opaf_model *model; /* At party 1 of a model. */
    size_t tiles;
    uint64_t announced; /* The queries that its request announces, or 0. */
    bool has_run;       /* So the executor needs wiping. */
    bool is_kept;       /* Party 2 has read the first batch's masked weights. */
    arena masked;       /* Those weights, until their batch has started. */
    /* Looking ahead. The first two say which requests come in front of the peer's first round. */
    bool awaits_request, expects_next;
    size_t ahead_round; /* Where it begins: after one that brings many masked weights. */
    message next_request;
    agreement next;       /* Its count is 0 if there is none. */
    uint64_t first_delay; /* The session's count when the call began. */
    opaf_report report;   /* So far. */
    /* Where the phase under way, connect or online, began. */
    double phase_start;
    uint64_t phase_sent;
    uint64_t phase_received;
} job;

/* Runs that both parties have spent for a later call. */
typedef struct {
    size_t count;     /* The size that they were asked for, or 0 if there are none. */
    bool is_promised; /* The next query has that size, so party 1 need not wait for it. */
    uint8_t weights[DIGEST_BYTES]; /* At party 1 of a model: the digest that they are bound to. */
    lot lot;
} held_runs;

/* A server's say over a session's memory. */
typedef struct {
    /* Asked for the whole before it grows. `is_least` if no query can do with less. May be NULL. */
    opaf_status (*allow)(void *context, size_t bytes, bool is_least, opaf_error *error);
    void *context;
} memory_meter;

struct opaf_session {
    uint64_t generation; /* Of the only process that may use it. */
    opaf_options options;
    channel channel;
    int interrupt;                /* For the handshake and for idle waits: see `wait_limit`. */
    const char *_Atomic farewell; /* The notice for a peer whose wait that ends. */
    memory_meter meter;
    bool has_greeted;
    opaf_store *store;
    executor *executor;
    double opened_at;
    double handshake_seconds; /* Until a report has taken them. */
    uint64_t reported_bytes;  /* In both directions, by all reports so far. */

    unsigned version; /* Of the wire format. */
    /* The longest chain of messages that leads to each party, in one-way delays. */
    uint64_t delays, peer_delays;
    bool has_announced;      /* At party 2, until its next request: see opaf_session_announce. */
    uint64_t queries_left;   /* Of those that it announced. */
    uint64_t unmatched_runs; /* At party 1 of a model: those that the last offer lacked. */
    job job;
    lot lot; /* The job's. */
    held_runs held;
    uint8_t copy_key[COPY_KEY_BYTES]; /* Secret, at party 2. */
    arena words;                      /* A query's inputs and outputs in fixed point. */
    bool has_batch;
    uint8_t batch[STORE_ID_BYTES]; /* Whose per-batch values the executor holds. */
    opaf_report report;
};

/* Owns `fd`, on failure too. `setup` needs no certificates: they come from `options`. */
STATUS session_create(int fd, tls_setup setup, const opaf_options *options, opaf_session **out,
                      opaf_error *error);
/* Posts this party's hello, unless it has. The listening side may do so once it can write early. */
STATUS session_greet(opaf_session *s, role party, const uint8_t *plan_digest, opaf_error *error);
/* The TLS handshake and the hello. */
STATUS session_shake_hands(opaf_session *s, const opaf_store *handle, wait_limit limit,
                           opaf_error *error);
/* After those: takes the memory for one run, and checks that the peer holds the other half. */
STATUS session_take_store(opaf_session *s, opaf_store *handle, opaf_error *error);
STATUS session_check_peer(opaf_session *s, opaf_error *error);

static inline uint64_t session_runs_for(const opaf_session *s, uint64_t count)
{
    return count / s->store->plan->count + (count % s->store->plan->count > 0);
}

/* Notes messages that leave both parties at once, and that each waits for. */
void session_count_delay(opaf_session *s, bool is_sent, bool is_received);

/* For a wait in the middle of a call, and for party 1's wait for the next query. */
wait_limit session_wait_limit(const opaf_session *s);
wait_limit session_idle_limit(const opaf_session *s);

#endif
