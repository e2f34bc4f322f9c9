#include "base/digest.h"

#include <pthread.h>

#include <openssl/evp.h>
#include <openssl/hmac.h>

/* Looking the algorithm up takes longer than hashing a short message, so it is done once. */
static EVP_MD *fetched;

static void fetch(void)
{
    fetched = EVP_MD_fetch(NULL, "SHA256", NULL);
}

opaf_status digest_keyed(const uint8_t *key, size_t key_size, const void *bytes, size_t size,
                         uint8_t out[DIGEST_BYTES], opaf_error *error)
{
    return HMAC(EVP_sha256(), key, (int)key_size, bytes, size, out, NULL)
               ? OPAF_OK
               : FAIL(error, OPAF_ERROR_INTERNAL, "OpenSSL failed to compute HMAC-SHA-256");
}

digest_stream digest_begin(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    (void)pthread_once(&once, fetch);
    EVP_MD_CTX *context = EVP_MD_CTX_new();
    bool ready = context && EVP_DigestInit_ex(context, fetched ? fetched : EVP_sha256(), NULL);
    return (digest_stream){context, !ready};
}

void digest_add(digest_stream *d, const void *bytes, size_t size)
{
    d->failed = d->failed || !EVP_DigestUpdate(d->context, bytes, size);
}

opaf_status digest_end(digest_stream *d, uint8_t out[DIGEST_BYTES], opaf_error *error)
{
    bool failed = d->failed || !EVP_DigestFinal_ex(d->context, out, NULL);
    EVP_MD_CTX_free(d->context);
    *d = (digest_stream){NULL, true};
    return failed ? FAIL(error, OPAF_ERROR_INTERNAL, "OpenSSL failed to compute SHA-256") : OPAF_OK;
}

opaf_status digest_compute(const void *bytes, size_t size, uint8_t out[DIGEST_BYTES],
                           opaf_error *error)
{
    digest_stream d = digest_begin();
    digest_add(&d, bytes, size);
    return digest_end(&d, out, error);
}
