/* Comparison by digits and the protocols on it, against C's own operators. */
#include "circuit/cost.h"
#include "circuit/digits.h"
#include "compiler/simulate.h"
#include "protocols/shares/comparison.h"
#include "protocols/shares/digits.h"
#include "tests/support/accuracy.h"
#include "tests/support/backends.h"

enum {
    COUNT = 4096 + 3, /* All pairs of 6 bits, and an odd end for the vector loops. */
    MANY_TILES = 1 << 20
};

static uint64_t shares[2][COUNT], numbers[COUNT], secrets[COUNT];

static builder *start(size_t tiles)
{
    builder *b = NULL;
    opaf_error error;
    assert_ok(builder_create(&b, &error), error);
    builder_set_tiles(b, tiles);
    return b;
}

/* Runs the circuit with `result` as its output. Its input, if any, is `shares`, and the output
 * takes that place. Returns the rounds. */
static size_t run(builder *b, wire result, test_random *random)
{
    static uint64_t inputs[2][COUNT];
    circuit c;
    circuit_cost cost;
    opaf_error error;
    wire_output(b, result);
    assert_ok(builder_finish(b, &c, &error), error);
    simulation s = {.tiles = 1, .random = test_random_bytes, .context = random};
    for (size_t party = 0; party < 2; party++) {
        for (size_t i = 0; i < COUNT; i++) {
            inputs[party][i] = shares[party][i];
        }
        s.inputs[party][0] = inputs[party];
        s.outputs[party][0] = shares[party];
    }
    assert_ok(simulate(&c, &s, &error), error);
    assert_ok(circuit_measure(&c, &cost, &error), error);
    size_t rounds = cost.rounds;
    circuit_cost_free(&cost);
    circuit_free(&c);
    return rounds;
}

/* Every pair up to 6 bits. Above that, pairs that agree from any bit up, so each digit decides. */
static void draw_pairs(unsigned bits, test_random *random)
{
    for (size_t i = 0; i < COUNT; i++) {
        uint64_t change = test_random_word(random) & ring_mask((unsigned)i % (bits + 1));
        numbers[i] = (bits <= 6 ? i : test_random_word(random)) & ring_mask(bits);
        secrets[i] = (bits <= 6 ? i >> bits : numbers[i] ^ change) & ring_mask(bits);
    }
}

static void check_less(unsigned bits, digit_layout l, test_random *random)
{
    builder *b = start(1);
    draw_pairs(bits, random);
    wire less = digits_less(b, l, wire_constants(b, bits, numbers, COUNT),
                            wire_constants(b, bits, secrets, COUNT));
    assert_int_equal(run(b, less, random), l.groups > 1 ? 2 : 1);
    for (size_t i = 0; i < COUNT; i++) {
        assert_int_equal(shares[0][i] ^ shares[1][i], numbers[i] < secrets[i]);
    }
}

static void check_layouts(void *context)
{
    for (unsigned digits = 2; digits <= 25; digits++) {
        for (unsigned groups = 1; groups <= JOIN_MAX_DIGITS && 2 * groups <= digits; groups++) {
            if (digits > groups * (JOIN_MAX_DIGITS - 1) + 1) {
                continue;
            }
            digit_layout l = {.digits = digits, .groups = groups};
            unsigned widest = (unsigned)smaller(64, (uint64_t)DIGIT_MAX_BITS * digits);
            for (unsigned bits = digits; bits <= 6; bits++) {
                check_less(bits, l, context);
            }
            check_less(test_random_between(context, digits, widest), l, context);
            check_less(widest, l, context);
        }
    }
}

static void every_layout_orders_its_numbers(void **state)
{
    (void)state;
    test_random random = test_random_start();
    for_each_backend(check_layouts, &random);
}

