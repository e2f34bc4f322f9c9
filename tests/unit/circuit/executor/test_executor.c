/* Waves: backends and threads agree to the byte, short tiles stay in bounds, per-batch values
 * travel once a batch, and masks are the streams that docs/formats.md describes. */
#include <stdlib.h>
#include <string.h>

#include <openssl/evp.h>

#include "protocols/function.h"
#include "protocols/shares/shares.h"
#include "tests/support/backends.h"
#include "tests/support/pair.h"

typedef struct {
    plan plan;
    transcript first;
    bool has_first;
} comparison;

/* Evaluates in place, in arrays that end where the short last tile does. */
static void compare_transcripts(void *context)
{
    comparison *c = context;
    const size_t tiles = 12, missing = 5, count = tiles * c->plan.count - missing;
    for (unsigned threads = 1; threads <= 3; threads += 2) {
        pair p = pair_create(&c->plan.circuit, tiles, threads);
        wave waves[2];
        for (size_t i = 0; i < 2; i++) {
            uint64_t *values = malloc(count * sizeof *values);
            assert_non_null(values);
            for (size_t j = 0; j < count; j++) {
                values[j] = test_random_word(&p.random);
            }
            waves[i] = (wave){.tiles = tiles,
                              .inputs = {values},
                              .outputs = {values},
                              .missing = missing,
                              .new_batch = true};
        }
        pair_deal(&p, tiles);
        pair_run(&p, waves);
        for (size_t i = 0; i < 2; i++) {
            transcript_add(&p.transcript.outputs[i], waves[i].outputs[0], count * sizeof(uint64_t));
            free(waves[i].outputs[0]);
        }
        c->first = c->has_first ? c->first : p.transcript;
        c->has_first = true;
        assert_memory_equal(&p.transcript, &c->first, sizeof c->first);
        pair_free(&p);
    }
}

static void backends_and_threads_give_the_same_bytes(void **state)
{
    (void)state;
    const function_request requests[] = {
        {.kind = FUNCTION_TANH, .suite = "fast", .in = {20, 16}, .out = {0, 16}, .count = 1003},
        {.kind = FUNCTION_SIGMOID, .suite = "fast", .in = {64, 20}, .out = {0, 20}, .count = 131},
        {.kind = FUNCTION_EXP, .suite = "fast", .in = {24, 20}, .out = {0, 20}, .count = 99},
        {.kind = FUNCTION_SIGMOID, .suite = "opaf", .in = {16, 12}, .out = {0, 12}, .count = 333},
    };
    for (size_t i = 0; i < LENGTH(requests); i++) {
        comparison c = {0};
        opaf_error error;
        assert_ok(function_plan(&requests[i], &c.plan, &error), error);
        for_each_backend(compare_transcripts, &c);
        plan_free(&c.plan);
    }
}

/* Party 2 gets its input plus party 1's weights, which travel under the per-batch mask. */
static void per_batch_values_travel_once(void **state)
{
    (void)state;
    builder *b = NULL;
    circuit c;
    opaf_error error;
    assert_ok(builder_create(&b, &error), error);
    wire hiding = wire_batch_random(b, 64, 2);
    wire masked = wire_send(b, PARTY_1, wire_sub(b, 64, wire_weights(b, 0, 64, 2), hiding));
    wire weights = wire_add(b, 64, masked, wire_deliver(b, PARTY_2, hiding));
    wire_output(b, wire_add(b, 64, wire_input(b, PARTY_2, 64, 2), weights));
    assert_ok(builder_finish(b, &c, &error), error);

    pair p = pair_create(&c, 2, 1);
    const uint64_t secret[2] = {100, 200}, inputs[4] = {1, 2, 3, 4};
    for (size_t turn = 0; turn < 3; turn++) {
        uint64_t outputs[4] = {0};
        bool fresh = turn != 1;
        wave waves[2] = {
            {.tiles = 2, .new_batch = fresh, .batch_seed = pair_batch_seed, .weights = secret},
            {.tiles = 2, .new_batch = fresh, .inputs = {inputs}, .outputs = {outputs}}};
        pair_deal(&p, 2);
        pair_run(&p, waves);
        assert_memory_equal(outputs, ((uint64_t[]){101, 202, 103, 204}), sizeof outputs);
        assert_int_equal(p.sent[0], fresh ? sizeof secret : 0);
        assert_int_equal(p.sent[1], 0);
    }
    wave unseeded = {.tiles = 1, .new_batch = true, .weights = secret};
    assert_int_equal(executor_begin(p.parties[0], &unseeded, NULL), OPAF_ERROR_INTERNAL);
    pair_free(&p);
    circuit_free(&c);
}

