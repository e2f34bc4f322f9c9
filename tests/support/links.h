/* Two parties on two threads, joined by a socket. */
#ifndef OPAF_TESTS_SUPPORT_LINKS_H
#define OPAF_TESTS_SUPPORT_LINKS_H

#include "base/buffer.h"
#include "circuit/circuit.h"
#include "dealer/link.h"
#include "net/socket.h"

typedef struct {
    role self;
    void *context;
    peer_link link;
    uint64_t bytes_sent;
    buffer *received; /* If the body sets it, all that arrives is appended. */
    net_socket socket;
} test_party;

/* It runs off the test's thread, so it must not assert. */
typedef opaf_status party_body(test_party *p, opaf_error *error);

/* Fails the test unless both succeed. */
void links_run(party_body *body, void *context);

#endif