static void a_match_needs_equality_and_its_condition(void **state)
{
    (void)state;
    test_random random = test_random_start();
    for (unsigned bits = 1; bits <= 64; bits++) {
        builder *b = start(bits % 2 ? 1 : MANY_TILES);
        draw_pairs(bits, &random);
        test_random_bytes(&random, shares, sizeof shares);
        uint64_t conditions[COUNT];
        for (size_t i = 0; i < COUNT; i++) {
            conditions[i] = shares[0][i] ^ shares[1][i];
        }
        wire given = wire_input(b, PARTIES, 2, COUNT);
        wire number = wire_constants(b, bits, numbers, COUNT);
        const candidate candidates[] = {
            {number, wire_field(b, 1, given, 0)},
            {wire_add(b, bits, number, wire_constant(b, 1, 1)), wire_field(b, 1, given, 1)}};
        run(b, digits_match(b, candidates, wire_constants(b, bits, secrets, COUNT)), &random);
        for (size_t i = 0; i < COUNT; i++) {
            uint64_t ahead = (secrets[i] - numbers[i]) & ring_mask(bits);
            assert_int_equal(shares[0][i] ^ shares[1][i], ahead < 2 && conditions[i] >> ahead & 1);
        }
    }
}

typedef struct {
    unsigned value_bits, hidden_bits, ring;
    bool has_mask_shares;
} relu_setting;

/* A ring above 64 bits is checked in its top 64, where the shares may have lost a carry. */
static size_t check_relu(relu_setting s, size_t tiles, test_random *random)
{
    int64_t values[COUNT], high = (int64_t)ring_mask(s.value_bits - 1);
    for (size_t i = 0; i < COUNT; i++) {
        values[i] = s.value_bits <= 12 ? ring_signed(i, s.value_bits)
                                       : spread_input(random, -high - 1, high);
        shares[0][i] = test_random_word(random);
        shares[1][i] = (uint64_t)values[i] - shares[0][i];
    }
    builder *b = start(tiles);
    hidden x = hide(b, wire_input(b, PARTIES, s.hidden_bits, COUNT));
    x = s.has_mask_shares ? x : (hidden){.opened = x.opened, .mask = x.mask};
    unsigned dropped = s.ring > 64 ? s.ring - 64 : 0, bits = s.ring - dropped;
    wire y = comparison_relu_into(b, x, s.value_bits, s.ring);
    size_t rounds = run(b, wire_field(b, bits, y, dropped), random);
    for (size_t i = 0; i < COUNT; i++) {
        uint64_t wanted = values[i] > 0 ? (uint64_t)values[i] >> dropped : 0;
        assert_in_range((wanted - shares[0][i] - shares[1][i]) & ring_mask(bits), 0, dropped > 0);
    }
    return rounds;
}

static void relu_is_exact_in_any_ring(void **state)
{
    (void)state;
    test_random random = test_random_start();
    for (unsigned bits = 1; bits <= 64; bits++) {
        for (unsigned trial = 0; trial < 4; trial++) {
            relu_setting s = {bits, trial % 2 ? bits : test_random_between(&random, bits, 64),
                              test_random_between(&random, 1, 100), trial > 0};
            size_t rounds = check_relu(s, MANY_TILES, &random);
            assert_true(bits < 12 || rounds == 3 || rounds == 4);
        }
    }
}

/* The sizes of a layer of a convolutional network. */
static void relu_into_a_wide_ring_is_small(void **state)
{
    (void)state;
    const size_t count = 1 << 19;
    builder *b = start(1);
    wire_output(b, comparison_relu_into(b, hide(b, wire_input(b, PARTIES, 30, count)), 24, 50));
    circuit c;
    circuit_cost cost;
    opaf_error error;
    assert_ok(builder_finish(b, &c, &error), error);
    assert_ok(circuit_measure(&c, &cost, &error), error);
    assert_int_equal(cost.rounds, 3);
    size_t sent = cost.message_bytes[0][0] + cost.message_bytes[1][0] + cost.message_bytes[2][0];
    assert_true(2 * sent <= 11 * count);
    assert_true(cost.material_bytes[0] + cost.material_bytes[1] <= 41 * count);
    assert_true(cost.material_bytes[0] <= 22 * count && cost.material_bytes[1] <= 22 * count);
    circuit_cost_free(&cost);
    circuit_free(&c);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_layout_orders_its_numbers),
        cmocka_unit_test(a_match_needs_equality_and_its_condition),
        cmocka_unit_test(relu_is_exact_in_any_ring),
        cmocka_unit_test(relu_into_a_wide_ring_is_small),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
