/* The handshake under hostile system configurations of OpenSSL, which the library must live with
 * in its caller's process. */
#include "tests/support/test.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <openssl/conf.h>
#include <openssl/err.h>
#include <openssl/pem.h>

#include "net/certificates.h"

/* The certificate's file is in the environment, as $ENV::PEM. */
static const char *const hostile_settings[] = {
    "MaxProtocol = TLSv1.2",
    "MinProtocol = TLSv1",
    "Protocol = -TLSv1.3",
    "Protocol = -ALL,TLSv1.2",
    "Groups = P-384",
    "Ciphersuites = TLS_AES_256_GCM_SHA384",
    "CipherString = DEFAULT@SECLEVEL=0",
    "CipherString = DEFAULT@SECLEVEL=5",
    "CipherString = SUITEB128",
    "CipherString = SUITEB192",
    "CipherString = AES128-SHA",
    "SignatureAlgorithms = RSA+SHA256",
    "SignatureAlgorithms = ed448",
    "ClientSignatureAlgorithms = ECDSA+SHA384",
    "VerifyMode = Require",
    "VerifyMode = RequirePostHandshake",
    "RecordPadding = 512",
    "NumTickets = 5",
    "Options = AllowNoDHEKEX",
    "Options = Bugs",
    "Options = -SessionTicket",
    "Options = -EncryptThenMac,-ExtendedMasterSecret",
    "Options = MiddleboxCompat,Compression,KTLS,-AntiReplay,-CANames",
    "Options = ServerPreference,PrioritizeChaCha,UnsafeLegacyRenegotiation",
    "RequestCAFile = $ENV::PEM",
    "VerifyCAFile = $ENV::PEM",
    "Certificate = $ENV::PEM\nPrivateKey = $ENV::PEM",
    "NoSuchSetting = 1",
};

/* What can be seen of a connection. Index 0 is the end that accepts. */
typedef struct {
    uint64_t handshake_bytes[2];
    uint64_t message_bytes[2];
    uint64_t options[2];
    uint64_t has_diffie_hellman[2];
} outcome;

typedef struct {
    char path[32];
} pem_file;

/* A self-signed certificate and `key`, which it frees, in one file. */
static pem_file make_certificate(EVP_PKEY *key, const EVP_MD *hash)
{
    pem_file file = {"/tmp/opaf-test-XXXXXX"};
    FILE *out = fdopen(mkstemp(file.path), "w");
    X509 *certificate = X509_new();
    assert_true(key && out && certificate);
    X509_NAME *name = X509_get_subject_name(certificate);
    assert_true(
        X509_NAME_add_entry_by_txt(name, "CN", MBSTRING_ASC, (const uint8_t *)"party", -1, -1, 0) &&
        X509_set_issuer_name(certificate, name) && X509_set_pubkey(certificate, key) &&
        X509_gmtime_adj(X509_getm_notBefore(certificate), -3600) &&
        X509_gmtime_adj(X509_getm_notAfter(certificate), 3600) &&
        X509_sign(certificate, key, hash) && PEM_write_X509(out, certificate) &&
        PEM_write_PrivateKey(out, key, NULL, NULL, 0, NULL, NULL));
    assert_int_equal(fclose(out), 0);
    X509_free(certificate);
    EVP_PKEY_free(key);
    return file;
}

/* As if openssl.cnf had these lines. */
static void configure(const char *lines)
{
    BIO *text = BIO_new(BIO_s_mem());
    CONF *configuration = NCONF_new(NULL);
    assert_true(BIO_printf(text,
                           "openssl_conf = top\n[top]\nssl_conf = ssl\n"
                           "[ssl]\nsystem_default = system\n[system]\n%s\n",
                           lines) > 0);
    assert_int_equal(NCONF_load_bio(configuration, text, NULL), 1);
    assert_int_equal(CONF_modules_load(configuration, NULL, 0), 1);
    NCONF_free(configuration);
    BIO_free(text);
}

static void shake_hands(tls ends[2], const char *setting)
{
    bool proved[2] = {false, false};
    for (size_t turn = 0; turn < 16; turn++) {
        proved[turn % 2] = proved[turn % 2] || tls_handshake(&ends[turn % 2]);
    }
    if (!proved[0] || !proved[1]) {
        fail_msg("no handshake under '%s': %s", setting, tls_take_reason());
    }
}

