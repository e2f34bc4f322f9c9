#include "net/transport.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/interrupt.h"

enum {
    IN_BYTES = 128 << 10,
    OUT_BYTES = TRANSPORT_BYTES - IN_BYTES,
    /* Room for a last record, and for what TLS itself or a notice adds to it. */
    OUT_SPARE_BYTES = 64 << 10
};

static int bio_write(BIO *bio, const char *bytes, size_t size, size_t *written)
{
    transport *t = BIO_get_data(bio);
    if (size > OUT_BYTES - t->out.end) {
        return 0;
    }
    memcpy(t->out.bytes + t->out.end, bytes, size);
    t->out.end += size;
    t->sent += size;
    *written = size;
    return 1;
}

static bool refill(transport *t)
{
    ssize_t got = recv(t->socket.fd, t->in.bytes, IN_BYTES, MSG_DONTWAIT);
    t->read_ended |= got == 0 || (got < 0 && errno != EAGAIN && errno != EINTR);
    t->in.start = 0;
    t->in.end = got > 0 ? (size_t)got : 0;
    return got > 0;
}

/* To OpenSSL the stream's end is one more reason to retry: the channel says what it means. */
static int bio_read(BIO *bio, char *bytes, size_t size, size_t *taken)
{
    transport *t = BIO_get_data(bio);
    BIO_clear_retry_flags(bio);
    if (t->in.start == t->in.end && !refill(t)) {
        t->starved = true;
        BIO_set_retry_read(bio);
        return 0;
    }
    size_t waiting = t->in.end - t->in.start;
    *taken = size < waiting ? size : waiting;
    memcpy(bytes, t->in.bytes + t->in.start, *taken);
    t->in.start += *taken;
    t->received += *taken;
    return 1;
}

static long bio_control(BIO *bio, int command, long number, void *pointer)
{
    (void)bio;
    (void)number;
    (void)pointer;
    return command == BIO_CTRL_FLUSH;
}

opaf_status transport_open(transport *t, int fd, opaf_error *error)
{
    *t = (transport){.socket.fd = fd,
                     .method = BIO_meth_new(BIO_TYPE_SOURCE_SINK, "opaf transport"),
                     .out.bytes = malloc(OUT_BYTES),
                     .in.bytes = malloc(IN_BYTES)};
    if (t->method && BIO_meth_set_write_ex(t->method, bio_write) &&
        BIO_meth_set_read_ex(t->method, bio_read) && BIO_meth_set_ctrl(t->method, bio_control)) {
        t->bio = BIO_new(t->method);
    }
    if (!t->bio || !t->out.bytes || !t->in.bytes) {
        return FAIL_MEMORY(error);
    }
    BIO_set_data(t->bio, t);
    BIO_set_init(t->bio, 1);
    return OPAF_OK;
}

void transport_close(transport *t)
{
    BIO_free(t->bio);
    BIO_meth_free(t->method);
    free(t->out.bytes);
    free(t->in.bytes);
    (void)close(t->socket.fd);
}

bool transport_has_room(const transport *t)
{
    return t->out.end < OUT_BYTES - OUT_SPARE_BYTES;
}

bool transport_flush(transport *t)
{
    byte_queue *out = &t->out;
    if (out->start < out->end) {
        ssize_t put = send(t->socket.fd, out->bytes + out->start, out->end - out->start,
                           MSG_DONTWAIT | MSG_NOSIGNAL);
        t->write_ended |= put < 0 && errno != EAGAIN && errno != EINTR;
        out->start += put > 0 ? (size_t)put : 0;
    }
    if (out->start == out->end) {
        out->start = out->end = 0;
    }
    return out->end == 0;
}

void transport_shut_down(transport *t, double deadline)
{
    for (;;) {
        bool flushed = transport_flush(t);
        if (flushed) {
            (void)shutdown(t->socket.fd, SHUT_WR);
        }
        (void)refill(t);
        if (t->read_ended || deadline_has_passed(deadline)) {
            break;
        }
        (void)net_wait(&t->socket, flushed ? POLLIN : POLLIN | POLLOUT, NET_NO_SOCKET, deadline);
    }
}
