#include "net/certificates.h"

#include <openssl/err.h>
#include <openssl/x509v3.h>

static const char *load_files(SSL_CTX *context, const char *chain_path, const char *key_path,
                              const char *trust_path)
{
    /* An empty password keeps OpenSSL from asking for one on the terminal. */
    SSL_CTX_set_default_passwd_cb_userdata(context, "");
    if (!SSL_CTX_use_certificate_chain_file(context, chain_path)) {
        return chain_path;
    }
    if (!SSL_CTX_use_PrivateKey_file(context, key_path, SSL_FILETYPE_PEM) ||
        !SSL_CTX_check_private_key(context)) {
        return key_path;
    }
    return SSL_CTX_load_verify_file(context, trust_path) ? NULL : trust_path;
}

opaf_status certificates_load(const char *chain_path, const char *key_path, const char *trust_path,
                              SSL_CTX **out, opaf_error *error)
{
    ERR_clear_error();
    SSL_CTX *context = tls_new_context();
    if (!context) {
        return FAIL(error, OPAF_ERROR_INTERNAL, "cannot set up TLS 1.3: %s", tls_take_reason());
    }
    const char *refused = load_files(context, chain_path, key_path, trust_path);
    if (refused) {
        SSL_CTX_free(context);
        return FAIL(error, OPAF_ERROR_DATA,
                    "cannot use %s: %s. Certificates and their key must be PEM files, and the key "
                    "must not be encrypted",
                    refused, tls_take_reason());
    }
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, NULL);
    /* Trust may then rest on the peer's own certificate. */
    (void)X509_VERIFY_PARAM_set_flags(SSL_CTX_get0_param(context), X509_V_FLAG_PARTIAL_CHAIN);
    *out = context;
    return OPAF_OK;
}

static void visit_if_signer(X509 *certificate, bool is_own, signer_visitor *visit,
                            const void *context)
{
    bool states_usage = X509_get_extension_flags(certificate) & EXFLAG_KUSAGE;
    if (X509_check_ca(certificate) && (is_own || !states_usage)) {
        char subject[256] = "";
        (void)X509_NAME_oneline(X509_get_subject_name(certificate), subject, sizeof subject);
        visit(subject, is_own, context);
    }
}

opaf_status certificates_find_signers(SSL_CTX *certificates, signer_visitor *visit,
                                      const void *context, opaf_error *error)
{
    STACK_OF(X509) *trusted = X509_STORE_get1_all_certs(SSL_CTX_get_cert_store(certificates));
    if (!trusted) {
        return FAIL_MEMORY(error);
    }
    visit_if_signer(SSL_CTX_get0_certificate(certificates), true, visit, context);
    for (int i = 0; i < sk_X509_num(trusted); i++) {
        visit_if_signer(sk_X509_value(trusted, i), false, visit, context);
    }
    sk_X509_pop_free(trusted, X509_free);
    return OPAF_OK;
}
