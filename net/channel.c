#include "net/channel.h"

#include <math.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>

#include <openssl/err.h>

#include "base/clock.h"

enum {
    RECORD_BYTES = SSL3_RT_MAX_PLAIN_LENGTH,
    /* RFC 8446, section 5.5, allows 2^24.5 under AES-GCM. Certificates double the records. */
    RECORDS_PER_KEY = 1 << 22,
    NOTICE_BYTES = MESSAGE_LENGTH_BYTES + 1 + MESSAGE_MAX_TEXT
};

static const double GRACE_SECONDS = 1;

/* A deadline of 0 is set at the next wait, so that an exchange without one reads no clock. */
typedef struct {
    wait_limit limit;
    double deadline;
    bool interrupted;
} timer;

opaf_status channel_open(channel *c, int fd, const tls_setup *setup, opaf_error *error)
{
    *c = (channel){.state = CHANNEL_BROKEN, .records_left = RECORDS_PER_KEY};
    TRY(transport_open(&c->transport, fd, error));
    TRY(tls_open(&c->tls, setup, c->transport.bio, error));
    c->state = CHANNEL_OPEN;
    return OPAF_OK;
}

void channel_close(channel *c)
{
    tls_close(&c->tls);
    transport_close(&c->transport);
}

/* Returns false when time is up. */
static bool wait_for(channel *c, bool input, bool output, timer *t)
{
    double now = clock_seconds();
    if (t->deadline == 0) {
        t->deadline = now + t->limit.seconds;
    }
    short events = (short)((input ? POLLIN : 0) | (output ? POLLOUT : 0));
    int interrupt = t->interrupted ? NET_NO_SOCKET : t->limit.interrupt;
    net_outcome outcome = now >= t->deadline
                              ? NET_TIMED_OUT
                              : net_wait(&c->transport.socket, events, interrupt, t->deadline);
    if (outcome == NET_INTERRUPTED) {
        t->interrupted = true;
        t->deadline = fmin(t->deadline, clock_seconds() + GRACE_SECONDS);
    } else if (outcome == NET_TIMED_OUT) {
        c->state = t->interrupted ? CHANNEL_INTERRUPTED : CHANNEL_SILENT;
    }
    return outcome != NET_TIMED_OUT;
}

opaf_status channel_try_handshake(channel *c, bool (*step)(tls *), bool *is_done, opaf_error *error)
{
    c->transport.starved = false;
    *is_done = step(&c->tls);
    if (*is_done) {
        return OPAF_OK;
    }
    (void)transport_flush(&c->transport);
    if (!c->transport.starved) {
        c->state = CHANNEL_BROKEN;
        return tls_explain_handshake(&c->tls, error);
    }
    if (c->transport.read_ended) {
        c->state = CHANNEL_LEFT;
        return FAIL(error, OPAF_ERROR_PEER,
                    "the peer closed the connection before it proved the deal's key");
    }
    return OPAF_OK;
}

static STATUS shake_hands(channel *c, bool (*step)(tls *), wait_limit limit, opaf_error *error)
{
    timer t = {.limit = limit};
    for (;;) {
        bool is_done = false;
        TRY(channel_try_handshake(c, step, &is_done, error));
        if (is_done) {
            return OPAF_OK;
        }
        if (!wait_for(c, true, !transport_flush(&c->transport), &t)) {
            return FAIL(error, OPAF_ERROR_TIMEOUT,
                        "timed out: the peer did not finish the TLS handshake that proves the "
                        "deal's key. It is stalled, at its limit of connections, or a stranger");
        }
    }
}

opaf_status channel_begin_handshake(channel *c, wait_limit limit, opaf_error *error)
{
    return shake_hands(c, tls_begin_handshake, limit, error);
}

opaf_status channel_handshake(channel *c, wait_limit limit, opaf_error *error)
{
    TRY(shake_hands(c, tls_handshake, limit, error));
    (void)transport_flush(&c->transport);
    return OPAF_OK;
}

static STATUS fail_in_tls(channel *c, opaf_error *error)
{
    c->state = CHANNEL_BROKEN;
    return FAIL(error, OPAF_ERROR_PEER, "the TLS connection to the peer failed: %s",
                tls_take_reason());
}

