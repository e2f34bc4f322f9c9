/* One client of a server, from its handshake to its last query. */
#include <errno.h>

#include "online/server/server.h"

/* Returns the state before. */
static slot_state set_state(connection *c, slot_state state)
{
    (void)pthread_mutex_lock(&c->server->mutex);
    slot_state before = c->state;
    c->state = state;
    (void)pthread_mutex_unlock(&c->server->mutex);
    return before;
}

/* TLS checks the last key that this returns, so that is the store whose key gets proved. */
static const uint8_t *find_key(void *context, const uint8_t deal[STORE_ID_BYTES])
{
    connection *c = context;
    (void)pthread_mutex_lock(&c->server->mutex);
    c->named_store = server_find_store(c->server, deal);
    (void)pthread_mutex_unlock(&c->server->mutex);
    return c->named_store ? store_identify(c->named_store->store)->key : NULL;
}

static void tell(const connection *c, opaf_event_kind kind, const opaf_error *failure)
{
    const opaf_session *s = c->session;
    server_tell(c->server, (opaf_event){.kind = kind,
                                        .peer = c->peer.text,
                                        .store = s->store,
                                        .report = kind == OPAF_EVENT_ANSWERED ? &s->report : NULL,
                                        .error = failure});
}

static void answer_queries(const connection *c)
{
    opaf_session *s = c->session;
    while (!s->channel.ended) {
        size_t queries = 0;
        opaf_error failure;
        if (opaf_answer(s, c->server->model, &queries, &failure) != OPAF_OK) {
            tell(c, OPAF_EVENT_FAILED, &failure);
        } else if (queries > 0) {
            tell(c, OPAF_EVENT_ANSWERED, NULL);
        }
        if (atomic_load(&c->server->stopping)) {
            opaf_session_abort(s, SESSION_DRAINED);
        }
    }
}

static void *serve(void *context)
{
    connection *c = context;
    opaf_session *s = c->session;
    wait_limit limit = {s->options.values[OPAF_OPTION_HANDSHAKE_TIMEOUT], s->interrupt};
    opaf_error failure;
    opaf_status status = session_shake_hands(s, &c->named_store, limit, &failure);
    if (set_state(c, SLOT_BUSY) == SLOT_CUT_OFF) {
        status = FAIL(&failure, OPAF_ERROR_LIMIT,
                      "the server is at its limit of connections, and dropped this one for being "
                      "slow to prove a key");
    }
    if (status == OPAF_OK) {
        status = session_check_peer(s, c->named_store, session_wait_limit(s), &failure);
    }
    if (status == OPAF_OK) {
        tell(c, OPAF_EVENT_OPENED, NULL);
        answer_queries(c);
        tell(c, OPAF_EVENT_CLOSED, NULL);
    } else {
        tell(c, OPAF_EVENT_FAILED, &failure);
        opaf_session_abort(s, failure.message);
    }
    opaf_session_close(s);
    set_state(c, SLOT_FINISHED);
    return NULL;
}

opaf_status connection_start(connection *c, int fd, opaf_error *error)
{
    c->peer = net_peer_address(fd);
    c->named_store = NULL;
    tls_setup setup = {.accepts = true, .find = find_key, .context = c};
    TRY(session_create(fd, setup, &c->server->options, &c->session, error));
    c->session->interrupt = c->server->stop_signal;
    set_state(c, SLOT_UNPROVED);
    int code = pthread_create(&c->thread, NULL, serve, c);
    if (code != 0) {
        set_state(c, SLOT_FREE);
        opaf_session_close(c->session);
        errno = code;
        return FAIL_ERRNO(error, "cannot start a thread for the client");
    }
    return OPAF_OK;
}
