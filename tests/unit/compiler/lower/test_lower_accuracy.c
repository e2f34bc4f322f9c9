/* Compiled models against their graphs in the clear, inside and at the corners of their ranges. */
#include <math.h>
#include <string.h>

#include "tests/support/models.h"

#define TOLERANCE 1e-3

#define assert_within(error, tolerance)                                \
    do {                                                               \
        double measured = (error);                                     \
        if (!(measured <= (tolerance))) {                              \
            fail_msg("the error is %g, over %g", measured, tolerance); \
        }                                                              \
    } while (0)

static void check(sketch *s, graph_id output, size_t queries)
{
    assert_ok(sketch_compile(s, output), s->error);
    assert_within(sketch_error(s, queries, 0), TOLERANCE);
    sketch_reset(s);
}

static void long_recurrences_do_not_drift(void **state)
{
    (void)state;
    test_random random = test_random_start();
    sketch s = {.random = &random};
    for (cell_kind kind = CELL_LSTM; kind <= CELL_FASTGRNN; kind++) {
        size_t steps = kind == CELL_LSTM || test_is_slow() ? 1000 : 100;
        graph_id x = sketch_input(&s, 2 * steps, -1, 1);
        check(&s, sketch_recurrence(&s, kind, x, 2, 4, 1), 4);
    }
    /* A cell that keeps 0.9997 of its state at each step adds up every bias in the gate. */
    graph_id x = sketch_input(&s, 1000, -0.05, 0.05);
    check(&s, sketch_recurrence(&s, CELL_GRU, x, 1, 4, 8), 4);
}

static void accuracy_is_relative_at_any_magnitude(void **state)
{
    (void)state;
    test_random random = test_random_start();
    sketch s = {.random = &random};
    const double magnitudes[] = {1e-6, 1e-3, 1, 1e3, 1e6};
    for (size_t i = 0; i < LENGTH(magnitudes); i++) {
        for (size_t k = 0; k < LENGTH(magnitudes); k++) {
            double input = magnitudes[i], weight = magnitudes[k];
            graph_id y = sketch_linear(&s, sketch_input(&s, 8, 0, input), 16, weight);
            check(&s, sketch_linear(&s, graph_unary(&s.b, GRAPH_RELU, y), 4, 1), 8);

            y = sketch_linear(&s, sketch_input(&s, 8, 0, input), 16, fmin(weight, 1) / input);
            check(&s, sketch_linear(&s, graph_unary(&s.b, GRAPH_TANH, y), 4, weight), 8);
        }
    }
}

static void columns_may_differ_widely(void **state)
{
    (void)state;
    test_random random = test_random_start();
    sketch s = {.random = &random};
    static const double columns[][2] = {{0, 1e-3}, {-1e6, 1e6}, {1000, 1000.5}, {7, 7}};
    const double means[] = {5e-4, 0, 1000.25, 7}, factors[] = {2e3, 1e-6, 4, 1};
    for (int folded = 0; folded < 2; folded++) {
        graph_id x = sketch_input(&s, LENGTH(columns), 0, 0);
        s.range = (input_range){.range = columns, .count = LENGTH(columns)};
        x = graph_binary(&s.b, GRAPH_SUB, x, graph_constant(&s.b, means, LENGTH(means)));
        x = graph_binary(&s.b, GRAPH_MUL, x, graph_constant(&s.b, factors, LENGTH(factors)));
        check(&s, graph_unary(&s.b, GRAPH_TANH, folded ? sketch_linear(&s, x, 8, 1) : x), 16);
    }
}

