#include "net/tls.h"

#include <string.h>

#include <openssl/err.h>
#include <openssl/x509v3.h>

/* The key's identity is this, then the deal's. */
static const char IDENTITY_PREFIX[4] = {'O', 'P', 'A', 'F'};

/* By ALPN, with its length. A peer that neither offers nor chooses this speaks version 1. */
static const uint8_t VERSION_2[] = {6, 'o', 'p', 'a', 'f', '/', '2'};

static int choose_version(SSL *ssl, const unsigned char **chosen, unsigned char *size,
                          const unsigned char *offered, unsigned offered_size, void *unused)
{
    (void)ssl;
    (void)unused;
    unsigned char *common = NULL;
    if (SSL_select_next_proto(&common, size, VERSION_2, sizeof VERSION_2, offered, offered_size) !=
        OPENSSL_NPN_NEGOTIATED) {
        return SSL_TLSEXT_ERR_NOACK;
    }
    *chosen = common;
    return SSL_TLSEXT_ERR_OK;
}

unsigned tls_wire_version(const tls *t)
{
    const unsigned char *chosen = NULL;
    unsigned size = 0;
    SSL_get0_alpn_selected(t->keyed, &chosen, &size);
    return size > 0 ? 2 : 1;
}

static SSL_SESSION *session_with_key(SSL *ssl, const uint8_t key[TLS_KEY_BYTES])
{
    static const uint8_t suite[2] = {0x13, 0x01};
    const SSL_CIPHER *cipher = SSL_CIPHER_find(ssl, suite);
    SSL_SESSION *session = SSL_SESSION_new();
    if (!session || !cipher || !SSL_SESSION_set1_master_key(session, key, TLS_KEY_BYTES) ||
        !SSL_SESSION_set_cipher(session, cipher) ||
        !SSL_SESSION_set_protocol_version(session, TLS1_3_VERSION)) {
        SSL_SESSION_free(session);
        return NULL;
    }
    return session;
}

static int offer_key(SSL *ssl, const EVP_MD *hash, const unsigned char **name, size_t *size,
                     SSL_SESSION **session)
{
    (void)hash;
    tls *t = SSL_get_app_data(ssl);
    memcpy(t->key_name, IDENTITY_PREFIX, sizeof IDENTITY_PREFIX);
    memcpy(t->key_name + sizeof IDENTITY_PREFIX, t->setup.deal, TLS_DEAL_BYTES);
    *name = t->key_name;
    *size = sizeof t->key_name;
    *session = session_with_key(ssl, t->setup.key);
    return *session != NULL;
}

static int find_key(SSL *ssl, const unsigned char *name, size_t size, SSL_SESSION **session)
{
    tls *t = SSL_get_app_data(ssl);
    *session = NULL;
    if (size != sizeof t->key_name || memcmp(name, IDENTITY_PREFIX, sizeof IDENTITY_PREFIX) != 0) {
        return 1;
    }
    memcpy(t->key_name, name, size);
    const uint8_t *deal = name + sizeof IDENTITY_PREFIX;
    const uint8_t *key = t->setup.deal ? t->setup.key : t->setup.find(t->setup.context, deal);
    if (!key || (t->setup.deal && memcmp(t->setup.deal, deal, TLS_DEAL_BYTES) != 0)) {
        t->offer = OFFERED_OTHER_DEAL;
        return 1;
    }
    t->offer = OFFERED_OUR_DEAL;
    *session = session_with_key(ssl, key);
    return *session != NULL;
}

/* OpenSSL calls this for every ClientHello, after the search for a key. It is the one place where
 * we choose the alert, which is how a peer learns that its deal is not ours. */
static int refuse_without_key(SSL *ssl, int *alert, void *unused)
{
    (void)unused;
    const tls *t = SSL_get_app_data(ssl);
    if (t->offer == OFFERED_OUR_DEAL) {
        return SSL_TLSEXT_ERR_NOACK;
    }
    *alert =
        t->offer == OFFERED_OTHER_DEAL ? SSL_AD_UNKNOWN_PSK_IDENTITY : SSL_AD_HANDSHAKE_FAILURE;
    return SSL_TLSEXT_ERR_ALERT_FATAL;
}

static void watch(int outgoing, int version, int type, const void *content, size_t size, SSL *ssl,
                  void *unused)
{
    (void)version;
    (void)unused;
    if (type != SSL3_RT_HANDSHAKE || size <= SSL3_HM_HEADER_LENGTH) {
        return;
    }
    tls *t = SSL_get_app_data(ssl);
    const uint8_t *bytes = content;
    if (outgoing) {
        t->has_sent_finished |= bytes[0] == SSL3_MT_FINISHED && ssl == t->keyed;
    } else if (bytes[0] == SSL3_MT_CLIENT_HELLO) {
        t->offer = OFFERED_NO_KEY;
    } else if (bytes[0] == SSL3_MT_KEY_UPDATE && ssl == t->keyed) {
        t->update_requested |= bytes[SSL3_HM_HEADER_LENGTH] == SSL_KEY_UPDATE_REQUESTED;
    }
}

