/* A server's side of its lobby: finding a client's key, giving it a place, and clearing up. */
#include <stdlib.h>
#include <unistd.h>

#include "base/clock.h"
#include "online/server/server.h"

static const double EXPECTED_SECONDS = 1;

static void stop_expecting(connection *c)
{
    if (c->is_expected) {
        c->server->expected--;
        c->deal->expected--;
    }
    c->is_expected = false;
}

/* TLS checks the last key that this returns, so that is the deal whose key gets proved. */
static const uint8_t *find_key(void *context, const uint8_t id[STORE_ID_BYTES])
{
    connection *c = context;
    server_lock(c->server);
    deal_release(c->server, c->deal);
    c->deal = deal_find(c->server, id);
    server_unlock(c->server);
    const char *name = c->deal ? c->deal->peer_name : NULL;
    c->is_misnamed = name && !tls_peer_is_named(&c->session->channel.tls, name);
    return c->deal && !c->is_misnamed ? c->deal->outline.identity.key : NULL;
}

static opaf_status open_guest(void *context, guest *g, int fd, opaf_error *error)
{
    opaf_server *server = context;
    connection *c = g->data = malloc(sizeof *c);
    if (!c) {
        (void)close(fd);
        return FAIL_MEMORY(error);
    }
    *c = (connection){server, g->peer, .interrupt = NET_NO_SOCKET};
    server_lock(server);
    opaf_options options = options_copy(&server->options);
    server_unlock(server);
    tls_setup setup = {.accepts = true, .find = find_key, .context = c};
    opaf_status status = session_create(fd, setup, &options, &c->session, error);
    options_release(&options);
    TRY(status);
    c->session->opened_at = g->arrived_at;
    c->session->meter = (memory_meter){connection_allow_memory, c};
    g->channel = &c->session->channel;
    return OPAF_OK;
}

/* A client that has the hello locks its store and asks, so it must not then be left waiting: its
 * siblings with places would wait for it. The hello leaves early only with a place in view. */
static void greet_guest(void *context, guest *g)
{
    opaf_server *server = context;
    connection *c = g->data;
    if (!c->deal || !tls_can_write_early(&g->channel->tls)) {
        return;
    }
    server_lock(server);
    c->is_expected = server_has_place(server, c->deal, true) &&
                     server_has_memory(server, c->deal) &&
                     session_greet(c->session, PARTY_1, c->deal->outline.plan, NULL) == OPAF_OK;
    server_unlock(server);
    if (c->is_expected) {
        server->expected++;
        c->deal->expected++;
        server->expected_at = clock_seconds();
    }
}

/* Others give way to the expected only for a moment, since a stranger can replay a ClientHello. */
static opaf_status judge_guest(void *context, guest *g, bool *has_place, opaf_error *error)
{
    opaf_server *server = context;
    connection *c = g->data;
    bool was_greeted = c->session->has_greeted;
    bool gives_way = !was_greeted && clock_seconds() < server->expected_at + EXPECTED_SECONDS;
    stop_expecting(c);
    server_lock(server);
    bool is_removed = c->deal->is_removed, has_rivals = server->deal_count > 1;
    *has_place = server_has_place(server, c->deal, gives_way);
    server_unlock(server);
    if (is_removed || (was_greeted && !*has_place)) {
        return FAIL(error, OPAF_ERROR_LIMIT, "%s", is_removed ? NOTICE_RELOADED : NOTICE_CROWDED);
    }
    g->crowd = has_rivals && !*has_place ? &c->deal->waiting : NULL;
    return OPAF_OK;
}

static opaf_status admit_guest(void *context, guest *g, opaf_error *error)
{
    connection *c = g->data;
    server_lock(context);
    opaf_status status = connection_start(c, error);
    server_unlock(context);
    return status;
}

static void free_connection(connection *c)
{
    if (c->interrupt >= 0) {
        (void)close(c->interrupt);
    }
    free(c);
}

static void dismiss_guest(void *context, const guest *g, const opaf_error *why)
{
    opaf_server *server = context;
    connection *c = g->data;
    opaf_error cause = *why;
    if (c && c->is_misnamed) {
        error_set(&cause, OPAF_ERROR_PEER,
                  "the peer's certificate lacks the name %s, which %s needs", c->deal->peer_name,
                  c->deal->path);
    }
    server_tell(server,
                (opaf_event){.kind = OPAF_EVENT_FAILED, .peer = g->peer.text, .error = &cause});
    if (c) {
        stop_expecting(c);
        opaf_session_close(c->session);
        server_lock(server);
        deal_release(server, c->deal);
        server_unlock(server);
        free_connection(c);
    }
}

/* Needs the mutex, which a finished thread does not take again. */
static void reap(opaf_server *server)
{
    connection *c = TAILQ_FIRST(&server->connections);
    for (connection *next; c && server->finished_count > 0; c = next) {
        next = TAILQ_NEXT(c, link);
        if (c->is_finished) {
            (void)pthread_join(c->thread, NULL);
            TAILQ_REMOVE(&server->connections, c, link);
            server->finished_count--;
            free_connection(c);
        }
    }
}

static void dismiss_all(opaf_server *server)
{
    for (connection *c = TAILQ_FIRST(&server->connections); c; c = TAILQ_NEXT(c, link)) {
        connection_dismiss(c, NOTICE_DRAINED);
    }
}

static void tend(void *context)
{
    opaf_server *server = context;
    server_lock(server);
    reap(server);
    deals_close_idle(server);
    if (server->stopping) {
        dismiss_all(server);
    }
    server_unlock(server);
}

void connections_drain(opaf_server *server)
{
    server_lock(server);
    dismiss_all(server);
    while (server->connection_count > 0) {
        (void)pthread_cond_wait(&server->changed, &server->mutex);
    }
    reap(server);
    server_unlock(server);
}

lobby_host server_host(opaf_server *server)
{
    return (lobby_host){server,
                        open_guest,
                        greet_guest,
                        judge_guest,
                        admit_guest,
                        dismiss_guest,
                        tend,
                        server->options.values[OPAF_OPTION_HANDSHAKE_TIMEOUT],
                        server->stop_signal,
                        server->wake_signal};
}
