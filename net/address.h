/* Addresses as text, and the system's resolver. */
#ifndef OPAF_NET_ADDRESS_H
#define OPAF_NET_ADDRESS_H

#include <netdb.h>

#include "base/status.h"

typedef struct {
    char text[80];
    unsigned port;
} net_address;

/* The stream addresses of "HOST:PORT", which freeaddrinfo frees. While the resolver says that its
 * failure may pass, it is asked again, for `timeout` seconds. */
STATUS net_resolve(const char *address, double timeout, struct addrinfo **out, opaf_error *error);

/* The near end of a socket, and the far end of a connected one. */
net_address net_own_address(int fd);
net_address net_peer_address(int fd);

#endif