static SSL *new_end(tls *t, SSL_CTX *context, BIO *bio)
{
    SSL *ssl = SSL_new(context);
    if (!ssl || !SSL_set_app_data(ssl, t) || !BIO_up_ref(bio)) {
        SSL_free(ssl);
        return NULL;
    }
    SSL_set_bio(ssl, bio, bio);
    SSL_set_msg_callback(ssl, watch);
    (t->setup.accepts ? SSL_set_accept_state : SSL_set_connect_state)(ssl);
    return ssl;
}

static SSL *new_keyed_end(tls *t, BIO *bio)
{
    SSL_CTX *context = tls_new_context();
    if (!context) {
        return NULL;
    }
    if (t->setup.accepts) {
        SSL_CTX_set_psk_find_session_callback(context, find_key);
        SSL_CTX_set_tlsext_servername_callback(context, refuse_without_key);
        SSL_CTX_set_alpn_select_cb(context, choose_version, NULL);
    } else {
        SSL_CTX_set_psk_use_session_callback(context, offer_key);
        /* With no authority to trust, this refuses every certificate. */
        SSL_CTX_set_verify(context, SSL_VERIFY_PEER, NULL);
    }
    bool is_set =
        t->setup.accepts || SSL_CTX_set_alpn_protos(context, VERSION_2, sizeof VERSION_2) == 0;
    SSL *ssl = is_set ? new_end(t, context, bio) : NULL;
    SSL_CTX_free(context);
    return ssl;
}

static SSL *new_nested_end(tls *t, BIO *bio)
{
    t->certified = new_end(t, t->setup.certificates, bio);
    BIO *inside = BIO_new(BIO_f_ssl());
    SSL *ssl = NULL;
    if (t->certified && inside && BIO_set_ssl(inside, t->certified, BIO_NOCLOSE) == 1 &&
        (!t->setup.peer_name || SSL_set1_host(t->certified, t->setup.peer_name))) {
        ssl = new_keyed_end(t, inside);
    }
    BIO_free(inside);
    return ssl;
}

opaf_status tls_open(tls *t, const tls_setup *setup, BIO *bio, opaf_error *error)
{
    *t = (tls){.setup = *setup};
    t->keyed = setup->certificates ? new_nested_end(t, bio) : new_keyed_end(t, bio);
    if (!t->keyed) {
        return FAIL(error, OPAF_ERROR_INTERNAL, "cannot set up TLS 1.3: %s", tls_take_reason());
    }
    return OPAF_OK;
}

void tls_close(tls *t)
{
    SSL_free(t->keyed);
    SSL_free(t->certified);
}

/* No early data is accepted. Asking for it is how OpenSSL stops after the server's flight. */
bool tls_begin_handshake(tls *t)
{
    ERR_clear_error();
    if (t->setup.accepts && !t->has_answered &&
        (!t->certified || SSL_do_handshake(t->certified) == 1)) {
        uint8_t none = 0;
        size_t size = 0;
        t->has_answered =
            SSL_read_early_data(t->keyed, &none, sizeof none, &size) == SSL_READ_EARLY_DATA_FINISH;
    }
    return !t->setup.accepts || t->has_answered;
}

/* The answer may have been a request for another ClientHello, which makes no keys. */
bool tls_can_write_early(const tls *t)
{
    return t->has_answered && t->has_sent_finished && SSL_session_reused(t->keyed);
}

bool tls_handshake(tls *t)
{
    ERR_clear_error();
    t->is_proved = (!t->certified || SSL_do_handshake(t->certified) == 1) &&
                   SSL_do_handshake(t->keyed) == 1 && SSL_is_init_finished(t->keyed) &&
                   SSL_session_reused(t->keyed);
    return t->is_proved;
}

bool tls_peer_is_named(const tls *t, const char *name)
{
    bool is_certified = t->certified && SSL_is_init_finished(t->certified);
    X509 *shown = is_certified ? SSL_get0_peer_certificate(t->certified) : NULL;
    return shown && X509_check_host(shown, name, 0, X509_CHECK_FLAG_NO_WILDCARDS, NULL) == 1;
}

bool tls_write(tls *t, const uint8_t *bytes, size_t size)
{
    if (t->is_proved) {
        return SSL_write_ex(t->keyed, bytes, size, &size);
    }
    return tls_can_write_early(t) && SSL_write_early_data(t->keyed, bytes, size, &size);
}

bool tls_update_keys(tls *t, bool request_update)
{
    return (!t->certified || SSL_key_update(t->certified, SSL_KEY_UPDATE_NOT_REQUESTED)) &&
           SSL_key_update(t->keyed,
                          request_update ? SSL_KEY_UPDATE_REQUESTED : SSL_KEY_UPDATE_NOT_REQUESTED);
}
