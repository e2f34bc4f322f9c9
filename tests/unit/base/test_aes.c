/* Every AES engine against FIPS 197 and against OpenSSL. */
#include <string.h>

#include "base/aes.h"
#include "tests/support/test.h"

enum {
    MOST_BLOCKS = 53
};

static aes_engine last_engine(void)
{
    return aes_best_engine(cpu_backend());
}

static void matches_the_standard_vector(void **state)
{
    (void)state;
    const uint8_t expected[16] = {0x69, 0xc4, 0xe0, 0xd8, 0x6a, 0x7b, 0x04, 0x30,
                                  0xd8, 0xcd, 0xb7, 0x80, 0x70, 0xb4, 0xc5, 0x5a};
    uint8_t key[16], plain[16];
    for (uint8_t i = 0; i < 16; i++) {
        key[i] = i;
        plain[i] = (uint8_t)(0x11 * i);
    }
    for (aes_engine engine = AES_OPENSSL; engine <= last_engine(); engine++) {
        aes a;
        opaf_error error;
        aes_block block;
        assert_ok(aes_create(&a, engine, &error), error);
        aes_set_key(&a, key);
        memcpy(&block, plain, sizeof block);
        aes_encrypt(&a, &block, &block, 1);
        assert_memory_equal(&block, expected, sizeof block);
        aes_destroy(&a);
    }
    print_message("engines tested: %u of 4\n", last_engine() + 1U);
}

static void engines_agree_at_every_length(void **state)
{
    (void)state;
    test_random random = test_random_start();
    aes reference, a;
    opaf_error error;
    assert_ok(aes_create(&reference, AES_OPENSSL, &error), error);
    for (aes_engine engine = AES_OPENSSL; engine <= last_engine(); engine++) {
        assert_ok(aes_create(&a, engine, &error), error);
        for (size_t count = 0; count < MOST_BLOCKS; count++) {
            uint64_t key[2] = {test_random_word(&random), test_random_word(&random)};
            uint64_t first = test_random_word(&random), stream = test_random_word(&random);
            aes_block counters[MOST_BLOCKS], expected[MOST_BLOCKS] = {{0}};
            aes_block streamed[MOST_BLOCKS] = {{0}}, encrypted[MOST_BLOCKS] = {{0}};
            for (size_t i = 0; i < MOST_BLOCKS; i++) {
                counters[i] = (aes_block){first + i, stream};
            }
            aes_set_key(&reference, (const uint8_t *)key);
            aes_set_key(&a, (const uint8_t *)key);
            aes_encrypt(&reference, counters, expected, count);
            aes_encrypt(&a, counters, encrypted, count);
            aes_stream(&a, stream, first, streamed, count);
            assert_memory_equal(encrypted, expected, sizeof expected);
            assert_memory_equal(streamed, expected, sizeof expected);
        }
        assert_false(a.failed);
        aes_destroy(&a);
    }
    aes_destroy(&reference);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(matches_the_standard_vector),
        cmocka_unit_test(engines_agree_at_every_length),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
