/* OPAF's online party, for embedding in a service.
 *
 * A session joins this party's store to the peer that holds the other store of the same deal. With
 * a function's plan, both parties call opaf_evaluate on their shares. With a model's plan, party 2
 * calls opaf_query, and party 1 calls opaf_answer or runs a server.
 *
 * - A function that can fail returns a status and fills `error`, which may be NULL. On failure it
 *   sets the handle that it would have made to NULL.
 * - Every function that ends in _close or _free accepts NULL. No other handle may be NULL, except
 *   for options, where NULL means the defaults.
 * - The library never prints, exits or raises SIGPIPE.
 * - Threads may share a store, a model, and options that no longer change. A session or a listener
 *   serves one thread at a time.
 * - A child of fork() may go on using stores, models, options and listeners. Sessions, with their
 *   preloaded runs, and servers stay the parent's: calls on them fail with OPAF_ERROR_USAGE. The
 *   child may close or free them, except for a session that another thread was using at the fork.
 * - The library allocates every structure below, and later releases may add fields at their ends.
 * - An address is "HOST:PORT", where HOST is a name, an IPv4 address or "[an IPv6 address]". */
#ifndef OPAF_OPAF_H
#define OPAF_OPAF_H

#include <stddef.h>
#include <stdint.h>

#include <opaf/status.h>

#if defined(__GNUC__)
#define OPAF_API __attribute__((visibility("default")))
#else
#define OPAF_API
#endif
#define OPAF_CALL OPAF_API OPAF_MUST_CHECK opaf_status

