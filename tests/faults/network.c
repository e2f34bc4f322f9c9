/* A resolver that asks no name server, and a machine without IPv6. Loaded with LD_PRELOAD.
 *
 *   OPAF_FAULT_HOSTS  The numeric addresses of every name that ends in ".test", between spaces.
 *   OPAF_FAULT_AGAIN  So many look-ups of such a name first fail with EAI_AGAIN.
 *   OPAF_FAULT_IPV6   "socket" or "bind": that call fails for IPv6, as it does where the kernel
 *                     lacks the family, or where it is turned off.
 *   OPAF_FAULT_TAKEN  So many binds to a given port first fail with EADDRINUSE. */
#include <dlfcn.h>
#include <errno.h>
#include <netdb.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static const char *text_of(const char *variable)
{
    const char *text = getenv(variable);
    return text ? text : "";
}

static bool is_among_first(atomic_long *calls, const char *variable)
{
    return ++*calls <= strtol(text_of(variable), NULL, 10);
}

static int parse_numeric(const char *host, const char *port, const struct addrinfo *hints,
                         struct addrinfo **out)
{
    int (*real)(const char *, const char *, const struct addrinfo *, struct addrinfo **);
    *(void **)&real = dlsym(RTLD_NEXT, "getaddrinfo");
    struct addrinfo numeric = *hints;
    numeric.ai_flags |= AI_NUMERICHOST;
    return real(host, port, &numeric, out);
}

static bool lacks_ipv6(int family, const char *call)
{
    return family == AF_INET6 && strcmp(text_of("OPAF_FAULT_IPV6"), call) == 0;
}

/* The C library's headers name these parameters in its reserved style. */
/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name) */
int getaddrinfo(const char *host, const char *port, const struct addrinfo *hints,
                struct addrinfo **out)
{
    static atomic_long calls;
    const char *suffix = strrchr(host, '.');
    if (!suffix || strcmp(suffix, ".test") != 0) {
        return parse_numeric(host, port, hints, out);
    }
    if (is_among_first(&calls, "OPAF_FAULT_AGAIN")) {
        return EAI_AGAIN;
    }
    /* The C library frees a list node by node, so lists can be joined. */
    int code = EAI_NONAME;
    char word[64];
    int used = 0;
    for (const char *rest = text_of("OPAF_FAULT_HOSTS"); sscanf(rest, "%63s%n", word, &used) == 1;
         rest += used) {
        code = parse_numeric(word, port, hints, out);
        if (code != 0) {
            abort();
        }
        out = &(*out)->ai_next;
    }
    return code;
}

int socket(int family, int type, int protocol)
{
    errno = EAFNOSUPPORT;
    return lacks_ipv6(family, "socket") ? -1 : (int)syscall(SYS_socket, family, type, protocol);
}

int bind(int fd, __CONST_SOCKADDR_ARG address, socklen_t size)
{
    static atomic_long calls;
    struct sockaddr_in name; /* Both families start with the family and the port. */
    const void *bytes;
    memcpy(&bytes, &address, sizeof bytes);
    memcpy(&name, bytes, sizeof name);
    if (lacks_ipv6(name.sin_family, "bind")) {
        errno = EADDRNOTAVAIL;
        return -1;
    }
    errno = EADDRINUSE;
    return name.sin_port != 0 && is_among_first(&calls, "OPAF_FAULT_TAKEN")
               ? -1
               : (int)syscall(SYS_bind, fd, bytes, size);
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
