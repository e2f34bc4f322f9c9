/* A dealer as a server, with a thread for each party that has proved its credential. */
#ifndef OPAF_DEALER_DELIVERY_DEPOT_H
#define OPAF_DEALER_DELIVERY_DEPOT_H

#include "dealer/delivery/visit.h"
#include "net/lobby.h"

typedef struct {
    const char *peer;
    const visit *visit;        /* NULL for a stranger. */
    const visit_step *step;    /* Either this, */
    const opaf_error *failure; /* or this. */
} depot_event;

/* What it points to must outlive the depot. */
typedef struct {
    const dealer_state *state;
    unsigned threads; /* For each refill. */
    size_t max_connections;
    double timeout;
    const char *peer_name; /* Or NULL. */
    /* Called from several threads at a time. */
    void (*observe)(void *context, const depot_event *event);
    void *context;
} depot_options;

typedef struct depot depot;

STATUS depot_create(const depot_options *options, depot **out, opaf_error *error);
/* Takes the reference over, and uses it for new connections. NULL asks for none. */
void depot_set_certificates(depot *d, SSL_CTX *certificates);
/* Serves until depot_stop, and until the halves that are on their way have arrived. */
STATUS depot_run(depot *d, const opaf_listener *listener, opaf_error *error);
void depot_stop(depot *d);
bool depot_is_stopping(const depot *d);
size_t depot_connections(depot *d);
/* NULL is allowed. */
void depot_free(depot *d);

#endif