static STATUS fail_alone(channel *c, opaf_error *error)
{
    c->state = CHANNEL_LEFT;
    return FAIL(error, OPAF_ERROR_PEER,
                "the peer closed the connection early and gave no reason: it died, or the network "
                "dropped it");
}

/* The notice is one record, and `start` is the part of it that has been read. */
static STATUS fail_with_notice(channel *c, const uint8_t *start, size_t size, opaf_error *error)
{
    uint8_t frame[NOTICE_BYTES];
    size = size < sizeof frame ? size : sizeof frame;
    memcpy(frame, start, size);
    size_t rest = 0;
    if (size < sizeof frame && SSL_pending(c->tls.keyed) > 0) {
        (void)SSL_read_ex(c->tls.keyed, frame + size, sizeof frame - size, &rest);
    }
    size += rest;
    c->state = CHANNEL_BROKEN;
    message notice = {0};
    size_t skipped = size < MESSAGE_LENGTH_BYTES ? size : MESSAGE_LENGTH_BYTES;
    TRY(message_decode(frame + skipped, size - skipped, &notice, error));
    static const char *const passing[] = {NOTICE_DRAINED, NOTICE_RELOADED, NOTICE_CROWDED};
    for (size_t i = 0; i < LENGTH(passing); i++) {
        c->may_return |= strcmp(notice.text, passing[i]) == 0;
    }
    error_set(error, OPAF_ERROR_PEER, "the peer stopped, and said: %s", notice.text);
    message_free(&notice);
    return OPAF_ERROR_PEER;
}

/* Reads until `in` is full or the socket is empty. */
static STATUS open_records(channel *c, exchange *rest, opaf_error *error)
{
    while (rest->in_size > 0) {
        size_t got = 0;
        c->transport.starved = false;
        if (!SSL_read_ex(c->tls.keyed, rest->in, rest->in_size, &got)) {
            if (!c->transport.starved) {
                return SSL_get_shutdown(c->tls.keyed) && !ERR_peek_error() ? fail_alone(c, error)
                                                                           : fail_in_tls(c, error);
            }
            return c->transport.read_ended ? fail_alone(c, error) : OPAF_OK;
        }
        if (c->tls.update_requested) {
            return fail_with_notice(c, rest->in, got, error);
        }
        rest->in += got;
        rest->in_size -= got;
    }
    return OPAF_OK;
}

static STATUS seal_records(channel *c, exchange *rest, opaf_error *error)
{
    while (rest->out_size > 0 && transport_has_room(&c->transport)) {
        if (c->records_left == 0) {
            if (!tls_update_keys(&c->tls, false)) {
                return fail_in_tls(c, error);
            }
            c->records_left = RECORDS_PER_KEY;
        }
        size_t size = rest->out_size < RECORD_BYTES ? rest->out_size : RECORD_BYTES;
        if (!tls_write(&c->tls, rest->out, size)) {
            return fail_in_tls(c, error);
        }
        c->records_left--;
        rest->out += size;
        rest->out_size -= size;
    }
    return OPAF_OK;
}

/* A peer that no longer listens may have said why, after messages that we have not read. */
static STATUS fail_unheard(channel *c, opaf_error *error)
{
    uint8_t skipped[NOTICE_BYTES];
    exchange rest;
    do {
        rest = (exchange){.in = skipped, .in_size = sizeof skipped};
        TRY(open_records(c, &rest, error));
    } while (rest.in_size == 0);
    return fail_alone(c, error);
}

/* A reader need not wait for what it has posted: the peer may be reading just as little. */
static STATUS move(channel *c, const exchange *x, bool must_flush, wait_limit limit,
                   opaf_error *error)
{
    exchange rest = *x;
    timer t = {.limit = limit};
    for (;;) {
        size_t before = rest.out_size + rest.in_size;
        TRY(seal_records(c, &rest, error));
        bool flushed = transport_flush(&c->transport);
        if (c->transport.write_ended) {
            return fail_unheard(c, error);
        }
        TRY(open_records(c, &rest, error));
        if (rest.out_size + rest.in_size < before && !t.interrupted) {
            t.deadline = 0;
        }
        if ((flushed || !must_flush) && rest.out_size + rest.in_size == 0) {
            return OPAF_OK;
        }
        bool can_seal = flushed && rest.out_size > 0;
        if (!can_seal && !wait_for(c, rest.in_size > 0, !flushed, &t)) {
            return FAIL(error, OPAF_ERROR_TIMEOUT,
                        "timed out after waiting %g s for the peer: it stalled, or the network did",
                        limit.seconds);
        }
    }
}