#ifdef __cplusplus
extern "C" {
#endif

/* The library's release, such as "0.2.0". */
OPAF_API const char *opaf_version(void);

/* Has this thread's calls ask `check` about 20 times a second while they wait or work. Once it has
 * returned nonzero, they fail as if they had timed out, until this is called again. NULL ends it.
 */
typedef int opaf_interrupt(void *context);
OPAF_API void opaf_set_interrupt(opaf_interrupt *check, void *context);

/* Stores ---------------------------------------------------------------------------------------*/

typedef struct opaf_store opaf_store;
typedef struct opaf_options opaf_options;

/* An input or an output of a plan, in two's complement with `scale` fraction bits. */
typedef struct opaf_port {
    const char *name;
    unsigned bits;
    unsigned scale;
    size_t rank;        /* 0 for a function, which takes any number of single values. */
    const size_t *axes; /* The shape of one query. */
    size_t count;       /* The product of the axes. */
    int is_integer;     /* 1 if a model's port holds whole numbers, such as tokens or a label. */
} opaf_port;

typedef struct opaf_store_info {
    const char *path;
    unsigned party;    /* 1 or 2. */
    int is_model;      /* 0 for a function's plan. */
    const char *deal;  /* In hexadecimal, like the next. */
    const char *plan;  /* The plan's SHA-256. */
    uint64_t run_size; /* The values in one run of a function; 1 for a model. */
    size_t input_count;
    size_t output_count;
    const opaf_port *const *inputs;
    const opaf_port *const *outputs;
    int is_guarded; /* 1 if opaf_query can give OPAF_ERROR_FLAGGED. */
} opaf_store_info;

/* Opens the folder that the dealer filled for one party. Open it once in a process. */
OPAF_CALL opaf_store_open(const char *path, opaf_store **out, opaf_error *error);
/* The same. The timeout in `options` bounds its waits, and those of opaf_store_runs_left. */
OPAF_CALL opaf_store_open_with(const char *path, const opaf_options *options, opaf_store **out,
                               opaf_error *error);
/* Close its sessions and servers first. */
OPAF_API void opaf_store_close(opaf_store *store);
/* Lasts as long as the store. */
OPAF_API const opaf_store_info *opaf_store_describe(const opaf_store *store);
OPAF_CALL opaf_store_runs_left(opaf_store *store, uint64_t *out, opaf_error *error);
/* The name, in UTF-8, of a column of input number `input`, as the header of the model's samples had
 * it; NULL past the last column, or if the plan has no names. With n names, element i of a query is
 * in column i % n. Lasts as long as the store. */
OPAF_API const char *opaf_store_column_name(const opaf_store *store, size_t input, size_t column);
/* The name, in UTF-8, of a class of output number `output`; NULL past the last, or if the plan
 * lists none. A label counts these classes from 0, and probabilities have a column for each. Lasts
 * as long as the store. */
OPAF_API const char *opaf_store_class_name(const opaf_store *store, size_t output, size_t index);
/* Refuses what opaf_query would refuse in input number `input`: NaN, infinity, or a value outside
 * the declared range. `values` holds that input for all `queries`. */
OPAF_CALL opaf_store_check_input(const opaf_store *store, size_t input, const double *values,
                                 size_t queries, opaf_error *error);

/* Options --------------------------------------------------------------------------------------*/

/* No store, session or server keeps a pointer to its options. */

/* The numbers are stable. Times are in seconds, from 0.001 to 1e6; the rest are whole numbers. */
typedef enum opaf_option {
    OPAF_OPTION_TIMEOUT = 0,           /* Bounds each wait for the peer or the store. Default 60. */
    OPAF_OPTION_THREADS = 1,           /* That compute for one session: 1 to 256. Default 1. */
    OPAF_OPTION_IDLE_TIMEOUT = 2,      /* Bounds party 1's wait for a query. Default 300. */
    OPAF_OPTION_HANDSHAKE_TIMEOUT = 3, /* For a server's client to prove the key. Default 10. */
    OPAF_OPTION_MAX_CONNECTIONS = 4,   /* That a server holds: 1 to 65,536. Default 128. */
    OPAF_OPTION_MAX_BATCH = 5,         /* Queries in a request: 1 to 2^32. Default 2^20. */
    /* The most runs that a session spends ahead, and so loses when it is closed: 0 to 2^32. Default
     * 0. A call of up to so many runs spends as many again while its rounds travel, and the next
     * call of as many runs waits for no agreement. For a function both parties set it; for a model
     * party 2 does. */
    OPAF_OPTION_LOOK_AHEAD = 6,
    /* A server's bounds on one deal's connections, on the bytes of all sessions, and on those of
     * one deal's. With 0, the default, sessions may take half the machine's memory, and one of
     * several deals may take half of the connections and half of that memory. */
    OPAF_OPTION_MAX_DEAL_CONNECTIONS = 7,
    OPAF_OPTION_MAX_MEMORY = 8,
    OPAF_OPTION_MAX_DEAL_MEMORY = 9
} opaf_option;

OPAF_CALL opaf_options_create(opaf_options **out, opaf_error *error);
OPAF_API void opaf_options_free(opaf_options *options);
OPAF_CALL opaf_options_set(opaf_options *options, opaf_option option, double value,
                           opaf_error *error);
/* Requires certificates on top of the deal's key, which the dealer also knows. Both parties must
 * do so. The three PEM files are read now: this party's chain, its unencrypted private key, and the
 * authorities that may vouch for the peer (or the peer's own certificate). Unless `peer_name` is
 * NULL, the peer's certificate must bear that DNS name. */
OPAF_CALL opaf_options_set_certificates(opaf_options *options, const char *chain_path,
                                        const char *key_path, const char *trust_path,
                                        const char *peer_name, opaf_error *error);

/* Sessions -------------------------------------------------------------------------------------*/

typedef struct opaf_listener opaf_listener;

/* Binds every address of the host that this machine has, at one port. Port 0 picks a free one. */
OPAF_CALL opaf_listen(const char *address, opaf_listener **out, opaf_error *error);
OPAF_API unsigned opaf_listener_port(const opaf_listener *listener);
/* With a numeric host and the real port. Lasts as long as the listener. */
OPAF_API const char *opaf_listener_address(const opaf_listener *listener);
OPAF_API void opaf_listener_close(opaf_listener *listener);

/* A TLS 1.3 connection whose peer has proved the deal's key, the other role and the same plan.
 * Opening one spends nothing. Either party may be the one that listens. */
typedef struct opaf_session opaf_session;

/* Tries until the peer listens or the timeout passes. */
OPAF_CALL opaf_connect(const char *address, opaf_store *store, const opaf_options *options,
                       opaf_session **out, opaf_error *error);
/* Waits for the peer. Connections that do not speak TLS are dropped, and the wait goes on. */
OPAF_CALL opaf_accept(opaf_listener *listener, opaf_store *store, const opaf_options *options,
                      opaf_session **out, opaf_error *error);

typedef enum opaf_side {
    OPAF_SIDE_CONNECTED = 0,
    OPAF_SIDE_ACCEPTED = 1
} opaf_side;

/* Uses the caller's connected stream socket, whose two ends must name different sides. The library
 * owns the socket from now on, and closes it on failure too. */
OPAF_CALL opaf_adopt(int socket, opaf_side side, opaf_store *store, const opaf_options *options,
                     opaf_session **out, opaf_error *error);

/* Ends the session, and tells the peer `reason`. The session must still be closed. */
OPAF_API void opaf_session_abort(opaf_session *session, const char *reason);
/* 1 once a failure, an abort or the peer has ended it. */
OPAF_API int opaf_session_has_ended(const opaf_session *session);
/* Wipes and frees. Runs that were preloaded or spent ahead, and not used, are lost. */
OPAF_API void opaf_session_close(opaf_session *session);

/* Computing ------------------------------------------------------------------------------------*/

/* After a failure below, outputs hold no result. If the call was refused for its arguments or for
 * too few runs (OPAF_ERROR_EXHAUSTED), nothing was spent and the session goes on. Any other failure
 * ends the session, tells the peer why, and loses at most the runs of that call and those spent
 * ahead. The exception to all this is opaf_query's OPAF_ERROR_FLAGGED. */

/* Evaluates a function on `count` values, and spends ceil(count / run_size) runs. Both parties call
 * it with the same count. `inputs` and `outputs` have one array of `count` shares for each port.
 * Shares are taken modulo 2^bits. An output may be an input's memory. */
OPAF_CALL opaf_evaluate(opaf_session *session, const uint64_t *const *inputs,
                        uint64_t *const *outputs, size_t count, opaf_error *error);

/* Party 2 evaluates a model on `queries` plain inputs, which share their rounds and spend a run
 * each. `inputs` and `outputs` have one row-major array for each port, query after query.
 *
 * OPAF_ERROR_FLAGGED means that some queries left a calibrated range inside the model. All their
 * outputs are NaN, by which isnan() tells them apart: the other queries have their results, which
 * are never NaN. The runs are spent, the session goes on, and party 1 cannot tell. */
OPAF_CALL opaf_query(opaf_session *session, const double *const *inputs, double *const *outputs,
                     size_t queries, opaf_error *error);

/* Party 2 says that its next request is the first of several, which hold `queries` in all. Each
 * must be as large as the first, or else hold all that are left. The first is refused for too few
 * runs unless the parties have enough for all of them. Each that is not preloaded spends the next
 * one's runs ahead, whatever OPAF_OPTION_LOOK_AHEAD says. A server of release 0.1.0 does neither.
 */
OPAF_API void opaf_session_announce(opaf_session *session, size_t queries);

/* Spends and loads into memory the runs for the next opaf_evaluate or opaf_query, which must be for
 * exactly `count` values or queries, and which then costs only its rounds. For a function both
 * parties call it; for a model party 2 does, and party 1 follows within opaf_answer. It returns
 * when both are ready. */
OPAF_CALL opaf_preload(opaf_session *session, size_t count, opaf_error *error);

/* A compiled model, with its secret weights. */
typedef struct opaf_model opaf_model;

OPAF_CALL opaf_model_load(const char *path, opaf_model **out, opaf_error *error);
/* Wipes and frees. */
OPAF_API void opaf_model_free(opaf_model *model);

/* Party 1 waits for the peer's next opaf_query and answers it, learning neither its inputs nor its
 * outputs. Sets `*queries` to their number, or to 0 if the peer closed the session instead. */
OPAF_CALL opaf_answer(opaf_session *session, const opaf_model *model, size_t *queries,
                      opaf_error *error);

/* What one call cost this party. Bytes are those on the socket, TLS included. */
typedef struct opaf_report {
    uint64_t first_run; /* The same at both parties. */
    uint64_t runs;
    double offline_seconds; /* The dealer's time for these runs. */
    uint64_t offline_bytes; /* What they took in this party's store. */
    /* Agreeing on the runs, and the handshake if this is the session's first call. */
    double connect_seconds;
    uint64_t connect_bytes; /* In both directions. */
    /* From the agreement to the result in memory. That includes reserving and reading the runs,
     * unless they were preloaded, and the same work for a later call if this one looked ahead. */
    double online_seconds;
    int preloaded; /* By opaf_preload, or during an earlier call. */
    uint64_t rounds;
    uint64_t bytes_sent;
    uint64_t bytes_received;
    /* These three add up to online_seconds. Waiting includes TLS and the socket. */
    double store_seconds;
    double compute_seconds;
    double wait_seconds;
    /* From the call to the result, with every wait for agreement. A session's first call starts at
     * the open TCP connection, unless it was preloaded. */
    double latency_seconds;
    uint64_t latency_delays; /* The one-way delays of the network that are in that time. */
} opaf_report;

/* Describes the last evaluation, query or answer that succeeded, or was flagged. Lasts as long as
 * the session. */
OPAF_API const opaf_report *opaf_session_report(const opaf_session *session);

/* Servers --------------------------------------------------------------------------------------*/

/* Answers one model's queries for many clients at once, with a thread for each that has proved its
 * key. */
typedef struct opaf_server opaf_server;

/* The numbers are stable. Ignore kinds that you do not know. */
typedef enum opaf_event_kind {
    OPAF_EVENT_OPENED = 0,   /* A client proved its key. */
    OPAF_EVENT_ANSWERED = 1, /* `report` is set; its runs are the number of queries. */
    OPAF_EVENT_FAILED = 2,   /* `error` is set. Without a store, the handshake failed. */
    OPAF_EVENT_CLOSED = 3    /* Ends every session that opened. */
} opaf_event_kind;

/* Holds no secret, and lasts for the observer's call only. */
typedef struct opaf_event {
    opaf_event_kind kind;
    const char *peer; /* The client's address. */
    const opaf_store *store;
    const opaf_report *report;
    const opaf_error *error;
} opaf_event;

/* Called from the server's threads, several at a time. */
typedef void opaf_observer(const opaf_event *event, void *context);

/* `model` must outlive the server. `observer` may be NULL. */
OPAF_CALL opaf_server_create(const opaf_model *model, const opaf_options *options,
                             opaf_observer *observer, void *context, opaf_server **out,
                             opaf_error *error);
/* Serves the clients of one more deal, also while the server runs. Refuses a store that is not
 * party 1's, is for another plan, is bound to other weights, or repeats a deal. */
OPAF_CALL opaf_server_add_store(opaf_server *server, opaf_store *store, opaf_error *error);
/* The same, only for clients whose certificate bears the DNS name `peer_name`. */
OPAF_CALL opaf_server_add_store_for(opaf_server *server, opaf_store *store, const char *peer_name,
                                    opaf_error *error);
/* Refuses the store's key from now on, and returns once its queries in flight are answered. The
 * store may then be closed. An observer cannot remove the store of its own event. */
OPAF_CALL opaf_server_remove_store(opaf_server *server, opaf_store *store, opaf_error *error);
/* Serves until opaf_server_stop, after which the listener can only be closed. A client's failure
 * ends that client's session only. */
OPAF_CALL opaf_server_run(opaf_server *server, opaf_listener *listener, opaf_error *error);
/* Makes opaf_server_run return once the queries in flight are answered. It is safe in any thread,
 * in an observer and in a signal handler. A stopped server cannot run again. */
OPAF_API void opaf_server_stop(opaf_server *server);
OPAF_API void opaf_server_free(opaf_server *server);

#ifdef __cplusplus
}
#endif

#endif