/* With `pem`, both ends show that certificate and trust it. */
static outcome converse(const char *setting, const char *pem)
{
    static const uint8_t deal[TLS_DEAL_BYTES];
    static const uint8_t key[TLS_KEY_BYTES];
    opaf_error error;
    configure(setting);
    tls_setup setup = {.deal = deal, .key = key};
    if (pem) {
        assert_ok(certificates_load(pem, pem, pem, &setup.certificates, &error), error);
    }
    BIO *wires[2];
    tls ends[2];
    assert_true(BIO_new_bio_pair(&wires[0], 0, &wires[1], 0));
    for (size_t i = 0; i < 2; i++) {
        setup.accepts = i == 0;
        assert_ok(tls_open(&ends[i], &setup, wires[i], &error), error);
    }
    shake_hands(ends, setting);
    outcome seen = {0};
    for (size_t i = 0; i < 2; i++) {
        char byte = 0;
        seen.handshake_bytes[i] = BIO_number_written(wires[i]);
        assert_int_equal(SSL_write(ends[i].keyed, &byte, 1), 1);
        assert_int_equal(SSL_read(ends[1 - i].keyed, &byte, 1), 1);
        seen.message_bytes[i] = BIO_number_written(wires[i]) - seen.handshake_bytes[i];
        seen.options[i] = SSL_get_options(ends[i].keyed);
        seen.has_diffie_hellman[i] = SSL_get_negotiated_group(ends[i].keyed) == NID_X25519;
    }
    for (size_t i = 0; i < 2; i++) {
        tls_close(&ends[i]);
        BIO_free(wires[i]);
    }
    SSL_CTX_free(setup.certificates);
    return seen;
}

static void the_configuration_reaches_other_contexts(void **state)
{
    (void)state;
    configure("MaxProtocol = TLSv1.2");
    SSL_CTX *context = SSL_CTX_new(TLS_method());
    assert_int_equal(SSL_CTX_get_max_proto_version(context), TLS1_2_VERSION);
    SSL_CTX_free(context);
}

static void no_setting_changes_the_connection(void **state)
{
    (void)state;
    pem_file own = make_certificate(EVP_PKEY_Q_keygen(NULL, NULL, "ED25519"), NULL);
    pem_file stranger = make_certificate(EVP_PKEY_Q_keygen(NULL, NULL, "ED25519"), NULL);
    assert_int_equal(setenv("PEM", stranger.path, 1), 0);
    for (size_t layers = 1; layers <= 2; layers++) {
        const char *pem = layers == 2 ? own.path : NULL;
        outcome expected = converse("MinProtocol = None", pem);
        assert_int_equal(expected.message_bytes[0], 1 + 22 * layers);
        assert_true(expected.has_diffie_hellman[0] && expected.has_diffie_hellman[1]);
        for (size_t i = 0; i < LENGTH(hostile_settings); i++) {
            outcome seen = converse(hostile_settings[i], pem);
            if (memcmp(&seen, &expected, sizeof seen) != 0) {
                fail_msg("'%s' changes a connection of %zu layers", hostile_settings[i], layers);
            }
        }
    }
    (void)unlink(own.path);
    (void)unlink(stranger.path);
}

static void usual_keys_serve_and_weak_ones_do_not(void **state)
{
    (void)state;
    pem_file usual[] = {make_certificate(EVP_RSA_gen(2048), EVP_sha256()),
                        make_certificate(EVP_EC_gen("P-256"), EVP_sha256()),
                        make_certificate(EVP_EC_gen("P-384"), EVP_sha384()),
                        make_certificate(EVP_EC_gen("P-521"), EVP_sha512()),
                        make_certificate(EVP_PKEY_Q_keygen(NULL, NULL, "ED448"), NULL)};
    for (size_t i = 0; i < LENGTH(usual); i++) {
        assert_true(converse("CipherString = DEFAULT@SECLEVEL=5", usual[i].path).message_bytes[0]);
        (void)unlink(usual[i].path);
    }
    pem_file weak = make_certificate(EVP_RSA_gen(1024), EVP_sha256());
    configure("CipherString = DEFAULT@SECLEVEL=0");
    SSL_CTX *context = NULL;
    opaf_error error;
    assert_int_equal(certificates_load(weak.path, weak.path, weak.path, &context, &error),
                     OPAF_ERROR_DATA);
    assert_non_null(strstr(error.message, "too small"));
    (void)unlink(weak.path);
}

int main(void)
{
    /* The real file would otherwise be loaded at the first use, over the test's own. */
    (void)OPENSSL_init_ssl(OPENSSL_INIT_NO_LOAD_CONFIG, NULL);
    OPENSSL_load_builtin_modules();
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_configuration_reaches_other_contexts),
        cmocka_unit_test(no_setting_changes_the_connection),
        cmocka_unit_test(usual_keys_serve_and_weak_ones_do_not),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
