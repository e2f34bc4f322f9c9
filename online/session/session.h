/* A session's state, and how one is opened. */
#ifndef OPAF_ONLINE_SESSION_SESSION_H
#define OPAF_ONLINE_SESSION_SESSION_H

#include "base/arena.h"
#include "circuit/executor/executor.h"
#include "net/channel.h"
#include "online/handles.h"
#include "store/masked_copy.h"

_Static_assert((int)TLS_DEAL_BYTES == (int)STORE_ID_BYTES &&
                   (int)TLS_KEY_BYTES == (int)STORE_KEY_BYTES,
               "TLS takes a store's deal and key as they are");

/* What an idle client is told by a server that stops. */
#define SESSION_DRAINED "the server is shutting down"

/* One call's work, from the agreement on its runs to its result. Starts as {0}. */
typedef struct {
    size_t count; /* Values or queries. */
    bool preloaded;
    bool is_idle;            /* Party 1 has preloaded, and the query has not begun. */
    bool is_short;           /* Both parties know that they have too few runs. */
    const opaf_model *model; /* At party 1 of a model. */
    size_t tiles;
    run_list runs;
    reservation *reservation;           /* Until the material has been read. */
    uint8_t (*batch_seeds)[SEED_BYTES]; /* With a model: one for each span. */
    size_t material_used;               /* Bytes that need wiping. */
    bool has_streamed;                  /* So the executor needs wiping. */
    bool is_kept;                       /* Party 2 has read the first batch's masked weights. */
    arena masked;                       /* Those weights, until their batch has started. */
    uint8_t copy_key[COPY_KEY_BYTES];   /* Secret, at party 2. */
    opaf_report report;                 /* So far. */
    /* Where the phase under way, connect or online, began. */
    double phase_start;
    uint64_t phase_sent;
    uint64_t phase_received;
} job;

struct opaf_session {
    uint64_t generation; /* Of the only process that may use it. */
    opaf_options options;
    channel channel;
    int interrupt; /* For the handshake and for idle waits: see `wait_limit`. */
    opaf_store *store;
    executor *executor;
    double opened_at;
    double handshake_seconds; /* Until a report has taken them, like the bytes. */
    uint64_t handshake_bytes;

    uint64_t announced; /* At party 2, until its next request: see opaf_session_announce. */
    job job;
    arena material;
    arena words; /* A query's inputs and outputs in fixed point. */
    bool has_batch;
    uint8_t batch[STORE_ID_BYTES]; /* Whose per-batch values the executor holds. */
    opaf_report report;
};

/* Owns `fd`, on failure too. `setup` needs no certificates: they come from `options`. */
STATUS session_create(int fd, tls_setup setup, const opaf_options *options, opaf_session **out,
                      opaf_error *error);
/* After the handshake: checks that the peer holds the other half of `handle`. */
STATUS session_exchange_hellos(opaf_session *s, opaf_store *handle, wait_limit limit,
                               opaf_error *error);

/* For a wait in the middle of a call, and for party 1's wait for the next query. */
wait_limit session_wait_limit(const opaf_session *s);
wait_limit session_idle_limit(const opaf_session *s);

#endif
