/* The socket under TLS. OpenSSL never blocks on it and never raises SIGPIPE: its writes gather in
 * a buffer, so that a round leaves in one system call, and its reads take what has arrived. */
#ifndef OPAF_NET_TRANSPORT_H
#define OPAF_NET_TRANSPORT_H

#include <openssl/bio.h>

#include "net/socket.h"

enum {
    TRANSPORT_BYTES = 448 << 10 /* Both buffers. */
};

/* Bytes `start` to `end` are waiting. */
typedef struct {
    uint8_t *bytes;
    size_t start;
    size_t end;
} byte_queue;

/* Must not move once it is open. */
typedef struct {
    net_socket socket;
    BIO_METHOD *method;
    BIO *bio;
    byte_queue out;
    byte_queue in;
    /* Counted as OpenSSL writes and reads, so that reading ahead moves no byte between phases. */
    uint64_t sent;
    uint64_t received;
    bool starved;     /* A read found nothing. The reader clears it. */
    bool read_ended;  /* Nothing more will arrive. */
    bool write_ended; /* The peer takes nothing more. */
} transport;

/* Owns `fd`. Close the transport on failure too. */
STATUS transport_open(transport *t, int fd, opaf_error *error);
void transport_close(transport *t);

/* Whether one more full record may be written. */
bool transport_has_room(const transport *t);
/* Sends what the socket takes without waiting. Returns true if nothing is left. */
bool transport_flush(transport *t);
/* Sends what is left and ends the stream. Until the deadline, it then discards what arrives until
 * the peer hangs up: closing over unread bytes would reset the connection, and lose ours. */
void transport_shut_down(transport *t, double deadline);

#endif
