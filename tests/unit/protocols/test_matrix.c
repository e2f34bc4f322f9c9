/* Products of shares with party 1's narrow weights, against plain integer arithmetic. */
#include <stdlib.h>

#include "compiler/simulate.h"
#include "protocols/model/matrix.h"
#include "tests/support/test.h"

enum {
    BITS = 54,
    WEIGHT_BITS = 21,
    MOST = 12000
};

static test_random source;
static uint64_t weights[MOST], shares[2][MOST], results[2][MOST];

static wire start(builder **b, size_t count, size_t weight_count, hidden_weights *w)
{
    opaf_error error;
    assert_ok(builder_create(b, &error), error);
    test_random_bytes(&source, shares, sizeof shares);
    for (size_t i = 0; i < weight_count; i++) {
        weights[i] = (uint64_t)ring_signed(test_random_word(&source), WEIGHT_BITS);
    }
    *w = weights_hide(*b, wire_weights(*b, 0, BITS, weight_count));
    w->signed_bits = WEIGHT_BITS;
    return wire_input(*b, PARTIES, BITS, count);
}

/* Returns the number of convolutions in the circuit. */
static size_t evaluate(builder *b, wire result)
{
    circuit c;
    opaf_error error;
    simulation s = {.tiles = 1,
                    .inputs = {{shares[0]}, {shares[1]}},
                    .outputs = {{results[0]}, {results[1]}},
                    .weights = weights};
    wire_output(b, result);
    assert_ok(builder_finish(b, &c, &error), error);
    assert_ok(simulate(&c, &s, &error), error);
    size_t convolutions = 0;
    for (size_t i = 0; i < c.node_count; i++) {
        convolutions += c.nodes[i].op == OP_CONV;
    }
    circuit_free(&c);
    return convolutions;
}

static uint64_t input(size_t i)
{
    return shares[0][i] + shares[1][i];
}

static void assert_result(size_t i, uint64_t expected)
{
    assert_int_equal((results[0][i] + results[1][i]) & ring_mask(BITS), expected & ring_mask(BITS));
}

static void check_matrices(matrix_shape s, size_t left, size_t right, bool weights_first,
                           bool is_large)
{
    builder *b = NULL;
    hidden_weights w;
    const size_t counts[] = {left * s.rows * s.inner, right * s.inner * s.columns};
    wire x = start(&b, counts[weights_first], counts[!weights_first], &w);
    assert_int_equal(evaluate(b, matrix_by_weights(b, x, w, weights_first, s)), is_large);
    for (size_t at = 0; at < (left > right ? left : right) * s.rows * s.columns; at++) {
        size_t row = at / s.columns;
        uint64_t total = 0;
        for (size_t k = 0; k < s.inner; k++) {
            size_t i = (row * s.inner + k) % counts[0];
            size_t j = ((row / s.rows * s.inner + k) * s.columns + at % s.columns) % counts[1];
            total += weights_first ? weights[i] * input(j) : input(i) * weights[j];
        }
        assert_result(at, total);
    }
}

static void matrices_are_exact_on_either_side(void **state)
{
    (void)state;
    for (unsigned i = 0; i < 8; i++) {
        check_matrices((matrix_shape){3, 5, 4}, 1 + i % 2, 1 + i / 2 % 2, i / 4, false);
        check_matrices((matrix_shape){65, 70, 67}, 1 + i % 2, 1 + i / 2 % 2, i / 4, true);
    }
}

static void a_convolution_is_exact(void **state)
{
    (void)state;
    const size_t channels = 5, filters = 6, length = 30, taps = 4;
    const conv_axis single = {1, 1, 1, 1, 1, 0}, along = {length, length, taps, 1, 1, 0};
    const conv_shape c = {1, 1, channels, filters, false, {single, single, along}};
    builder *b = NULL;
    hidden_weights w;
    wire x = start(&b, channels * length, filters * channels * taps, &w);
    evaluate(b, matrix_convolve(b, x, w, &c));
    for (size_t at = 0; at < filters * length; at++) {
        uint64_t total = 0;
        for (size_t k = 0; k < channels * taps; k++) {
            size_t position = at % length + k % taps;
            uint64_t value = position < length ? input(k / taps * length + position) : 0;
            total += weights[at / length * channels * taps + k] * value;
        }
        assert_result(at, total);
    }
}

int main(void)
{
    source = test_random_start();
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(matrices_are_exact_on_either_side),
        cmocka_unit_test(a_convolution_is_exact),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
