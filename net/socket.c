#include "net/socket.h"

#include <errno.h>
#include <math.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"

enum {
    SOCKET_FLAGS = SOCK_NONBLOCK | SOCK_CLOEXEC,
    LONGEST_PAUSE_MS = 50
};

/* An address that swallows packets must leave time for the name's other addresses. */
static const double SECONDS_FOR_EACH_ADDRESS = 2;

static bool is_port(const char *text)
{
    size_t digits = strspn(text, "0123456789");
    return digits >= 1 && digits <= 5 && text[digits] == '\0' && strtoul(text, NULL, 10) <= 65535;
}

static STATUS resolve(const char *address, struct addrinfo **out, opaf_error *error)
{
    char host[256];
    const char *colon = strrchr(address, ':');
    const char *start = address;
    size_t size = colon ? (size_t)(colon - address) : 0;
    bool bracketed = size >= 2 && address[0] == '[' && colon[-1] == ']';
    if (bracketed) {
        start++;
        size -= 2;
    }
    if (size == 0 || size >= sizeof host || !is_port(colon + 1) ||
        (!bracketed && memchr(start, ':', size))) {
        return FAIL(error, OPAF_ERROR_USAGE,
                    "'%s' is not an address. Write HOST:PORT, such as 127.0.0.1:7001 or [::1]:7001",
                    address);
    }
    memcpy(host, start, size);
    host[size] = '\0';
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    int code = getaddrinfo(host, colon + 1, &hints, out);
    if (code != 0) {
        return FAIL(error, OPAF_ERROR_IO, "cannot find the host '%s': %s", host,
                    gai_strerror(code));
    }
    return OPAF_OK;
}

static net_address describe_end(int fd, bool far)
{
    net_address address = {.text = "a local socket"};
    struct sockaddr_storage storage = {0};
    struct sockaddr *name = (struct sockaddr *)&storage;
    socklen_t size = sizeof storage;
    char host[64];
    char port[8];
    if ((far ? getpeername(fd, name, &size) : getsockname(fd, name, &size)) != 0) {
        return (net_address){.text = "an unknown address"};
    }
    if (storage.ss_family != AF_UNIX &&
        getnameinfo(name, size, host, sizeof host, port, sizeof port,
                    NI_NUMERICHOST | NI_NUMERICSERV) == 0) {
        (void)snprintf(address.text, sizeof address.text,
                       storage.ss_family == AF_INET6 ? "[%s]:%s" : "%s:%s", host, port);
        address.port = (unsigned)strtoul(port, NULL, 10);
    }
    return address;
}

net_address net_peer_address(int fd)
{
    return describe_end(fd, true);
}

void net_send_promptly(int fd)
{
    (void)setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
}

/* Connecting sockets allow reuse as well: one may briefly hold the port that the peer is about to
 * listen on. */
static int open_socket(const struct addrinfo *where)
{
    int fd = socket(where->ai_family, where->ai_socktype | SOCKET_FLAGS, where->ai_protocol);
    if (fd >= 0) {
        (void)setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
    }
    return fd;
}

static int give_up(int fd, int cause)
{
    (void)close(fd);
    errno = cause;
    return NET_NO_SOCKET;
}

/* Returns the socket, or NET_NO_SOCKET with the cause in errno. So does the next. */
static int listen_once(const struct addrinfo *where)
{
    int fd = open_socket(where);
    if (fd >= 0 && (bind(fd, where->ai_addr, where->ai_addrlen) || listen(fd, SOMAXCONN))) {
        return give_up(fd, errno);
    }
    return fd;
}

static int connect_once(const struct addrinfo *where, double deadline)
{
    net_socket s = {.fd = open_socket(where)};
    if (s.fd < 0) {
        return NET_NO_SOCKET;
    }
    if (connect(s.fd, where->ai_addr, where->ai_addrlen) != 0 && errno != EINPROGRESS) {
        return give_up(s.fd, errno);
    }
    int cause = ETIMEDOUT;
    if (net_wait(&s, POLLOUT, NET_NO_SOCKET, deadline) == NET_READY) {
        (void)getsockopt(s.fd, SOL_SOCKET, SO_ERROR, &cause, &(socklen_t){sizeof cause});
    }
    /* While nobody listens on a local port, the kernel may lend it to us and join us to ourselves.
     * A reset frees it at once. */
    if (cause == 0 && strcmp(describe_end(s.fd, false).text, describe_end(s.fd, true).text) == 0) {
        struct linger reset = {.l_onoff = 1};
        (void)setsockopt(s.fd, SOL_SOCKET, SO_LINGER, &reset, sizeof reset);
        cause = ECONNREFUSED;
    }
    return cause ? give_up(s.fd, cause) : s.fd;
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
    TRY(resolve(address, &list, error));
    int pause = 1;
    while ((*fd = connect_to_any(list, deadline)) < 0 && clock_seconds() < deadline) {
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
    net_send_promptly(*fd);
    return OPAF_OK;
}

opaf_status net_accept(const opaf_listener *listener, double deadline, int *fd, opaf_error *error)
{
    net_socket s = {.fd = listener->fd};
    while ((*fd = accept4(s.fd, NULL, NULL, SOCKET_FLAGS)) < 0) {
        if (errno != EAGAIN && errno != EINTR && errno != ECONNABORTED && errno != EPROTO) {
            return FAIL_ERRNO(error, "cannot accept a connection at %s", listener->address.text);
        }
        if (net_wait(&s, POLLIN, NET_NO_SOCKET, deadline) != NET_READY) {
            return FAIL(error, OPAF_ERROR_TIMEOUT, "timed out: no peer connected to %s",
                        listener->address.text);
        }
    }
    net_send_promptly(*fd);
    return OPAF_OK;
}

opaf_status opaf_listen(const char *address, opaf_listener **out, opaf_error *error)
{
    *out = NULL;
    struct addrinfo *list = NULL;
    TRY(resolve(address, &list, error));
    int fd = NET_NO_SOCKET;
    for (const struct addrinfo *where = list; where && fd < 0; where = where->ai_next) {
        fd = listen_once(where);
    }
    opaf_status status = fd < 0 ? FAIL_ERRNO(error, "cannot listen at %s", address) : OPAF_OK;
    freeaddrinfo(list);
    TRY(status);
    *out = malloc(sizeof **out);
    if (!*out) {
        (void)close(fd);
        return FAIL_MEMORY(error);
    }
    **out = (opaf_listener){.fd = fd, .address = describe_end(fd, false)};
    return OPAF_OK;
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
    if (listener) {
        (void)close(listener->fd);
        free(listener);
    }
}
