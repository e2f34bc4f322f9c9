#include "online/server/server.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/fork.h"

opaf_status server_create(const opaf_options *options, opaf_observer *observer, void *context,
                          opaf_server **out, opaf_error *error)
{
    *out = NULL;
    opaf_server *server = malloc(sizeof *server);
    if (!server) {
        return FAIL_MEMORY(error);
    }
    *server = (opaf_server){.generation = fork_generation(),
                            .observer = observer,
                            .context = context,
                            .stop_signal = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK),
                            .wake_signal = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK),
                            .mutex = PTHREAD_MUTEX_INITIALIZER,
                            .changed = PTHREAD_COND_INITIALIZER,
                            .options = options_copy(options)};
    TAILQ_INIT(&server->deals);
    TAILQ_INIT(&server->idle);
    TAILQ_INIT(&server->connections);
    if (server->stop_signal < 0 || server->wake_signal < 0) {
        opaf_status status = FAIL_ERRNO(error, "cannot set up the server");
        opaf_server_free(server);
        return status;
    }
    *out = server;
    return OPAF_OK;
}

opaf_status opaf_server_create(const opaf_model *m, const opaf_options *options,
                               opaf_observer *observer, void *context, opaf_server **out,
                               opaf_error *error)
{
    shared_model *shared = NULL;
    TRY(server_create(options, observer, context, out, error));
    opaf_status status = shared_model_borrow(m, &shared, error);
    if (status == OPAF_OK) {
        status = server_set_models(*out, &shared, 1, error);
    }
    shared_model_release(shared);
    if (status != OPAF_OK) {
        opaf_server_free(*out);
        *out = NULL;
    }
    return status;
}

void opaf_server_free(opaf_server *server)
{
    if (!server) {
        return;
    }
    const int signals[] = {server->stop_signal, server->wake_signal};
    for (size_t i = 0; i < LENGTH(signals); i++) {
        if (signals[i] >= 0) {
            (void)close(signals[i]);
        }
    }
    /* It is taken only in a child of fork(), whose copy of the lists may then be half changed. */
    if (pthread_mutex_trylock(&server->mutex) == 0) {
        deals_free(server);
        for (size_t i = 0; i < server->model_count; i++) {
            shared_model_release(server->models[i]);
        }
        free(server->models);
        options_release(&server->options);
        server_unlock(server);
    }
    free(server);
}

void server_tell(const opaf_server *server, opaf_event event)
{
    if (server->observer) {
        server->observer(&event, server->context);
    }
}

void server_set_certificates(opaf_server *server, const opaf_options *options)
{
    opaf_options copy = options_copy(options);
    server_lock(server);
    options_release(&server->options);
    server->options.certificates = copy.certificates;
    server_unlock(server);
}

static STATUS require_own(const opaf_server *server, opaf_error *error)
{
    if (fork_is_inherited(server->generation)) {
        return FAIL(error, OPAF_ERROR_USAGE,
                    "this server came through fork(), and only the process that created it may use "
                    "it. Free it here, and create another with the same model and stores");
    }
    return OPAF_OK;
}

opaf_status opaf_server_add_store_for(opaf_server *server, opaf_store *handle,
                                      const char *peer_name, opaf_error *error)
{
    TRY(require_own(server, error));
    store_outline outline;
    served_deal *deal = NULL;
    TRY(store_get_outline(handle->store, options_timeout(&server->options), &outline, error));
    deal_terms terms = {handle->info.path, &outline, peer_name, handle, true};
    opaf_status status = server_add_deal(server, &terms, &deal, error);
    secret_wipe(&outline, sizeof outline);
    return status;
}

opaf_status opaf_server_add_store(opaf_server *server, opaf_store *handle, opaf_error *error)
{
    return opaf_server_add_store_for(server, handle, NULL, error);
}

static bool is_own_thread(const opaf_server *server, const served_deal *deal)
{
    for (const connection *c = TAILQ_FIRST(&server->connections); c; c = TAILQ_NEXT(c, link)) {
        if (c->deal == deal && pthread_equal(c->thread, pthread_self())) {
            return true;
        }
    }
    return false;
}

static STATUS remove_lent(opaf_server *server, served_deal *deal, const opaf_store *handle,
                          opaf_error *error)
{
    if (!deal || deal->store != handle) {
        return FAIL(error, OPAF_ERROR_USAGE, "the server does not have %s", handle->info.path);
    }
    if (is_own_thread(server, deal)) {
        return FAIL(error, OPAF_ERROR_USAGE,
                    "an observer cannot remove the store of its own event. Use another thread");
    }
    deal_remove(server, deal);
    while (deal->connections > 0) {
        (void)pthread_cond_wait(&server->changed, &server->mutex);
    }
    return OPAF_OK;
}

opaf_status opaf_server_remove_store(opaf_server *server, opaf_store *handle, opaf_error *error)
{
    TRY(require_own(server, error));
    server_lock(server);
    served_deal *deal = deal_find(server, store_identify(handle->store)->deal);
    opaf_status status = remove_lent(server, deal, handle, error);
    deal_release(server, deal);
    server_unlock(server);
    return status;
}

void opaf_server_stop(opaf_server *server)
{
    if (fork_is_inherited(server->generation)) {
        return; /* The signal would reach the parent's. */
    }
    int saved = errno;
    atomic_store(&server->stopping, true);
    (void)eventfd_write(server->stop_signal, 1);
    errno = saved;
}

bool server_is_stopping(const opaf_server *server)
{
    return atomic_load(&server->stopping);
}

opaf_status opaf_server_run(opaf_server *server, opaf_listener *listener, opaf_error *error)
{
    TRY(require_own(server, error));
    if (server->has_run) {
        return FAIL(error, OPAF_ERROR_USAGE, "a server runs once. Create another");
    }
    server->has_run = true;
    lobby_host host = server_host(server);
    opaf_status status = lobby_run(&host, listener, error);
    connections_drain(server);
    return status;
}