opaf_status channel_exchange(channel *c, const exchange *x, wait_limit limit, opaf_error *error)
{
    return move(c, x, true, limit, error);
}

opaf_status channel_post(channel *c, exchange *x, opaf_error *error)
{
    do {
        TRY(seal_records(c, x, error));
    } while (transport_flush(&c->transport) && x->out_size > 0);
    return OPAF_OK;
}

opaf_status channel_post_message(channel *c, const message *m, opaf_error *error)
{
    buffer frame = {0};
    message_encode(m, &frame);
    exchange x = {.out = frame.data, .out_size = frame.size};
    opaf_status status = frame.failed ? FAIL_MEMORY(error) : channel_post(c, &x, error);
    buffer_free(&frame);
    if (status == OPAF_OK && x.out_size > 0) {
        return FAIL(error, OPAF_ERROR_INTERNAL, "a message found no room behind those before it");
    }
    return status;
}

opaf_status channel_send(channel *c, const message *m, wait_limit limit, opaf_error *error)
{
    TRY(channel_post_message(c, m, error));
    return channel_exchange(c, &(exchange){0}, limit, error);
}

bool channel_await(channel *c, double seconds)
{
    transport *t = &c->transport;
    return t->in.start < t->in.end ||
           net_wait(&t->socket, POLLIN, NET_NO_SOCKET, clock_seconds() + seconds) == NET_READY;
}

static STATUS receive_body(channel *c, buffer *body, wait_limit limit, opaf_error *error)
{
    uint8_t length[MESSAGE_LENGTH_BYTES];
    exchange x = {.in = length, .in_size = sizeof length};
    TRY(move(c, &x, false, limit, error));
    TRY(message_body_size(length, &x.in_size, error));
    x.in = buffer_extend(body, x.in_size);
    return x.in ? move(c, &x, false, limit, error) : FAIL_MEMORY(error);
}

opaf_status channel_receive(channel *c, message_type expected, message *out, wait_limit limit,
                            opaf_error *error)
{
    *out = (message){0};
    buffer body = {0};
    opaf_status status = receive_body(c, &body, limit, error);
    if (status == OPAF_OK) {
        status = message_decode(body.data, body.size, out, error);
    }
    buffer_free(&body);
    if (status == OPAF_OK && out->type != expected) {
        message_free(out);
        return FAIL(error, OPAF_ERROR_PEER, "the peer sent a message out of turn");
    }
    return status;
}

static void seal_notice(channel *c, const char *reason)
{
    message notice = {.type = MESSAGE_NOTICE};
    (void)snprintf(notice.text, sizeof notice.text, "%.*s", MESSAGE_MAX_TEXT, reason);
    buffer frame = {0};
    message_encode(&notice, &frame);
    if (!frame.failed && tls_update_keys(&c->tls, true)) {
        (void)SSL_write(c->tls.keyed, frame.data, (int)frame.size);
    }
    ERR_clear_error();
    buffer_free(&frame);
}

static void end(channel *c, const char *reason, bool lingers)
{
    if (c->ended) {
        return;
    }
    c->ended = true;
    bool can_be_told = c->state != CHANNEL_LEFT && c->state != CHANNEL_BROKEN && c->tls.is_proved;
    if (can_be_told) {
        seal_notice(c, reason);
    }
    bool is_listening = lingers && can_be_told && c->state == CHANNEL_OPEN;
    transport_shut_down(&c->transport, is_listening ? clock_seconds() + GRACE_SECONDS : 0);
}

void channel_end(channel *c, const char *reason)
{
    end(c, reason, true);
}

void channel_end_now(channel *c, const char *reason)
{
    end(c, reason, false);
}
