#include "online/server/server.h"

#include <errno.h>
#include <math.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/fork.h"
#include "net/listener.h"

enum {
    FULL_PAUSE_MS = 5,
    FAILURE_PAUSE_MS = 100
};

/* A full server gives a handshake this long before a newcomer takes its place. */
static const double UNPROVED_SECONDS = 1;

opaf_status opaf_server_create(const opaf_model *m, const opaf_options *options,
                               opaf_observer *observer, void *context, opaf_server **out,
                               opaf_error *error)
{
    *out = NULL;
    opaf_server *server = malloc(sizeof *server);
    if (!server) {
        return FAIL_MEMORY(error);
    }
    *server = (opaf_server){.generation = fork_generation(),
                            .model = m,
                            .options = options_copy(options),
                            .observer = observer,
                            .context = context,
                            .mutex = PTHREAD_MUTEX_INITIALIZER};
    server->slot_count = (size_t)server->options.values[OPAF_OPTION_MAX_CONNECTIONS];
    server->slots = calloc(server->slot_count, sizeof *server->slots);
    server->stop_signal = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (!server->slots || server->stop_signal < 0) {
        opaf_status status = FAIL_ERRNO(error, "cannot set up the server");
        opaf_server_free(server);
        return status;
    }
    for (size_t i = 0; i < server->slot_count; i++) {
        server->slots[i].server = server;
    }
    *out = server;
    return OPAF_OK;
}

void opaf_server_free(opaf_server *server)
{
    if (!server) {
        return;
    }
    if (server->stop_signal >= 0) {
        (void)close(server->stop_signal);
    }
    /* It is taken only in a child of fork(), whose copy of the list may then be half replaced. */
    if (pthread_mutex_trylock(&server->mutex) == 0) {
        free(server->stores);
        (void)pthread_mutex_unlock(&server->mutex);
        (void)pthread_mutex_destroy(&server->mutex);
    }
    options_release(&server->options);
    free(server->slots);
    free(server);
}

void server_tell(const opaf_server *server, opaf_event event)
{
    if (server->observer) {
        server->observer(&event, server->context);
    }
}

opaf_store *server_find_store(const opaf_server *server, const uint8_t deal[STORE_ID_BYTES])
{
    for (size_t i = 0; i < server->store_count; i++) {
        if (memcmp(store_identify(server->stores[i]->store)->deal, deal, STORE_ID_BYTES) == 0) {
            return server->stores[i];
        }
    }
    return NULL;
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

static STATUS append_store(opaf_server *server, opaf_store *handle, opaf_error *error)
{
    const opaf_store *twin = server_find_store(server, store_identify(handle->store)->deal);
    if (twin) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "%s and %s belong to one deal, and a server takes one store of each",
                    twin->info.path, handle->info.path);
    }
    opaf_store **stores =
        reallocarray(server->stores, server->store_count + 1, sizeof(opaf_store *));
    if (!stores) {
        return FAIL_MEMORY(error);
    }
    server->stores = stores;
    stores[server->store_count++] = handle;
    return OPAF_OK;
}

opaf_status opaf_server_add_store(opaf_server *server, opaf_store *handle, opaf_error *error)
{
    TRY(require_own(server, error));
    TRY(model_check_store(server->model, handle, error));
    TRY(store_check_weights(handle->store, server->model->hashes.digest,
                            options_timeout(&server->options), error));
    (void)pthread_mutex_lock(&server->mutex);
    opaf_status status = append_store(server, handle, error);
    (void)pthread_mutex_unlock(&server->mutex);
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

/* Returns a free slot, or NULL. In that case it makes room by cutting off the oldest connection
 * that has had its time to prove a key, so that strangers cannot keep clients out. */
static connection *find_slot(opaf_server *server)
{
    connection *free_slot = NULL;
    connection *oldest = NULL;
    (void)pthread_mutex_lock(&server->mutex);
    for (connection *c = server->slots; c < server->slots + server->slot_count; c++) {
        if (c->state == SLOT_FINISHED) {
            (void)pthread_join(c->thread, NULL);
            c->state = SLOT_FREE;
        }
        if (c->state == SLOT_FREE && !free_slot) {
            free_slot = c;
        }
        if (c->state == SLOT_UNPROVED &&
            (!oldest || c->session->opened_at < oldest->session->opened_at)) {
            oldest = c;
        }
    }
    if (!free_slot && oldest && clock_seconds() - oldest->session->opened_at > UNPROVED_SECONDS) {
        (void)shutdown(oldest->session->channel.transport.socket.fd, SHUT_RDWR);
        oldest->state = SLOT_CUT_OFF;
    }
    (void)pthread_mutex_unlock(&server->mutex);
    return free_slot;
}

/* A client that finds the server full waits in the listener's queue. */
static void admit(opaf_server *server, const opaf_listener *listener)
{
    connection *c = find_slot(server);
    if (!c) {
        (void)poll(NULL, 0, FULL_PAUSE_MS);
        return;
    }
    int fd = NET_NO_SOCKET;
    opaf_error failure;
    opaf_status status = net_accept(listener, 0, &fd, &failure);
    if (status == OPAF_OK) {
        status = connection_start(c, fd, &failure);
    }
    /* Descriptors, threads or memory ran short, and may come back. */
    if (status != OPAF_OK && status != OPAF_ERROR_TIMEOUT) {
        server_tell(server, (opaf_event){.kind = OPAF_EVENT_FAILED,
                                         .peer = listener->address.text,
                                         .error = &failure});
        (void)poll(NULL, 0, FAILURE_PAUSE_MS);
    }
}

static void join_connections(opaf_server *server)
{
    for (connection *c = server->slots; c < server->slots + server->slot_count; c++) {
        (void)pthread_mutex_lock(&server->mutex);
        bool has_thread = c->state != SLOT_FREE;
        (void)pthread_mutex_unlock(&server->mutex);
        if (has_thread) {
            (void)pthread_join(c->thread, NULL);
        }
    }
}

opaf_status opaf_server_run(opaf_server *server, opaf_listener *listener, opaf_error *error)
{
    TRY(require_own(server, error));
    if (server->has_run) {
        return FAIL(error, OPAF_ERROR_USAGE, "a server runs once. Create another");
    }
    server->has_run = true;
    net_socket door = {.fd = listener->fd};
    while (!atomic_load(&server->stopping)) {
        if (net_wait(&door, POLLIN, server->stop_signal, INFINITY) == NET_READY) {
            admit(server, listener);
        }
    }
    /* Newcomers are now refused, and keep trying until a successor listens. */
    net_stop_listening(listener);
    join_connections(server);
    return OPAF_OK;
}