enum {
    STREAM_TILES = 2,
    STREAM_COUNT = 3001 /* Several strips. */
};

/* Against OpenSSL's AES of the words (i + salt[0], number + salt[1]). */
static void check_stream(const uint64_t *values, unsigned bits, const uint8_t *seed, wire number,
                         const uint64_t salt[2])
{
    static uint64_t blocks[STREAM_COUNT][2];
    for (size_t i = 0; i < STREAM_COUNT; i++) {
        blocks[i][0] = i + salt[0];
        blocks[i][1] = number + salt[1];
    }
    uint8_t *bytes = (uint8_t *)blocks;
    EVP_CIPHER_CTX *cipher = EVP_CIPHER_CTX_new();
    assert_true(EVP_EncryptInit_ex(cipher, EVP_aes_128_ecb(), NULL, seed, NULL));
    assert_true(EVP_EncryptUpdate(cipher, bytes, &(int){0}, bytes, sizeof blocks));
    EVP_CIPHER_CTX_free(cipher);
    size_t size = bits > 32 ? 8 : bits > 16 ? 4 : bits > 8 ? 2 : 1;
    for (size_t i = 0; i < STREAM_COUNT; i++) {
        uint64_t expected = 0;
        memcpy(&expected, bytes + i * size, size);
        assert_int_equal(values[i], expected & ring_mask(bits));
    }
}

/* Party 1 outputs its mask, the batch's, and party 2's as the dealer drew it. */
static void check_masks(const circuit *c)
{
    static uint64_t masks[3][STREAM_TILES * STREAM_COUNT];
    const uint64_t no_salt[2] = {0};
    unsigned bits = c->nodes[1].bits;
    pair p = pair_create(c, STREAM_TILES, 1);
    pair_deal(&p, STREAM_TILES);
    pair_run(&p, (wave[]){{.tiles = STREAM_TILES,
                           .outputs = {masks[0], masks[1], masks[2]},
                           .new_batch = true,
                           .batch_seed = pair_batch_seed},
                          {.tiles = STREAM_TILES, .new_batch = true}});
    for (size_t tile = 0, at = 0; tile < STREAM_TILES; tile++, at += STREAM_COUNT) {
        const uint8_t *first = p.material[0] + tile * p.cost.material_bytes[0];
        const uint8_t *second = p.material[1] + tile * p.cost.material_bytes[1];
        uint64_t salt[2];
        memcpy(salt, first + MATERIAL_COMMON_KEY, sizeof salt);
        check_stream(masks[0] + at, bits, first + MATERIAL_SEED, 1, c->is_legacy ? no_salt : salt);
        check_stream(masks[1] + at, bits, pair_batch_seed, 2, no_salt);
        check_stream(masks[2] + at, bits, second + MATERIAL_SEED, 3, c->is_legacy ? no_salt : salt);
    }
    pair_free(&p);
}

static void check_masks_of_every_size(void *context)
{
    (void)context;
    const unsigned widths[] = {7, 16, 29, 47, 64};
    for (size_t i = 0; i < LENGTH(widths); i++) {
        builder *b = NULL;
        circuit c;
        opaf_error error;
        assert_ok(builder_create(&b, &error), error);
        wire_output(b, wire_random(b, PARTY_1, widths[i], STREAM_COUNT));
        wire_output(b, wire_batch_random(b, widths[i], STREAM_COUNT));
        wire_output(b, wire_deliver(b, PARTY_1, wire_random(b, PARTY_2, widths[i], STREAM_COUNT)));
        assert_ok(builder_finish(b, &c, &error), error);
        check_masks(&c);
        c.is_legacy = true;
        check_masks(&c);
        circuit_free(&c);
    }
}

static void each_tile_salts_its_counters(void **state)
{
    (void)state;
    for_each_backend(check_masks_of_every_size, NULL);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(backends_and_threads_give_the_same_bytes),
        cmocka_unit_test(per_batch_values_travel_once),
        cmocka_unit_test(each_tile_salts_its_counters),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
