#include "dealer/joint/connection.h"

#include "base/digest.h"

/* In the place of a deal's ID. A real one is random. */
static const uint8_t NAME[TLS_DEAL_BYTES] = "joint dealing";

opaf_status door_check(const door *d, opaf_error *error)
{
    if (!d->secret && !d->certificates) {
        return FAIL(error, OPAF_ERROR_USAGE,
                    "the parties need a --secret that both know, or certificates. Make one with: "
                    "head -c 32 /dev/urandom");
    }
    if (d->secret && d->secret->size < SECRET_MIN_BYTES) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "the secret has %zu bytes, and needs at least %d random ones", d->secret->size,
                    SECRET_MIN_BYTES);
    }
    return OPAF_OK;
}

static opaf_status attempt(void *context, int fd, wait_limit limit, bool *again, opaf_error *error)
{
    joint_connection *c = context;
    tls_setup setup = {.accepts = c->door.listener || c->door.has_accepted,
                       .deal = NAME,
                       .key = c->key,
                       .certificates = c->door.certificates,
                       .peer_name = c->door.peer_name};
    opaf_status status = channel_open(&c->channel, fd, &setup, error);
    if (status == OPAF_OK) {
        status = channel_handshake(&c->channel, limit, error);
        *again = status != OPAF_OK && meeting_met_nobody(&c->channel);
    }
    c->is_open = status == OPAF_OK;
    if (c->is_open) {
        return OPAF_OK;
    }
    const tls *t = &c->channel.tls;
    if (status == OPAF_ERROR_PEER && !*again &&
        (!t->certified || (SSL_is_init_finished(t->certified) && c->door.secret))) {
        error_set(error, status,
                  "the peer did not prove the secret. Give both parties the same --secret, and "
                  "certificates to both or neither");
    }
    channel_end(&c->channel, error->message);
    channel_close(&c->channel);
    return status;
}

/* With certificates alone the inner key is public, and they do all the proving. */
opaf_status connection_open(joint_connection *c, const door *d, opaf_error *error)
{
    TRY(door_check(d, error));
    c->door = *d;
    digest_stream hash = digest_begin();
    digest_add(&hash, NAME, sizeof NAME);
    if (d->secret) {
        digest_add(&hash, d->secret->data, d->secret->size);
    }
    TRY(digest_end(&hash, c->key, error));
    if (d->socket) {
        int fd = *d->socket;
        *d->socket = NET_NO_SOCKET;
        return attempt(c, fd, (wait_limit){d->timeout, NET_NO_SOCKET}, &(bool){false}, error);
    }
    return d->listener ? meet_by_accepting(d->listener, d->timeout, attempt, c, error)
                       : meet_by_connecting(d->address, d->timeout, attempt, c, error);
}

static opaf_status carry(void *context, const exchange *x, opaf_error *error)
{
    joint_connection *c = context;
    return channel_exchange(&c->channel, x, (wait_limit){c->door.timeout, NET_NO_SOCKET}, error);
}

peer_link connection_link(joint_connection *c)
{
    return (peer_link){carry, c};
}

opaf_status connection_binding(const joint_connection *c, uint8_t out[DIGEST_BYTES],
                               opaf_error *error)
{
    static const char label[] = "EXPORTER-Channel-Binding"; /* RFC 9266. */
    return SSL_export_keying_material(c->channel.tls.keyed, out, DIGEST_BYTES, label,
                                      sizeof label - 1, NULL, 0, 0) == 1
               ? OPAF_OK
               : FAIL(error, OPAF_ERROR_INTERNAL, "OpenSSL exported no key: %s", tls_take_reason());
}

void connection_close(joint_connection *c, const opaf_error *failure)
{
    if (c->is_open && failure) {
        channel_end(&c->channel, failure->message);
    }
    if (c->is_open) {
        channel_close(&c->channel);
    }
    secret_wipe(c, sizeof *c);
}