/* The declared range is wide, and the inputs stay in a small part of it. */
static void small_results_of_a_wide_range_are_accurate(void **state)
{
    (void)state;
    test_random random = test_random_start();
    sketch s = {.random = &random};
    static const struct {
        graph_op op;
        double low, high, centre;
    } cases[] = {
        {GRAPH_EXP, -1, 1, 0},      {GRAPH_EXP, -20, 20, -8},   {GRAPH_EXP, -20, 20, 19},
        {GRAPH_EXP, -30, 30, 0},    {GRAPH_EXP, -1e6, 0, -12},  {GRAPH_EXP, -40, -30, -35},
        {GRAPH_EXP, 30, 38, 35},    {GRAPH_EXP, -100, 5, 1},    {GRAPH_SIGMOID, -50, 50, -11},
        {GRAPH_TANH, -1e9, 1e9, 0}, {GRAPH_RELU, -1e9, 1e9, 0},
    };
    for (size_t i = 0; i < LENGTH(cases); i++) {
        double inputs[64];
        for (size_t k = 0; k < LENGTH(inputs); k++) {
            inputs[k] = cases[i].centre + sketch_uniform(&s, -1, 1);
        }
        graph_id x = sketch_input(&s, LENGTH(inputs), cases[i].low, cases[i].high);
        assert_ok(sketch_compile(&s, graph_unary(&s.b, cases[i].op, x)), s.error);
        assert_within(sketch_error_at(&s, inputs, 1, 0), TOLERANCE);
        assert_within(sketch_error(&s, 6, 0), TOLERANCE);
        sketch_reset(&s);
    }
}

static void softmax_is_right_for_equal_close_and_distant_logits(void **state)
{
    (void)state;
    test_random random = test_random_start();
    sketch s = {.random = &random};
    static const struct {
        size_t count;
        double spread;
    } cases[] = {{666, 0}, {1000, 1e-3}, {1000, 8}, {1024, 0}, {2, 100}, {7, 100}, {1, 100}};
    for (size_t i = 0; i < 2 * LENGTH(cases); i++) {
        size_t count = cases[i / 2].count;
        double logits[1024], spread = cases[i / 2].spread;
        for (size_t k = 0; k < count; k++) {
            logits[k] = k < 2 ? spread * (k ? -1 : 1) : sketch_uniform(&s, -spread, spread);
        }
        s.precision = i % 2 ? 16 : 0;
        graph_id x = sketch_input(&s, count, -100, 100);
        assert_ok(sketch_compile(&s, graph_grouped(&s.b, GRAPH_SOFTMAX, x, count)), s.error);
        assert_within(sketch_error_at(&s, logits, 1, 0), TOLERANCE / 10);
        assert_within(sketch_error(&s, 6, 0), TOLERANCE / 10);
        sketch_reset(&s);
    }
    check(&s, graph_grouped(&s.b, GRAPH_SOFTMAX, sketch_input(&s, 15, -1e9, 1e9), 5), 8);
}

static void precision_lowers_the_error(void **state)
{
    (void)state;
    test_random random = test_random_start();
    for (unsigned precision = LOWER_MIN_PRECISION; precision <= LOWER_MAX_PRECISION;
         precision += test_is_slow() ? 1 : 11) {
        sketch s = {.random = &random, .precision = precision};
        graph_id h = sketch_recurrence(&s, CELL_LSTM, sketch_input(&s, 12, -1, 1), 3, 8, 0);
        graph_id y = sketch_linear(&s, h, 4, 2);
        y = graph_concat(&s.b, graph_grouped(&s.b, GRAPH_SOFTMAX, y, 4),
                         graph_concat(&s.b, graph_unary(&s.b, GRAPH_SIGMOID, y),
                                      graph_unary(&s.b, GRAPH_EXP, h)));
        assert_ok(sketch_compile(&s, y), s.error);
        assert_within(sketch_error(&s, 8, 0), ldexp(16, -(int)precision));
        sketch_reset(&s);
    }
}

static void the_papers_suites_serve_every_activation(void **state)
{
    (void)state;
    test_random random = test_random_start();
    const char *const suites[] = {"opaf", "sirnn"};
    for (size_t i = 0; i < LENGTH(suites); i++) {
        sketch s = {.random = &random, .suite = suites[i]};
        graph_id h = sketch_recurrence(&s, CELL_GRU, sketch_input(&s, 6, -4, 4), 2, 4, 0);
        check(&s, graph_grouped(&s.b, GRAPH_SOFTMAX, sketch_linear(&s, h, 5, 3), 5), 6);
        check(&s, graph_unary(&s.b, GRAPH_SIGMOID, sketch_input(&s, 9, -3, 3)), 6);
    }
    sketch s = {.random = &random, .suite = "opaf"}; /* SIRNN has no exp. */
    check(&s, graph_unary(&s.b, GRAPH_EXP, sketch_input(&s, 9, -12, 12)), 6);
    check(&s, graph_unary(&s.b, GRAPH_EXP, sketch_input(&s, 9, -1, 1)), 6);
}

enum {
    SIDE = 3, /* Random graphs work on square matrices. */
    CELLS = SIDE * SIDE
};

