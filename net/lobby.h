/* Where a server's connections stay until they have proved a key and a place is free. One thread
 * runs all the handshakes, so a stranger costs a descriptor and nothing else. A full lobby makes
 * room: it drops the silent first, then the slow, then the surplus of a key that crowds it. */
#ifndef OPAF_NET_LOBBY_H
#define OPAF_NET_LOBBY_H

#include <sys/queue.h>

#include "net/channel.h"
#include "net/listener.h"

typedef struct guest {
    net_address peer;
    double arrived_at;
    /* The host's `open` sets these two. */
    channel *channel;
    void *data;
    /* Its `judge` may point this at a count that all who wait with the same key share. */
    size_t *crowd;

    int fd;
    bool is_greeted, is_waiting;
    TAILQ_ENTRY(guest) link;
} guest;

/* The lobby's thread calls all of these. None may wait for a peer. */
typedef struct {
    void *context;
    /* The guest has spoken. Opens a listening channel on `fd`, which it owns on failure too. */
    opaf_status (*open)(void *context, guest *g, int fd, opaf_error *error);
    /* Optional: the ClientHello has been answered, and nobody is waiting for a place. */
    void (*greet)(void *context, guest *g);
    /* The key is proved. Says whether there is a place yet, or refuses the guest. */
    opaf_status (*judge)(void *context, guest *g, bool *has_place, opaf_error *error);
    /* Takes the guest's channel and data over, if it succeeds. */
    opaf_status (*admit)(void *context, guest *g, opaf_error *error);
    /* Frees what `open` made, if anything. */
    void (*dismiss)(void *context, const guest *g, const opaf_error *why);
    /* Called after each wake, and once a second. */
    void (*tend)(void *context);

    double handshake_seconds;
    int stop_signal; /* Can be read for ever, once the server stops. */
    int wake_signal; /* An eventfd. Those who wait are judged again after a write, and once a
                        second. */
} lobby_host;

/* How many guests a lobby holds under this process's limit on descriptors. */
size_t lobby_capacity(void);
/* Returns after the stop signal, once the handshakes under way have had a second to finish. The
 * listener can then only be closed. */
STATUS lobby_run(const lobby_host *host, const opaf_listener *listener, opaf_error *error);

#endif
