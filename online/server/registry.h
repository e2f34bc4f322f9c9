/* Changing what a server serves while it runs: several models, and stores that it opens on demand.
 * The public functions and `opaf-online serve` are built on these. Any thread may call them. */
#ifndef OPAF_ONLINE_SERVER_REGISTRY_H
#define OPAF_ONLINE_SERVER_REGISTRY_H

#include <opaf/opaf.h>

#include "store/outline.h"

enum {
    /* A store that nobody uses stays open so long, unless too many do. */
    IDLE_STORE_SECONDS = 10,
    MAX_IDLE_STORES = 16
};

/* A model that lasts until its last holder releases it. */
typedef struct shared_model shared_model;

STATUS shared_model_load(const char *path, shared_model **out, opaf_error *error);
/* The caller keeps `m`, which must outlast it. */
STATUS shared_model_borrow(const opaf_model *m, shared_model **out, opaf_error *error);
shared_model *shared_model_hold(shared_model *m);
/* NULL is allowed. */
void shared_model_release(shared_model *m);
/* The last of the models that can serve the store: it has the plan, and the weights if the store is
 * bound. Fails with the nearest one's fault. */
STATUS models_choose(shared_model *const *models, size_t count, const char *path,
                     const store_outline *outline, size_t *index, opaf_error *error);

/* A server with no model and no store. */
STATUS server_create(const opaf_options *options, opaf_observer *observer, void *context,
                     opaf_server **out, opaf_error *error);
/* Connections on a model that is left out end after their queries in flight. */
STATUS server_set_models(opaf_server *server, shared_model *const *models, size_t count,
                         opaf_error *error);
/* Takes the certificates of `options` for new connections. */
void server_set_certificates(opaf_server *server, const opaf_options *options);
bool server_is_stopping(const opaf_server *server);

typedef struct served_deal served_deal;

typedef struct {
    const char *path;
    const store_outline *outline;
    const char *peer_name; /* That its clients' certificates must bear, or NULL. */
    opaf_store *lent;      /* The caller's open store, or NULL. */
    bool stays_open;       /* Once it has been opened. */
} deal_terms;

/* Refuses a store that no model fits, or that repeats a deal. */
STATUS server_add_deal(opaf_server *server, const deal_terms *terms, served_deal **out,
                       opaf_error *error);
/* Opens its store now, to find its faults. */
STATUS server_try_deal(opaf_server *server, served_deal *deal, opaf_error *error);
/* Its key is refused from now on, and its connections end after their queries in flight. It does
 * not wait for them. `deal` is then gone. */
void server_remove_deal(opaf_server *server, served_deal *deal);

typedef struct {
    uint64_t left;   /* In the store, or 0 if that cannot be read. */
    uint64_t usable; /* Those that a query could spend, as far as the server can tell. */
} deal_runs;

deal_runs server_count_runs(opaf_server *server, served_deal *deal);

#endif
