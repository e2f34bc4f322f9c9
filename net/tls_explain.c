/* Turning a failed handshake into its cause. */
#include <errno.h>
#include <string.h>

#include <openssl/err.h>

#include "base/hex.h"
#include "net/tls.h"

const char *tls_take_reason(void)
{
    unsigned long code = ERR_peek_error();
    const char *reason = ERR_reason_error_string(code);
    ERR_clear_error();
    if (ERR_SYSTEM_ERROR(code)) {
        return ERR_GET_REASON(code) == ENOENT ? "no such file" : "the system refused to read it";
    }
    return reason ? reason : "no reason given";
}

static bool refuses_certificate(int alert)
{
    return alert == SSL_AD_UNKNOWN_CA ||
           (alert >= SSL_AD_BAD_CERTIFICATE && alert <= SSL_AD_CERTIFICATE_UNKNOWN);
}

static STATUS explain_certificates(const tls *t, int alert, const char *reason, opaf_error *error)
{
    long verdict = SSL_get_verify_result(t->certified);
    if (verdict != X509_V_OK) {
        return FAIL(error, OPAF_ERROR_PEER, "the peer's certificate is not trusted: %s",
                    X509_verify_cert_error_string(verdict));
    }
    if (refuses_certificate(alert)) {
        return FAIL(error, OPAF_ERROR_PEER,
                    "the peer refused this party's certificate (%s). It must use certificates too, "
                    "and trust this one",
                    reason);
    }
    return FAIL(error, OPAF_ERROR_PEER,
                "the exchange of certificates failed (%s). Both parties must use certificates, or "
                "neither",
                reason);
}

static STATUS explain_accepting(const tls *t, const char *reason, opaf_error *error)
{
    const uint8_t *deal = t->key_name + sizeof t->key_name - TLS_DEAL_BYTES;
    switch (t->offer) {
    case OFFERED_OTHER_DEAL:
        return FAIL(error, OPAF_ERROR_PEER,
                    "the peer's store is from another deal (%s), so the two have no key in common. "
                    "Use party1 and party2 of one deal",
                    hex_of(deal, TLS_DEAL_BYTES).text);
    case OFFERED_OUR_DEAL:
        return FAIL(error, OPAF_ERROR_PEER, "the peer named this deal, but lacks its key (%s)",
                    reason);
    default:
        return FAIL(error, OPAF_ERROR_PEER,
                    "the peer did not offer the deal's key in its TLS handshake, and a certificate "
                    "cannot take its place. It is a stranger, or it alone uses certificates");
    }
}

static STATUS explain_connecting(const tls *t, int alert, const char *reason, opaf_error *error)
{
    if (alert == SSL_AD_UNKNOWN_PSK_IDENTITY) {
        return FAIL(error, OPAF_ERROR_PEER,
                    "the peer's store is from another deal than this one (%s), so the two have no "
                    "key in common. Use party1 and party2 of one deal",
                    hex_of(t->setup.deal, TLS_DEAL_BYTES).text);
    }
    if (SSL_get_verify_result(t->keyed) != X509_V_OK) {
        return FAIL(error, OPAF_ERROR_PEER,
                    "the peer showed a certificate in place of the deal's key. It is a stranger, "
                    "or it alone uses certificates");
    }
    return FAIL(error, OPAF_ERROR_PEER,
                "the peer did not prove the deal's key in the TLS handshake (%s). Check that the "
                "address is the other party's",
                reason);
}

opaf_status tls_explain_handshake(tls *t, opaf_error *error)
{
    int alert = ERR_GET_REASON(ERR_peek_error()) - SSL_AD_REASON_OFFSET;
    const char *reason = tls_take_reason();
    t->is_key_unknown = alert == SSL_AD_UNKNOWN_PSK_IDENTITY;
    if (t->setup.accepts && t->offer == OFFERED_NOTHING) {
        return FAIL(error, OPAF_ERROR_PEER, "the peer does not speak TLS, so it has no key (%s)",
                    reason);
    }
    if (t->certified && (!SSL_is_init_finished(t->certified) || refuses_certificate(alert))) {
        return explain_certificates(t, alert, reason, error);
    }
    return t->setup.accepts ? explain_accepting(t, reason, error)
                            : explain_connecting(t, alert, reason, error);
}
