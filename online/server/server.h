/* A server's state, shared by its accepting loop and its connections' threads. */
#ifndef OPAF_ONLINE_SERVER_SERVER_H
#define OPAF_ONLINE_SERVER_SERVER_H

#include <pthread.h>
#include <stdatomic.h>

#include "online/session/session.h"

typedef enum {
    SLOT_FREE,
    SLOT_UNPROVED, /* In the handshake. Another thread may shut its socket down. */
    SLOT_CUT_OFF,  /* Another thread did. */
    SLOT_BUSY,
    SLOT_FINISHED /* Its thread is ready to be joined. */
} slot_state;

typedef struct {
    opaf_server *server;
    slot_state state; /* Under the server's mutex. */
    pthread_t thread;
    opaf_session *session;
    net_address peer;
    opaf_store *named_store; /* Whose key the client claims to have. */
} connection;

struct opaf_server {
    uint64_t generation; /* Of the only process that may use it. */
    const opaf_model *model;
    opaf_options options;
    opaf_observer *observer;
    void *context;
    bool has_run;
    atomic_bool stopping;
    int stop_signal; /* Can be read for ever once the server is stopping. */

    pthread_mutex_t mutex;
    opaf_store **stores; /* Under the mutex, like their count. */
    size_t store_count;
    connection *slots;
    size_t slot_count;
};

/* Calls the observer, if there is one. */
void server_tell(const opaf_server *server, opaf_event event);
/* Needs the mutex. NULL if the server has no store of that deal. */
opaf_store *server_find_store(const opaf_server *server, const uint8_t deal[STORE_ID_BYTES]);

/* Owns `fd`, on failure too, and serves it in a new thread. `c` is a free slot. */
STATUS connection_start(connection *c, int fd, opaf_error *error);

#endif
