/* A server's state, shared by its lobby, its connections' threads and whoever reloads it. The mutex
 * guards every field that changes, here and in the deals. */
#ifndef OPAF_ONLINE_SERVER_SERVER_H
#define OPAF_ONLINE_SERVER_SERVER_H

#include <pthread.h>

#include "net/lobby.h"
#include "online/server/registry.h"
#include "online/session/session.h"

struct shared_model {
    atomic_size_t holders;
    const opaf_model *model;
    opaf_model *owned; /* The same, or NULL if it is the caller's. */
    pthread_mutex_t sizing;
    size_t session_bytes; /* Under `sizing`: for one query, or 0 until a session has shown it. */
};

struct served_deal {
    store_outline outline; /* When it was added. */
    char *path, *peer_name;
    /* The caller's, or else open while it has users and for a while after. */
    opaf_store *store;
    bool is_lent, stays_open, is_opening, is_idle, is_removed;
    bool has_fault; /* The last attempt to open it failed. */
    size_t holders; /* Of this record: the registry, guests and users. */
    size_t users, connections, memory;
    size_t waiting, expected; /* Guests. The lobby's thread alone touches these. */
    uint64_t unmatched_runs;
    double used_at; /* By a client. */
    TAILQ_ENTRY(served_deal) link, idle_link;
};

/* A client, from its first byte on. */
typedef struct connection {
    opaf_server *server;
    net_address peer;
    opaf_session *session;
    served_deal *deal; /* Whose key it names. */
    shared_model *model;
    bool is_misnamed; /* Its certificate is not that deal's. */
    bool is_expected; /* It has had the hello, and has not yet proved its key. */
    bool uses_store, is_finished;
    atomic_bool is_dismissed;
    int interrupt; /* An eventfd, once it has a thread. */
    size_t memory;
    pthread_t thread;
    TAILQ_ENTRY(connection) link;
} connection;

struct opaf_server {
    uint64_t generation; /* Of the only process that may use it. */
    opaf_observer *observer;
    void *context;
    bool has_run;
    atomic_bool stopping;
    int stop_signal, wake_signal; /* As in lobby_host. */

    pthread_mutex_t mutex;
    pthread_cond_t changed; /* Memory or a store has come free, or a store has been opened. */
    opaf_options options;   /* Only the certificates change. */
    shared_model **models;
    size_t model_count;
    void *deals_by_id; /* A tsearch tree. */
    size_t deal_count, idle_count;
    TAILQ_HEAD(, served_deal) deals, idle; /* All records; and open stores without users. */
    TAILQ_HEAD(, connection) connections;
    size_t connection_count, finished_count, memory;
    size_t least_memory; /* The most that one query of any model has needed. */
    size_t expected;     /* As in a deal. */
    double expected_at;  /* Of the latest. */
};

static inline void server_lock(opaf_server *server)
{
    (void)pthread_mutex_lock(&server->mutex);
}

static inline void server_unlock(opaf_server *server)
{
    (void)pthread_mutex_unlock(&server->mutex);
}

/* Calls the observer, if there is one. */
void server_tell(const opaf_server *server, opaf_event event);

/* deals.c. The first four need the mutex. */

/* Holds the deal that it returns, unless that is NULL. */
served_deal *deal_find(opaf_server *server, const uint8_t id[STORE_ID_BYTES]);
/* NULL is allowed. */
void deal_release(opaf_server *server, served_deal *deal);
/* As server_remove_deal. */
void deal_remove(opaf_server *server, served_deal *deal);
void deals_close_idle(opaf_server *server);
/* Opens the store if need be. On success deal_end_use must follow. */
STATUS deal_begin_use(opaf_server *server, served_deal *deal, opaf_error *error);
void deal_end_use(opaf_server *server, served_deal *deal);
void deals_free(opaf_server *server);

/* models.c. */

/* Holds the model that is to serve this store. Needs the mutex. */
STATUS server_choose_model(opaf_server *server, const char *path, const store_outline *outline,
                           shared_model **out, opaf_error *error);

/* bounds.c. */

/* Whether one more connection of that deal may have a thread, perhaps beside those who are
 * expected. Needs the mutex. */
bool server_has_place(const opaf_server *server, const served_deal *deal, bool counts_expected);
/* Whether it, and those who are on their way in, would surely get their memory. Likewise. */
bool server_has_memory(const opaf_server *server, const served_deal *deal);
/* The `allow` of a connection's memory_meter. It waits while others hold what it lacks. */
opaf_status connection_allow_memory(void *context, size_t bytes, bool is_least, opaf_error *error);

/* connection.c. Both need the mutex. */

/* Gives it a place and a thread. */
STATUS connection_start(connection *c, opaf_error *error);
/* Ends it after its query in flight, with that notice. */
void connection_dismiss(connection *c, const char *notice);

/* reception.c. */

lobby_host server_host(opaf_server *server);
/* Dismisses all, and waits for their threads. */
void connections_drain(opaf_server *server);

#endif
