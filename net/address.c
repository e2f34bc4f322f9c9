#include "net/address.h"

#include <math.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#include "base/interrupt.h"

enum {
    HOST_BYTES = 256
};

/* The pause between two look-ups doubles, so that an ailing name server is not flooded. */
static const double FIRST_PAUSE_SECONDS = 0.02;
static const double LONGEST_PAUSE_SECONDS = 1;

static bool is_port(const char *text)
{
    size_t digits = strspn(text, "0123456789");
    return digits >= 1 && digits <= 5 && text[digits] == '\0' && strtoul(text, NULL, 10) <= 65535;
}

static STATUS split(const char *address, char host[HOST_BYTES], const char **port,
                    opaf_error *error)
{
    const char *colon = strrchr(address, ':');
    const char *start = address;
    size_t size = colon ? (size_t)(colon - address) : 0;
    bool bracketed = size >= 2 && address[0] == '[' && colon[-1] == ']';
    if (bracketed) {
        start++;
        size -= 2;
    }
    if (size == 0 || size >= HOST_BYTES || !is_port(colon + 1) ||
        (!bracketed && memchr(start, ':', size))) {
        return FAIL(error, OPAF_ERROR_USAGE,
                    "'%s' is not an address. Write HOST:PORT, such as 127.0.0.1:7001 or [::1]:7001",
                    address);
    }
    memcpy(host, start, size);
    host[size] = '\0';
    *port = colon + 1;
    return OPAF_OK;
}

static int look_up(const char *host, const char *port, double deadline, struct addrinfo **out)
{
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    double pause = FIRST_PAUSE_SECONDS;
    for (;;) {
        int code = getaddrinfo(host, port, &hints, out);
        double left = deadline - clock_seconds();
        if (code != EAI_AGAIN || deadline_has_passed(deadline)) {
            return code;
        }
        (void)poll(NULL, 0, (int)ceil(fmax(fmin(pause, left), 0) * 1e3));
        pause = fmin(2 * pause, LONGEST_PAUSE_SECONDS);
    }
}

opaf_status net_resolve(const char *address, double timeout, struct addrinfo **out,
                        opaf_error *error)
{
    char host[HOST_BYTES];
    const char *port = NULL;
    TRY(split(address, host, &port, error));
    int code = look_up(host, port, clock_seconds() + timeout, out);
    switch (code) {
    case 0:
        return OPAF_OK;
    case EAI_AGAIN:
        return FAIL(error, OPAF_ERROR_TIMEOUT,
                    "timed out: cannot find the host '%s' within %.3g s (%s). Check the system's "
                    "name servers, give a numeric address, or raise the timeout",
                    host, timeout, gai_strerror(code));
    case EAI_SYSTEM:
        return FAIL_ERRNO(error, "cannot find the host '%s'", host);
    default:
        return FAIL(error, OPAF_ERROR_IO, "cannot find the host '%s': %s", host,
                    gai_strerror(code));
    }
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

net_address net_own_address(int fd)
{
    return describe_end(fd, false);
}

net_address net_peer_address(int fd)
{
    return describe_end(fd, true);
}
