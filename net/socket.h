/* TCP without TLS: connecting, and waiting with a deadline. Deadlines are times on
 * clock_seconds. */
#ifndef OPAF_NET_SOCKET_H
#define OPAF_NET_SOCKET_H

#include <sys/socket.h>

#include <opaf/opaf.h>

#include "base/exchange.h"
#include "base/status.h"
#include "net/address.h"

enum {
    NET_NO_SOCKET = -1,
    NET_SOCKET_FLAGS = SOCK_NONBLOCK | SOCK_CLOEXEC
};

/* Tries again until the peer listens or `timeout` seconds pass. */
STATUS net_connect(const char *address, double timeout, int *fd, opaf_error *error);
/* Makes a TCP connection send small messages at once, and turns keep-alive on unless its owner
 * has. net_connect and net_accept do this themselves. */
void net_tune(int fd);

/* A socket for that address, neither bound nor connected; or NET_NO_SOCKET, with errno set. */
int net_open(const struct addrinfo *where);
/* Closes `fd`, sets errno to `cause`, and returns NET_NO_SOCKET. */
int net_give_up(int fd, int cause);

/* A connected socket. All but `fd` start as 0. */
typedef struct {
    int fd;
    unsigned failed_spins; /* How badly busy waiting has paid of late. */
    unsigned sleeps_due;   /* Waits that will sleep at once because of that. */
    double woke_at;        /* When the last wait ended. */
    double spin_credit;    /* Seconds of work that no spinning has matched yet. */
} net_socket;

typedef enum {
    NET_READY,
    NET_TIMED_OUT,
    NET_INTERRUPTED
} net_outcome;

/* Waits for poll's `events`, or until `interrupt`, unless it is NET_NO_SOCKET, can be read. */
net_outcome net_wait(net_socket *s, short events, int interrupt, double deadline);

/* Sends and receives at once, in the clear. It waits as a session does, so it is the floor under a
 * session's round. */
STATUS net_exchange(net_socket *s, const exchange *x, double timeout, opaf_error *error);

#endif
