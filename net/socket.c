#include "net/socket.h"

#include <errno.h>
#include <math.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>

#include "base/interrupt.h"

enum {
    LONGEST_PAUSE_MS = 50,
    /* Probes start before a NAT or a firewall forgets an idle connection, and find a peer that
     * vanished within three minutes. The system's own default is over two hours. */
    PROBE_AFTER_SECONDS = 60,
    PROBE_EVERY_SECONDS = 15,
    PROBES = 8
};

/* An address that swallows packets must leave time for the name's other addresses. */
static const double SECONDS_FOR_EACH_ADDRESS = 2;

/* A caller's socket need not be TCP, so a refusal is no failure. */
static void set_option(int fd, int level, int name, int value)
{
    (void)setsockopt(fd, level, name, &value, sizeof value);
}

void net_tune(int fd)
{
    set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
    int is_kept_alive = 0;
    (void)getsockopt(fd, SOL_SOCKET, SO_KEEPALIVE, &is_kept_alive, &(socklen_t){sizeof(int)});
    if (!is_kept_alive) {
        set_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, PROBE_AFTER_SECONDS);
        set_option(fd, IPPROTO_TCP, TCP_KEEPINTVL, PROBE_EVERY_SECONDS);
        set_option(fd, IPPROTO_TCP, TCP_KEEPCNT, PROBES);
        set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
    }
}

/* Connecting sockets allow reuse as well: one may briefly hold the port that the peer is about to
 * listen on. */
int net_open(const struct addrinfo *where)
{
    int fd = socket(where->ai_family, where->ai_socktype | NET_SOCKET_FLAGS, where->ai_protocol);
    if (fd >= 0) {
        set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1);
    }
    return fd;
}

int net_give_up(int fd, int cause)
{
    (void)close(fd);
    errno = cause;
    return NET_NO_SOCKET;
}

/* Returns the socket, or NET_NO_SOCKET with the cause in errno. So does the next. */
static int connect_once(const struct addrinfo *where, double deadline)
{
    net_socket s = {.fd = net_open(where)};
    if (s.fd < 0) {
        return NET_NO_SOCKET;
    }
    if (connect(s.fd, where->ai_addr, where->ai_addrlen) != 0 && errno != EINPROGRESS) {
        return net_give_up(s.fd, errno);
    }
    int cause = ETIMEDOUT;
    if (net_wait(&s, POLLOUT, NET_NO_SOCKET, deadline) == NET_READY) {
        (void)getsockopt(s.fd, SOL_SOCKET, SO_ERROR, &cause, &(socklen_t){sizeof cause});
    }
    /* While nobody listens on a local port, the kernel may lend it to us and join us to ourselves.
     * A reset frees it at once. */
    if (cause == 0 && strcmp(net_own_address(s.fd).text, net_peer_address(s.fd).text) == 0) {
        struct linger reset = {.l_onoff = 1};
        (void)setsockopt(s.fd, SOL_SOCKET, SO_LINGER, &reset, sizeof reset);
        cause = ECONNREFUSED;
    }
    return cause ? net_give_up(s.fd, cause) : s.fd;
}

static int connect_to_any(const struct addrinfo *list, double deadline)
{
    int fd = NET_NO_SOCKET;
    for (const struct addrinfo *where = list; where && fd < 0; where = where->ai_next) {
        double soon = clock_seconds() + SECONDS_FOR_EACH_ADDRESS;
        fd = connect_once(where, list->ai_next ? fmin(deadline, soon) : deadline);
    }
    return fd;
}

opaf_status net_connect(const char *address, double timeout, int *fd, opaf_error *error)
{
    double deadline = clock_seconds() + timeout;
    struct addrinfo *list = NULL;
    TRY(net_resolve(address, timeout, &list, error));
    int pause = 1;
    while ((*fd = connect_to_any(list, deadline)) < 0 && !deadline_has_passed(deadline)) {
        (void)poll(NULL, 0, pause);
        pause += pause < LONGEST_PAUSE_MS;
    }
    char scratch[128];
    const char *cause = strerror_r(errno, scratch, sizeof scratch);
    freeaddrinfo(list);
    if (*fd < 0) {
        return FAIL(error, OPAF_ERROR_TIMEOUT,
                    "timed out: no peer listened at %s within %.3g s (%s). Start the other party, "
                    "check the address, or raise the timeout",
                    address, timeout, cause);
    }
    net_tune(*fd);
    return OPAF_OK;
}
