/* The encrypted connection to the peer. It sends and receives at once, so no size can deadlock it.
 *
 * Rounds have no header, so a party that must stop cannot say why among them. It sends a TLS
 * KeyUpdate that requests one in return, which routine updates never do, and then a notice. */
#ifndef OPAF_NET_CHANNEL_H
#define OPAF_NET_CHANNEL_H

#include "formats/message.h"
#include "net/tls.h"
#include "net/transport.h"

/* The notices after which a client may try again. Their text is part of the wire format. */
#define NOTICE_DRAINED "the server is shutting down"
#define NOTICE_RELOADED "the server's stores or models have changed"
#define NOTICE_CROWDED "the server is at its limit of connections for this deal"

typedef struct {
    double seconds; /* For a whole handshake, or for each record of an exchange. */
    int interrupt;  /* Once this descriptor can be read, one more second at most; or NET_NO_SOCKET.
                     */
} wait_limit;

typedef enum {
    CHANNEL_OPEN,
    CHANNEL_LEFT,        /* The peer hung up without a word. */
    CHANNEL_SILENT,      /* A wait timed out. */
    CHANNEL_INTERRUPTED, /* A wait was cut short. */
    CHANNEL_BROKEN       /* Anything else. */
} channel_state;

/* Must not move once it is open. */
typedef struct {
    transport transport;
    tls tls;
    channel_state state;
    bool ended;
    bool may_return;       /* The peer sent one of the three notices above. */
    uint64_t records_left; /* Until the sending keys change. */
} channel;

/* Owns `fd`. Close the channel on failure too. */
STATUS channel_open(channel *c, int fd, const tls_setup *setup, opaf_error *error);
void channel_close(channel *c);

/* After a failure of any of these, only channel_end and channel_close are allowed. */

/* Takes one of tls.h's two steps of the handshake as far as it goes without waiting. */
STATUS channel_try_handshake(channel *c, bool (*step)(tls *), bool *is_done, opaf_error *error);
/* Optional: goes as far as tls_begin_handshake. */
STATUS channel_begin_handshake(channel *c, wait_limit limit, opaf_error *error);
STATUS channel_handshake(channel *c, wait_limit limit, opaf_error *error);
STATUS channel_exchange(channel *c, const exchange *x, wait_limit limit, opaf_error *error);
STATUS channel_send(channel *c, const message *m, wait_limit limit, opaf_error *error);
/* These two send without waiting. The first takes off `x` what it has sent, and the rest must be
 * given to channel_exchange before anything else is sent. A whole message is always taken, if the
 * last exchange or channel_send was at most one long message ago. What the socket does not take at
 * once leaves during later calls. */
STATUS channel_post(channel *c, exchange *x, opaf_error *error);
STATUS channel_post_message(channel *c, const message *m, opaf_error *error);
/* Whether something arrives within that time. It reads nothing, and a silence is no failure. */
bool channel_await(channel *c, double seconds);
/* Refuses any type but `expected`. On failure `out` is zeroed. */
STATUS channel_receive(channel *c, message_type expected, message *out, wait_limit limit,
                       opaf_error *error);

/* Whether it failed for a lost, silent or restarting peer, so that another connection may work. */
static inline bool channel_is_cut_off(const channel *c)
{
    return c->may_return || c->state == CHANNEL_LEFT || c->state == CHANNEL_SILENT;
}

/* Tells the peer `reason`, if it can still be told, and hangs up within a second. Only the first
 * call has an effect. */
void channel_end(channel *c, const char *reason);
/* The same without waiting for the peer to read it. */
void channel_end_now(channel *c, const char *reason);

#endif
