/* Listening on every address of a name, at one port. */
#ifndef OPAF_NET_LISTENER_H
#define OPAF_NET_LISTENER_H

#include "net/socket.h"

struct opaf_listener {
    int fd; /* An epoll set of the sockets: poll finds it readable while a connection waits. */
    net_address address; /* Of the first socket. */
    uint64_t generation; /* Of the process that made it. */
    size_t count;
    int sockets[];
};

/* opaf_listen, which asks a failing resolver again for `timeout` seconds. Addresses that this
 * machine lacks are left out, unless all are. One that is in use is a failure: a client that chose
 * it would reach a stranger. */
STATUS net_listen(const char *address, double timeout, opaf_listener **out, opaf_error *error);
/* Fails with OPAF_ERROR_TIMEOUT once the deadline has passed. */
STATUS net_accept(const opaf_listener *listener, double deadline, int *fd, opaf_error *error);
/* Refuses newcomers from now on, unless the listener came through fork() and so has other users.
 * It can then only be closed. */
void net_stop_listening(const opaf_listener *listener);

#endif
