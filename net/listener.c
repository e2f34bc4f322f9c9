#include "net/listener.h"

#include <errno.h>
#include <netinet/in.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "base/fork.h"

enum {
    /* The port that the system picks for the first address may be taken at another. */
    PORT_ATTEMPTS = 16,
    /* opaf_listen takes no options, so it has the default timeout. */
    RESOLVER_SECONDS = 60
};

static in_port_t *port_of(const struct addrinfo *where)
{
    void *name = where->ai_addr;
    return where->ai_family == AF_INET6 ? &((struct sockaddr_in6 *)name)->sin6_port
                                        : &((struct sockaddr_in *)name)->sin_port;
}

static bool is_wildcard(const struct addrinfo *where)
{
    const void *name = where->ai_addr;
    return where->ai_family == AF_INET6
               ? IN6_IS_ADDR_UNSPECIFIED(&((const struct sockaddr_in6 *)name)->sin6_addr)
               : ((const struct sockaddr_in *)name)->sin_addr.s_addr == htonl(INADDR_ANY);
}

/* Whether another entry stands for this one: an earlier twin, or its family's wildcard. */
static bool is_covered(const struct addrinfo *where, const struct addrinfo *list)
{
    bool is_earlier = true;
    for (const struct addrinfo *other = list; other; other = other->ai_next) {
        is_earlier = is_earlier && other != where;
        if (other->ai_family == where->ai_family) {
            bool is_twin = memcmp(other->ai_addr, where->ai_addr, where->ai_addrlen) == 0;
            if (is_twin ? is_earlier : is_wildcard(other)) {
                return true;
            }
        }
    }
    return false;
}

static bool has_ipv4(const struct addrinfo *list)
{
    while (list && list->ai_family != AF_INET) {
        list = list->ai_next;
    }
    return list != NULL;
}

/* Returns the socket, or NET_NO_SOCKET with the cause in errno. */
static int listen_at(const struct addrinfo *where, const struct addrinfo *list)
{
    int fd = net_open(where);
    if (fd < 0) {
        return NET_NO_SOCKET;
    }
    /* The IPv6 wildcard takes in IPv4 too, and would then clash with the name's IPv4 addresses. */
    if (where->ai_family == AF_INET6 && is_wildcard(where) && has_ipv4(list)) {
        (void)setsockopt(fd, IPPROTO_IPV6, IPV6_V6ONLY, &(int){1}, sizeof(int));
    }
    if (bind(fd, where->ai_addr, where->ai_addrlen) != 0 || listen(fd, SOMAXCONN) != 0) {
        return net_give_up(fd, errno);
    }
    return fd;
}

/* Whether the failure means that this machine lacks the address or its family. EINVAL is for a
 * link-local address that names no interface. */
static bool is_absent(int cause)
{
    return cause == EADDRNOTAVAIL || cause == EAFNOSUPPORT || cause == EPROTONOSUPPORT ||
           cause == EINVAL;
}

static void set_port(const struct addrinfo *list, unsigned port)
{
    for (; list; list = list->ai_next) {
        *port_of(list) = htons((uint16_t)port);
    }
}

/* Returns 0, or the cause of the failure. Leaves the port that it got in `list`. */
static int listen_at_all(opaf_listener *listener, const struct addrinfo *list)
{
    int cause = 0;
    for (const struct addrinfo *where = list; where; where = where->ai_next) {
        if (is_covered(where, list)) {
            continue;
        }
        int fd = listen_at(where, list);
        if (fd < 0) {
            cause = errno;
            if (!is_absent(cause)) {
                return cause;
            }
            continue;
        }
        listener->sockets[listener->count++] = fd;
        struct epoll_event watch = {.events = EPOLLIN, .data.fd = fd};
        if (epoll_ctl(listener->fd, EPOLL_CTL_ADD, fd, &watch) != 0) {
            return errno;
        }
        listener->address = net_own_address(listener->sockets[0]);
        set_port(list, listener->address.port);
    }
    return listener->count > 0 ? 0 : cause;
}

/* Returns NULL with the cause in errno. */
static opaf_listener *open_listener(const struct addrinfo *list)
{
    size_t addresses = 0;
    for (const struct addrinfo *where = list; where; where = where->ai_next) {
        addresses++;
    }
    opaf_listener *listener = calloc(1, sizeof *listener + addresses * sizeof(int));
    if (!listener) {
        return NULL;
    }
    listener->generation = fork_generation();
    listener->fd = epoll_create1(EPOLL_CLOEXEC);
    int cause = listener->fd < 0 ? errno : listen_at_all(listener, list);
    if (cause != 0) {
        opaf_listener_close(listener);
        errno = cause;
        return NULL;
    }
    return listener;
}

opaf_status net_listen(const char *address, double timeout, opaf_listener **out, opaf_error *error)
{
    *out = NULL;
    struct addrinfo *list = NULL;
    TRY(net_resolve(address, timeout, &list, error));
    int attempts = *port_of(list) == 0 ? PORT_ATTEMPTS : 1;
    while (!(*out = open_listener(list)) && errno == EADDRINUSE && --attempts > 0) {
        set_port(list, 0);
    }
    opaf_status status = *out ? OPAF_OK : FAIL_ERRNO(error, "cannot listen at %s", address);
    freeaddrinfo(list);
    return status;
}

opaf_status opaf_listen(const char *address, opaf_listener **out, opaf_error *error)
{
    return net_listen(address, RESOLVER_SECONDS, out, error);
}

/* epoll takes ready sockets in turn, so a busy address cannot starve another. */
static int accept_waiting(const opaf_listener *listener)
{
    struct epoll_event ready;
    int found = epoll_wait(listener->fd, &ready, 1, 0);
    if (found == 0) {
        errno = EAGAIN;
    }
    return found > 0 ? accept4(ready.data.fd, NULL, NULL, NET_SOCKET_FLAGS) : NET_NO_SOCKET;
}

opaf_status net_accept(const opaf_listener *listener, double deadline, int *fd, opaf_error *error)
{
    net_socket door = {.fd = listener->fd};
    while ((*fd = accept_waiting(listener)) < 0) {
        if (errno != EAGAIN && errno != EINTR && errno != ECONNABORTED && errno != EPROTO) {
            return FAIL_ERRNO(error, "cannot accept a connection at %s", listener->address.text);
        }
        if (net_wait(&door, POLLIN, NET_NO_SOCKET, deadline) != NET_READY) {
            return FAIL(error, OPAF_ERROR_TIMEOUT, "timed out: no peer connected to %s",
                        listener->address.text);
        }
    }
    net_tune(*fd);
    return OPAF_OK;
}

void net_stop_listening(const opaf_listener *listener)
{
    for (size_t i = 0; i < listener->count && !fork_is_inherited(listener->generation); i++) {
        (void)shutdown(listener->sockets[i], SHUT_RDWR);
    }
}

unsigned opaf_listener_port(const opaf_listener *listener)
{
    return listener->address.port;
}

const char *opaf_listener_address(const opaf_listener *listener)
{
    return listener->address.text;
}

void opaf_listener_close(opaf_listener *listener)
{
    if (!listener) {
        return;
    }
    for (size_t i = 0; i < listener->count; i++) {
        (void)close(listener->sockets[i]);
    }
    if (listener->fd >= 0) {
        (void)close(listener->fd);
    }
    free(listener);
}
