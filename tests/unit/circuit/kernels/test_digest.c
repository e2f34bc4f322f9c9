/* The digest kernel hashes the bytes that docs/guards.md describes, on every backend. Two parties
 * that hashed differently would flag every query. */
#include <string.h>

#include <openssl/sha.h>

#include "circuit/builder/builder.h"
#include "compiler/simulate.h"
#include "tests/support/backends.h"
#include "tests/support/test.h"

enum {
    CHUNK_WORDS = 512,
    MOST_VALUES = 2 * 64 * CHUNK_WORDS + 3
};

/* Replaces `digest`, which goes first into the hash if `is_chained`. */
static void expect(const uint64_t *values, size_t count, unsigned bits, bool is_chained,
                   uint64_t digest[2])
{
    static uint64_t words[2 + 2 * MOST_VALUES];
    memset(words, 0, (2 + 2 * count) * sizeof *words);
    size_t used = is_chained ? 2 : 0;
    memcpy(words, digest, used * sizeof *words);
    for (size_t i = 0; bits > 64 && i < count; i++, used += 2) {
        words[used] = values[i];
    }
    for (size_t done = 0, length = 0; bits <= 64 && done < count; done += length) {
        length = smaller(count - done, 64 / bits * CHUNK_WORDS);
        size_t width = divide_up(length, 64 / bits);
        for (size_t i = 0; i < length; i++) {
            words[used + i % width] |= (values[done + i] & ring_mask(bits)) << i / width * bits;
        }
        used += width;
    }
    uint8_t whole[SHA256_DIGEST_LENGTH];
    memcpy(digest, SHA256((const uint8_t *)words, used * sizeof *words, whole), 2 * sizeof *digest);
}

static void check(unsigned bits, size_t count, test_random *random)
{
    static uint64_t values[MOST_VALUES];
    test_random_bytes(random, values, count * sizeof *values);
    builder *b = NULL;
    circuit c;
    opaf_error error;
    assert_ok(builder_create(&b, &error), error);
    wire x = wire_field(b, bits, wire_input(b, PARTY_2, 64, count), 0);
    wire digest = wire_digest(b, x, wire_digest(b, x, NO_WIRE));
    wire_output(b, wire_field(b, 64, digest, 0));
    wire_output(b, wire_field(b, 64, digest, 64));
    assert_ok(builder_finish(b, &c, &error), error);

    uint64_t found[2] = {0}, expected[2] = {0};
    simulation s = {.tiles = 1, .inputs[1] = {values}, .outputs[1] = {&found[0], &found[1]}};
    assert_ok(simulate(&c, &s, &error), error);
    expect(values, count, bits, false, expected);
    expect(values, count, bits, true, expected);
    assert_memory_equal(found, expected, sizeof found);
    circuit_free(&c);
}

static void check_sizes(void *context)
{
    static const unsigned widths[] = {1, 2, 7, 10, 21, 22, 32, 33, 64, 65, 128};
    for (size_t i = 0; i < LENGTH(widths); i++) {
        size_t in_a_word = widths[i] > 64 ? 1 : 64 / widths[i], chunk = in_a_word * CHUNK_WORDS;
        const size_t counts[] = {1, in_a_word + 1, 67, chunk - 1, chunk, 2 * chunk + 3};
        for (size_t k = 0; k < LENGTH(counts); k++) {
            check(widths[i], counts[k], context);
        }
    }
}

static void digests_are_sha_256_of_the_packed_elements(void **state)
{
    (void)state;
    test_random random = test_random_start();
    for_each_backend(check_sizes, &random);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(digests_are_sha_256_of_the_packed_elements),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