static graph_id shuffled(sketch *s, graph_id x)
{
    uint32_t indices[CELLS];
    for (size_t i = 0; i < CELLS; i++) {
        indices[i] = test_random_between(s->random, 0, (unsigned)sketch_count(s, x) - 1);
    }
    return graph_gather(&s->b, x, indices, CELLS);
}

/* One for each element, for each column or for each row. */
static graph_id random_constant(sketch *s)
{
    unsigned kind = test_random_between(s->random, 0, 2);
    uint32_t indices[CELLS];
    for (uint32_t i = 0; i < CELLS; i++) {
        indices[i] = kind == 0 ? i : kind == 1 ? i % SIDE : i / SIDE;
    }
    return graph_gather(&s->b, sketch_weights(s, CELLS, -1.5, 1.5), indices, CELLS);
}

static graph_id random_node(sketch *s, graph_id x, graph_id y)
{
    graph_op op = (graph_op)test_random_between(s->random, GRAPH_GATHER, GRAPH_RELU);
    if (test_random_between(s->random, 0, 1)) {
        op = (graph_op)test_random_between(s->random, GRAPH_ADD, GRAPH_MATMUL);
    }
    y = test_random_between(s->random, 0, 1) ? y : random_constant(s);
    bool swap = graph_arity(op) == 2 && test_random_between(s->random, 0, 1);
    graph_id first = swap ? y : x, second = swap ? x : y;
    switch (op) {
    case GRAPH_GATHER:
        return shuffled(s, x);
    case GRAPH_VIEW:
        return graph_view(&s->b, x, &(view){0, 2, {{SIDE, 1}, {SIDE, SIDE}}});
    case GRAPH_CONV: {
        conv_axis single = {1, 1, 1, 1, 1, 0}, same = {SIDE, SIDE, SIDE, 1, 1, 1};
        return graph_conv(&s->b, x, random_constant(s),
                          &(conv_shape){1, 1, 1, 1, false, {single, same, same}});
    }
    case GRAPH_CONCAT:
        return shuffled(s, graph_concat(&s->b, first, second));
    case GRAPH_MATMUL:
        return graph_matmul(&s->b, first, second, SIDE, SIDE, SIDE);
    case GRAPH_SUM:
    case GRAPH_MEAN:
        return shuffled(s, graph_grouped(&s->b, op, x, SIDE));
    case GRAPH_SOFTMAX:
        return graph_grouped(&s->b, op, x, SIDE);
    default:
        return graph_arity(op) == 2 ? graph_binary(&s->b, op, first, second)
                                    : graph_unary(&s->b, op, x);
    }
}

/* A graph may be refused for its range, but never be wrong. */
static void random_graphs_agree_with_their_evaluation(void **state)
{
    (void)state;
    test_random random = test_random_start();
    sketch s = {.random = &random};
    unsigned rounds = test_is_slow() ? 5000 : 150, refused = 0;
    for (unsigned round = 0; round < rounds; round++) {
        graph_id nodes[12] = {sketch_input(&s, CELLS, sketch_uniform(&s, -2, 0.5), 1)};
        unsigned count = test_random_between(&random, 2, LENGTH(nodes));
        for (unsigned i = 1; i < count; i++) {
            nodes[i] = random_node(&s, nodes[i - 1], nodes[test_random_between(&random, 0, i - 1)]);
        }
        s.precision = test_random_between(&random, 20, 24);
        opaf_status status = sketch_compile(&s, nodes[count - 1]);
        if (status == OPAF_ERROR_LIMIT) {
            refused++;
        } else {
            assert_ok(status, s.error);
            assert_within(sketch_error(&s, 12, 1), TOLERANCE);
        }
        sketch_reset(&s);
    }
    assert_in_range(refused, 0, rounds / 20);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(long_recurrences_do_not_drift),
        cmocka_unit_test(accuracy_is_relative_at_any_magnitude),
        cmocka_unit_test(columns_may_differ_widely),
        cmocka_unit_test(small_results_of_a_wide_range_are_accurate),
        cmocka_unit_test(softmax_is_right_for_equal_close_and_distant_logits),
        cmocka_unit_test(precision_lowers_the_error),
        cmocka_unit_test(the_papers_suites_serve_every_activation),
        cmocka_unit_test(random_graphs_agree_with_their_evaluation),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
