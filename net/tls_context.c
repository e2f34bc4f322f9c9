/* The settings of every TLS connection. OpenSSL starts each context from the system's openssl.cnf,
 * so all that this file can change is set here, whatever the default is. */
#include "net/tls.h"

enum {
    SECURITY_LEVEL = 2 /* Certificates have 112 bits or more, as RSA-2048 does. */
};

/* A key is skipped in silence unless its hash is the suite's, so there is one suite. */
static const char SUITE[] = "TLS_AES_128_GCM_SHA256";

/* Those of RFC 8446 but for SHA-1. The last three are only for signatures within certificates. */
static const char SIGNATURES[] = "ed25519:ed448:ECDSA+SHA256:ECDSA+SHA384:ECDSA+SHA512:"
                                 "rsa_pss_pss_sha256:rsa_pss_pss_sha384:rsa_pss_pss_sha512:"
                                 "rsa_pss_rsae_sha256:rsa_pss_rsae_sha384:rsa_pss_rsae_sha512:"
                                 "RSA+SHA256:RSA+SHA384:RSA+SHA512";

/* Among those that go are the options that turn TLS 1.3 off, allow a key without Diffie-Hellman,
 * and add padding or dummy records. */
static void set_options(SSL_CTX *context)
{
    SSL_CTX_clear_options(context, SSL_CTX_get_options(context));
    SSL_CTX_set_options(context, SSL_OP_NO_COMPRESSION);
#ifdef SSL_OP_NO_TX_CERTIFICATE_COMPRESSION /* OpenSSL 3.2. */
    SSL_CTX_set_options(context, SSL_OP_NO_TX_CERTIFICATE_COMPRESSION |
                                     SSL_OP_NO_RX_CERTIFICATE_COMPRESSION);
#endif
    (void)SSL_CTX_clear_cert_flags(context,
                                   SSL_CERT_FLAG_TLS_STRICT | SSL_CERT_FLAG_SUITEB_128_LOS);
    SSL_CTX_set_security_level(context, SECURITY_LEVEL);
    SSL_CTX_set_verify(context, SSL_VERIFY_NONE, NULL);
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
}

static bool set_algorithms(SSL_CTX *context)
{
    return SSL_CTX_set_min_proto_version(context, TLS1_3_VERSION) &&
           SSL_CTX_set_max_proto_version(context, TLS1_3_VERSION) &&
           SSL_CTX_set_ciphersuites(context, SUITE) &&
           SSL_CTX_set1_groups_list(context, "X25519") &&
           SSL_CTX_set1_sigalgs_list(context, SIGNATURES) &&
           SSL_CTX_set1_client_sigalgs_list(context, SIGNATURES);
}

SSL_CTX *tls_new_context(void)
{
    SSL_CTX *context = SSL_CTX_new(TLS_method());
    if (!context || !set_algorithms(context) || !SSL_CTX_set_num_tickets(context, 0) ||
        !SSL_CTX_set_block_padding(context, 0)) {
        SSL_CTX_free(context);
        return NULL;
    }
    set_options(context);
    return context;
}
