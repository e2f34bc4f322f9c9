/* TLS 1.3 with a deal's pre-shared key and ephemeral Diffie-Hellman, optionally inside a second
 * TLS 1.3 connection that checks certificates. See docs/wire.md. */
#ifndef OPAF_NET_TLS_H
#define OPAF_NET_TLS_H

#include <openssl/ssl.h>

#include "base/status.h"

enum {
    TLS_DEAL_BYTES = 16,
    TLS_KEY_BYTES = 32
};

/* The key of the deal that a connecting peer names, or NULL. The peer has proved nothing yet. */
typedef const uint8_t *key_finder(void *context, const uint8_t deal[TLS_DEAL_BYTES]);

typedef struct {
    bool accepts; /* This end is the TLS server. */
    /* The only deal that this end knows, and its key; or NULL, and a way to find keys. */
    const uint8_t *deal;
    const uint8_t *key;
    key_finder *find;
    void *context;
    SSL_CTX *certificates; /* Or NULL. */
    const char *peer_name; /* That its certificate must bear, or NULL. */
} tls_setup;

/* What the peer's ClientHello offered. */
typedef enum {
    OFFERED_NOTHING, /* None has arrived. */
    OFFERED_NO_KEY,
    OFFERED_OTHER_DEAL,
    OFFERED_OUR_DEAL
} tls_offer;

/* Must not move once it is open. */
typedef struct {
    tls_setup setup;
    SSL *keyed;     /* Carries the messages. */
    SSL *certified; /* Carries `keyed`'s records. NULL without certificates. */
    tls_offer offer;
    bool is_key_unknown;                  /* The listening side said so. */
    uint8_t key_name[4 + TLS_DEAL_BYTES]; /* As sent or received. It ends with the deal. */
    bool has_answered;                    /* The listening side has dealt with a ClientHello. */
    bool has_sent_finished;               /* On `keyed`. */
    bool is_proved;
    bool update_requested; /* The peer sent a KeyUpdate that asks for one in return. */
} tls;

/* Reads and writes through `bio`, which must outlive `t`. Close `t` on failure too. */
STATUS tls_open(tls *t, const tls_setup *setup, BIO *bio, opaf_error *error);
void tls_close(tls *t);

/* These go as far as the bytes at hand allow. The first returns true once the listening side has
 * answered the ClientHello, and at once at the other. The second does once the peer has proved the
 * key. */
bool tls_begin_handshake(tls *t);
bool tls_handshake(tls *t);
/* Between the two: whether the listening side can write already. The peer may be a stranger who
 * has replayed a ClientHello, but only a holder of the key can read it. */
bool tls_can_write_early(const tls *t);
/* One record, early or not. */
bool tls_write(tls *t, const uint8_t *bytes, size_t size);
/* The version of the wire format that the handshake has chosen. */
unsigned tls_wire_version(const tls *t);
/* Whether the peer has shown a trusted certificate that bears this DNS name. A key_finder may ask.
 */
bool tls_peer_is_named(const tls *t, const char *name);
/* Says why a handshake that did not lack bytes has failed. */
STATUS tls_explain_handshake(tls *t, opaf_error *error);
/* Changes the sending keys ahead of the next write. */
bool tls_update_keys(tls *t, bool request_update);

/* A context with OPAF's settings and none of the system's, which verifies no peer yet. Or NULL. */
SSL_CTX *tls_new_context(void);
/* Takes the first reason from OpenSSL's error queue, and empties the queue. */
const char *tls_take_reason(void);

#endif
