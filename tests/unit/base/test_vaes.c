/* The VAES loop on processors that lack VAES. Each of its two instructions is defined as AES-NI on
 * both halves of a register, and stands in that form here. test_aes runs the real ones if it can.
 */
#include "base/aes.h"
#include "tests/support/test.h"

#if defined(__x86_64__)
#include <immintrin.h>

#define ON_HALVES(round, state, key)                                                              \
    _mm256_set_m128i(round(_mm256_extracti128_si256(state, 1), _mm256_extracti128_si256(key, 1)), \
                     round(_mm256_castsi256_si128(state), _mm256_castsi256_si128(key)))
#define _mm256_aesenc_epi128(state, key) ON_HALVES(_mm_aesenc_si128, state, key)
#define _mm256_aesenclast_epi128(state, key) ON_HALVES(_mm_aesenclast_si128, state, key)
#define aesni_expand_key copied_expand_key
#define aesni_encrypt copied_encrypt
#define vaes_encrypt emulated_encrypt
#define vaes_512_encrypt copied_512_encrypt
#include "base/aes_x86.c" /* NOLINT(bugprone-suspicious-include) */

static void matches_openssl(void **state)
{
    (void)state;
    if (cpu_backend() == BACKEND_PORTABLE) {
        skip();
    }
    const uint8_t key[16] = {3, 1, 4, 1, 5, 9, 2, 6};
    aes reference;
    opaf_error error;
    aes_block round_keys[AES_ROUNDS + 1], expected[53], found[LENGTH(expected)];
    assert_ok(aes_create(&reference, AES_OPENSSL, &error), error);
    aes_set_key(&reference, key);
    copied_expand_key(key, round_keys);
    for (size_t count = 1; count <= LENGTH(expected); count++) {
        aes_stream(&reference, 7, UINT64_MAX - 20, expected, count);
        emulated_encrypt(round_keys, NULL, (aes_block){UINT64_MAX - 20, 7}, found, count);
        assert_memory_equal(found, expected, count * sizeof *found);
        aes_encrypt(&reference, expected, expected, count);
        emulated_encrypt(round_keys, found, (aes_block){0, 0}, found, count);
        assert_memory_equal(found, expected, count * sizeof *found);
    }
    aes_destroy(&reference);
}
#else
static void matches_openssl(void **state)
{
    (void)state;
    skip();
}
#endif

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(matches_openssl)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
