/* The tuned opening of AES-GCM, against OpenSSL's sealing. */
#include <string.h>

#include <openssl/evp.h>

#include "store/records/gcm.h"
#include "tests/support/test.h"

#if defined(__x86_64__)
enum {
    MOST_BYTES = 1700,
    MOST_CONTEXT = 100
};

typedef struct {
    uint8_t key[16], nonce[GCM_NONCE_BYTES], tag[GCM_BLOCK_BYTES];
    uint8_t context[MOST_CONTEXT], plain[MOST_BYTES], sealed[MOST_BYTES];
    size_t size, context_size;
} sample;

static sample seal(test_random *random, size_t size)
{
    sample s;
    for (size_t i = 0; i < sizeof s; i++) {
        ((uint8_t *)&s)[i] = (uint8_t)test_random_between(random, 0, 255);
    }
    s.size = size;
    s.context_size = (size_t)test_random_between(random, 1, MOST_CONTEXT);
    EVP_CIPHER_CTX *c = EVP_CIPHER_CTX_new();
    int n = 0;
    assert_true(EVP_EncryptInit_ex(c, EVP_aes_128_gcm(), NULL, s.key, s.nonce) &&
                EVP_EncryptUpdate(c, NULL, &n, s.context, (int)s.context_size) &&
                EVP_EncryptUpdate(c, s.sealed, &n, s.plain, (int)size) &&
                EVP_EncryptFinal_ex(c, s.tag, &n) &&
                EVP_CIPHER_CTX_ctrl(c, EVP_CTRL_AEAD_GET_TAG, sizeof s.tag, s.tag));
    EVP_CIPHER_CTX_free(c);
    return s;
}

/* In parts of random sizes. */
static bool opens(test_random *random, const sample *s, uint8_t *out)
{
    gcm_opener g;
    gcm_opener_set_key(&g, s->key);
    gcm_opener_begin(&g, s->nonce, s->context, s->context_size);
    for (size_t done = 0, step = 0; done < s->size; done += step) {
        unsigned most = test_random_between(random, 0, 1) ? 20 : MOST_BYTES;
        step = (size_t)test_random_between(random, 0, most);
        step = step < s->size - done ? step : s->size - done;
        gcm_opener_decrypt(&g, s->sealed + done, step, out + done);
    }
    return gcm_opener_end(&g, s->tag);
}

static void opens_what_openssl_seals_and_nothing_else(void **state)
{
    (void)state;
    if (!gcm_opener_is_available()) {
        skip();
    }
    test_random random = test_random_start();
    for (size_t size = 0; size < MOST_BYTES; size++) {
        sample s = seal(&random, size);
        uint8_t out[MOST_BYTES];
        out[size] = 0x5a;
        assert_true(opens(&random, &s, out));
        assert_memory_equal(out, s.plain, size);
        assert_int_equal(out[size], 0x5a);

        uint8_t *parts[] = {s.tag, s.nonce, s.context, s.sealed};
        const size_t sizes[] = {sizeof s.tag, sizeof s.nonce, s.context_size, size};
        for (size_t i = 0; i < LENGTH(parts) && sizes[i] > 0; i++) {
            size_t bit = (size_t)test_random_between(&random, 0, 8 * (unsigned)sizes[i] - 1);
            parts[i][bit / 8] ^= (uint8_t)(1 << bit % 8);
            assert_false(opens(&random, &s, out));
            parts[i][bit / 8] ^= (uint8_t)(1 << bit % 8);
        }
    }
}
#else
static void opens_what_openssl_seals_and_nothing_else(void **state)
{
    (void)state;
    skip();
}
#endif

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(opens_what_openssl_seals_and_nothing_else)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
