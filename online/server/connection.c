/* One client of a server, in its own thread, from its admission to its last query. */
#include <errno.h>
#include <sys/eventfd.h>

#include "base/clock.h"
#include "online/server/server.h"

static void report(const connection *c, opaf_event_kind kind, const opaf_error *failure)
{
    const opaf_session *s = c->session;
    server_tell(c->server, (opaf_event){.kind = kind,
                                        .peer = c->peer.text,
                                        .store = c->uses_store ? c->deal->store : NULL,
                                        .report = kind == OPAF_EVENT_ANSWERED ? &s->report : NULL,
                                        .error = failure});
}

static STATUS choose_model(connection *c, opaf_error *error)
{
    store_outline now;
    TRY(store_get_outline(c->deal->store->store, options_timeout(&c->session->options), &now,
                          error));
    server_lock(c->server);
    opaf_status status = server_choose_model(c->server, c->deal->path, &now, &c->model, error);
    server_unlock(c->server);
    secret_wipe(&now, sizeof now);
    return status;
}

/* A model's first session shows what one takes, so that the others can ask before they allocate. */
static STATUS take_memory(connection *c, opaf_error *error)
{
    shared_model *m = c->model;
    (void)pthread_mutex_lock(&m->sizing);
    size_t bytes = m->session_bytes;
    opaf_status status = OPAF_OK;
    if (bytes == 0) {
        status = session_take_store(c->session, c->deal->store, error);
        m->session_bytes = c->memory;
    }
    (void)pthread_mutex_unlock(&m->sizing);
    if (bytes == 0) {
        return status;
    }
    TRY(connection_allow_memory(c, bytes, true, error));
    return session_take_store(c->session, c->deal->store, error);
}

static STATUS open_session(connection *c, opaf_error *error)
{
    TRY(deal_begin_use(c->server, c->deal, error));
    c->uses_store = true;
    TRY(choose_model(c, error));
    TRY(take_memory(c, error));
    TRY(session_greet(c->session, PARTY_1, c->deal->outline.plan, error));
    return session_check_peer(c->session, error);
}

static void answer_queries(const connection *c)
{
    opaf_session *s = c->session;
    while (!s->channel.ended) {
        size_t queries = 0;
        opaf_error failure;
        s->unmatched_runs = UINT64_MAX;
        opaf_status status = opaf_answer(s, c->model->model, &queries, &failure);
        server_lock(c->server);
        c->deal->used_at = clock_seconds();
        if (s->unmatched_runs != UINT64_MAX) {
            c->deal->unmatched_runs = s->unmatched_runs;
        }
        server_unlock(c->server);
        if (status != OPAF_OK) {
            report(c, OPAF_EVENT_FAILED, &failure);
        } else if (queries > 0) {
            report(c, OPAF_EVENT_ANSWERED, NULL);
        }
        if (c->is_dismissed || c->server->stopping) {
            opaf_session_abort(s, s->farewell);
        }
    }
}

static void give_place_back(connection *c)
{
    opaf_server *server = c->server;
    server_lock(server);
    opaf_session *s = c->session;
    shared_model *m = c->model;
    c->session = NULL;
    c->model = NULL;
    server_unlock(server);
    opaf_session_close(s);
    shared_model_release(m);
    if (c->uses_store) {
        deal_end_use(server, c->deal);
    }
    server_lock(server);
    server->memory -= c->memory;
    c->deal->memory -= c->memory;
    server->connection_count--;
    c->deal->connections--;
    deal_release(server, c->deal);
    c->deal = NULL;
    c->is_finished = true;
    server->finished_count++;
    (void)pthread_cond_broadcast(&server->changed);
    server_unlock(server);
    (void)eventfd_write(server->wake_signal, 1);
}

static void *serve(void *context)
{
    connection *c = context;
    opaf_error failure;
    if (open_session(c, &failure) == OPAF_OK) {
        report(c, OPAF_EVENT_OPENED, NULL);
        answer_queries(c);
        report(c, OPAF_EVENT_CLOSED, NULL);
    } else {
        report(c, OPAF_EVENT_FAILED, &failure);
        opaf_session_abort(c->session, failure.message);
    }
    give_place_back(c);
    return NULL;
}

void connection_dismiss(connection *c, const char *notice)
{
    if (c->session && !c->is_dismissed) {
        c->session->farewell = notice;
        c->is_dismissed = true;
        (void)eventfd_write(c->interrupt, 1);
    }
}

opaf_status connection_start(connection *c, opaf_error *error)
{
    opaf_server *server = c->server;
    c->session->interrupt = c->interrupt = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    errno = c->interrupt < 0 ? errno : pthread_create(&c->thread, NULL, serve, c);
    if (errno != 0) {
        return FAIL_ERRNO(error, "cannot start a thread for the client");
    }
    TAILQ_INSERT_TAIL(&server->connections, c, link);
    server->connection_count++;
    c->deal->connections++;
    return OPAF_OK;
}
