/* The TLS connection between two parties who have no store yet, and so no deal's key. */
#ifndef OPAF_DEALER_JOINT_CONNECTION_H
#define OPAF_DEALER_JOINT_CONNECTION_H

#include "base/buffer.h"
#include "dealer/link.h"
#include "net/meeting.h"

enum {
    SECRET_MIN_BYTES = 32,
    SECRET_MAX_BYTES = 1 << 20
};

/* One of the first three is set, and at least one of `secret` and `certificates`. */
typedef struct {
    const opaf_listener *listener;
    const char *address;
    /* Connected already. The connection takes it over, and leaves NET_NO_SOCKET in its place. */
    int *socket;
    bool has_accepted; /* That socket. */
    double timeout;    /* For each wait. */
    const buffer *secret;
    SSL_CTX *certificates;
    const char *peer_name;
} door;

/* Starts as {0}, and must not move once it is open. */
typedef struct {
    door door;
    uint8_t key[TLS_KEY_BYTES];
    channel channel;
    bool is_open;
} joint_connection;

/* Refuses a door that would let a stranger in. */
STATUS door_check(const door *d, opaf_error *error);

/* Close it on failure too. `error` is not NULL. */
STATUS connection_open(joint_connection *c, const door *d, opaf_error *error);
peer_link connection_link(joint_connection *c);
/* A value that the two ends share with no other connection. */
STATUS connection_binding(const joint_connection *c, uint8_t out[DIGEST_BYTES], opaf_error *error);
/* Tells the peer of the failure, unless that is NULL. */
void connection_close(joint_connection *c, const opaf_error *failure);

#endif
