/* What compiled models cost, what their plans show, what is refused, and the model file. */
#include <math.h>
#include <string.h>

#include "tests/support/models.h"

static size_t rounds_of(sketch *s, graph_id output)
{
    assert_ok(sketch_compile(s, output), s->error);
    assert_true(sketch_error(s, 6, 0) < 1e-3);
    size_t rounds = s->model.plan.cost.rounds;
    sketch_reset(s);
    return rounds;
}

static void a_step_takes_few_rounds(void **state)
{
    (void)state;
    test_random random = test_random_start();
    sketch s = {.random = &random};
    const size_t most[][3] = {
        [CELL_LSTM] = {[NETWORK_LAN] = 5, [NETWORK_LOOPBACK] = 6, [NETWORK_WAN] = 5},
        [CELL_GRU] = {6, 6, 6},
        [CELL_GRU_UPDATE] = {6, 8, 6},
        [CELL_FASTGRNN] = {4, 4, 4}};
    for (s.network = NETWORK_LAN; s.network <= NETWORK_WAN; s.network++) {
        for (cell_kind kind = CELL_LSTM; kind <= CELL_FASTGRNN; kind++) {
            size_t rounds[2];
            for (size_t i = 0; i < 2; i++) {
                graph_id x = sketch_input(&s, 3 * (5 + 10 * i), -1, 1);
                rounds[i] = rounds_of(&s, sketch_recurrence(&s, kind, x, 3, 8, 0));
            }
            /* The longer one's ranges are wider, which can cost its head a round. */
            assert_in_range(rounds[1] - rounds[0], 10 * 3, 10 * most[kind][s.network] + 1);
        }
    }
}

/* The material for the sum of sigmoid(x) * tanh(x), if wanted, and of so many ReLUs in a row. */
static size_t stored_for(bool has_product, size_t relus, size_t rounds)
{
    test_random random = test_random_start();
    sketch s = {.random = &random, .network = NETWORK_WAN};
    graph_id x = sketch_input(&s, 8, -1, 1), y = x;
    for (size_t i = 0; i < relus; i++) {
        y = graph_unary(&s.b, GRAPH_RELU, sketch_with(&s, GRAPH_ADD, y, 0.25));
    }
    if (has_product) {
        graph_id product = graph_binary(&s.b, GRAPH_MUL, graph_unary(&s.b, GRAPH_SIGMOID, x),
                                        graph_unary(&s.b, GRAPH_TANH, x));
        y = graph_binary(&s.b, GRAPH_ADD, product, y);
    }
    assert_ok(sketch_compile(&s, y), s.error);
    assert_true(sketch_error(&s, 6, 0) < 1e-4);
    assert_int_equal(s.model.plan.cost.rounds, rounds);
    size_t stored = s.model.plan.cost.material_bytes[0] + s.model.plan.cost.material_bytes[1];
    sketch_reset(&s);
    return stored;
}

static void a_round_is_bought_only_on_the_critical_path(void **state)
{
    (void)state;
    size_t beside_relus = stored_for(true, 2, 2 + 2 + 1) - stored_for(false, 2, 2 + 2 + 1);
    assert_true(beside_relus < stored_for(true, 0, 2 + 1) / 2);
}

/* Noise in the last bit would make tanh(0) positive now and then. */
static void a_compared_spline_keeps_its_zero(void **state)
{
    (void)state;
    test_random random = test_random_start();
    sketch s = {.random = &random};
    enum {
        COUNT = 2048
    };
    static const double zeros[COUNT];
    graph_id y = graph_unary(&s.b, GRAPH_TANH, sketch_input(&s, COUNT, -1, 1));
    y = graph_binary(&s.b, GRAPH_LESS, sketch_weights(&s, COUNT, 0, 0), y);
    assert_ok(sketch_compile(&s, y), s.error);
    assert_true(sketch_error_at(&s, zeros, 1, 1) == 0);
    sketch_reset(&s);
}

static void linear_maps_in_a_row_cost_as_one(void **state)
{
    (void)state;
    test_random random = test_random_start();
    sketch s = {.random = &random};
    graph_id y = sketch_with(&s, GRAPH_MUL, sketch_input(&s, 6, -1, 1), 0.5);
    for (int i = 0; i < 3; i++) {
        y = sketch_with(&s, i % 2 ? GRAPH_ADD : GRAPH_SUB, sketch_linear(&s, y, 6, 1), 0.25);
        y = graph_binary(&s.b, GRAPH_SUB, sketch_weights(&s, 6, -1, 1), y);
        y = sketch_with(&s, GRAPH_MUL, y, -1.5);
    }
    assert_ok(sketch_compile(&s, y), s.error);
    assert_true(sketch_error(&s, 6, 0) < 1e-4);
    assert_int_equal(s.model.plan.cost.rounds, 2);
    assert_int_equal(s.model.plan.cost.per_batch_bytes[0], 6 * 6 * 8);
    sketch_reset(&s);

    /* Multiplied out, this would have 200 x 200 weights. */
    y = sketch_linear(&s, sketch_linear(&s, sketch_input(&s, 200, -1, 1), 2, 0.1), 200, 1);
    assert_ok(sketch_compile(&s, y), s.error);
    assert_in_range(s.model.plan.circuit.weight_words, 800, 1600);
    sketch_reset(&s);
}

static void independent_nodes_share_their_rounds(void **state)
{
    (void)state;
    test_random random = test_random_start();
    sketch s = {.random = &random};
    graph_id x = sketch_input(&s, 4, -1, 1), sum = x;
    for (int i = 0; i < 5; i++) {
        graph_id y =
            graph_unary(&s.b, i % 2 ? GRAPH_TANH : GRAPH_SIGMOID, sketch_linear(&s, x, 4, 1));
        sum = graph_binary(&s.b, GRAPH_ADD, sum, y);
    }
    assert_int_equal(rounds_of(&s, sum), 1 + 2 + 1);
}

/* With `sparse`, the head's weights are mostly zero and otherwise equal. */
static void compile_classifier(sketch *s, bool sparse)
{
    enum {
        UNITS = 64,
        CLASSES = 10
    };
    graph_id h = sketch_recurrence(s, CELL_LSTM, sketch_input(s, 48, -1, 1), 16, UNITS, 1);
    double head[UNITS * CLASSES];
    for (size_t i = 0; i < LENGTH(head); i++) {
        head[i] = sparse ? (i % 3 == 0) * 0.75 : sketch_uniform(s, -0.5, 0.5);
    }
    graph_id y =
        graph_matmul(&s->b, h, graph_constant(&s->b, head, LENGTH(head)), 1, UNITS, CLASSES);
    assert_ok(sketch_compile(s, graph_grouped(&s->b, GRAPH_SOFTMAX, y, CLASSES)), s->error);
}

static void weights_of_like_magnitude_give_the_same_plan(void **state)
{
    (void)state;
    test_random random = test_random_start();
    sketch first = {.random = &random}, other = first;
    compile_classifier(&first, false);
    const plan *p = &first.model.plan;
    for (int i = 0; i < 4; i++) {
        compile_classifier(&other, i % 2);
        assert_int_equal(other.model.plan.encoded.size, p->encoded.size);
        assert_memory_equal(other.model.plan.encoded.data, p->encoded.data, p->encoded.size);
        uint8_t digests[2][DIGEST_BYTES];
        assert_ok(model_weights_digest(&first.model, digests[0], &first.error), first.error);
        assert_ok(model_weights_digest(&other.model, digests[1], &other.error), other.error);
        assert_memory_not_equal(digests[0], digests[1], DIGEST_BYTES);
        sketch_reset(&other);
    }
    sketch_reset(&first);
}

static void only_party_2_knows_the_input_and_the_output(void **state)
{
    (void)state;
    test_random random = test_random_start();
    sketch s = {.random = &random};
    compile_classifier(&s, false);
    const circuit *c = &s.model.plan.circuit;
    assert_int_equal(c->nodes[c->inputs[0]].known, PARTY_2);
    assert_int_equal(c->nodes[c->outputs[0]].known, PARTY_2);
    sketch_reset(&s);
}

static void assert_refused(sketch *s, graph_id output, opaf_status status, const char *words)
{
    assert_int_equal(sketch_compile(s, output), status);
    if (!strstr(s->error.message, words)) {
        fail_msg("\"%s\" lacks \"%s\"", s->error.message, words);
    }
    assert_null(s->model.weights);
    sketch_reset(s);
}

static graph_id named_exp(sketch *s, double high)
{
    graph_id x = sketch_input(s, 2, -high, high);
    s->b.origin = "rate (Exp)";
    return graph_unary(&s->b, GRAPH_EXP, x);
}

static void what_could_overflow_is_refused_by_name(void **state)
{
    (void)state;
    test_random random = test_random_start();
    sketch s = {.random = &random};
    assert_refused(&s, named_exp(&s, 50), OPAF_ERROR_LIMIT,
                   "rate (Exp): its proved range reaches 5.");
    assert_refused(&s, named_exp(&s, 1e4), OPAF_ERROR_LIMIT, "reaches inf");
    assert_refused(&s, named_exp(&s, 1e300), OPAF_ERROR_LIMIT, "an input");
    assert_refused(&s, named_exp(&s, INFINITY), OPAF_ERROR_USAGE, "finite range");
    assert_refused(&s, sketch_with(&s, GRAPH_MUL, sketch_input(&s, 2, 0, 9), 1e308),
                   OPAF_ERROR_LIMIT, "proved range");

    graph_id h = sketch_input(&s, 16, -1, 1);
    for (int depth = 0; depth < 100; depth++) {
        h = graph_unary(&s.b, GRAPH_RELU, sketch_linear(&s, h, 16, 0.6));
    }
    assert_refused(&s, h, OPAF_ERROR_LIMIT, "proved range");

    /* A large range leaves a softmax's logits too coarse. */
    h = sketch_input(&s, 4, -1e17, 1e17);
    assert_refused(&s, graph_grouped(&s.b, GRAPH_SOFTMAX, h, 4), OPAF_ERROR_LIMIT, "proved range");

    s.precision = 24;
    assert_refused(&s, named_exp(&s, 30), OPAF_ERROR_LIMIT, "too few");
    s.precision = 21;
    assert_ok(sketch_compile(&s, named_exp(&s, 30)), s.error);
    sketch_reset(&s);
    s.suite = "slow";
    assert_refused(&s, named_exp(&s, 1), OPAF_ERROR_USAGE, "fast, opaf or sirnn");
}

static void an_output_may_be_an_input_or_a_constant(void **state)
{
    (void)state;
    test_random random = test_random_start();
    sketch s = {.random = &random};
    assert_int_equal(rounds_of(&s, sketch_input(&s, 3, -5, 5)), 1);
    const double magnitudes[] = {1e-9, 1, 1e12};
    for (size_t i = 0; i < LENGTH(magnitudes); i++) {
        sketch_input(&s, 3, -5, 5);
        assert_int_equal(rounds_of(&s, sketch_weights(&s, 4, -magnitudes[i], magnitudes[i])), 1);
    }
}

static void a_model_file_is_read_back_whole_or_not_at_all(void **state)
{
    (void)state;
    test_random random = test_random_start();
    sketch s = {.random = &random};
    assert_ok(sketch_compile(&s, sketch_linear(&s, sketch_input(&s, 3, -1, 1), 2, 1)), s.error);
    buffer file = {0};
    model copy;
    assert_ok(model_encode(&s.model, &file, &s.error), s.error);
    assert_ok(model_decode(file.data, file.size, &copy, &s.error), s.error);
    assert_memory_equal(copy.plan.digest, s.model.plan.digest, DIGEST_BYTES);
    assert_memory_equal(copy.weights, s.model.weights, 6 * sizeof *copy.weights);
    model_free(&copy);
    for (size_t i = 0; i < file.size; i++) {
        assert_int_not_equal(model_decode(file.data, i, &copy, NULL), OPAF_OK);
        file.data[i] ^= 0x10;
        assert_int_not_equal(model_decode(file.data, file.size, &copy, NULL), OPAF_OK);
        assert_null(copy.weights);
        file.data[i] ^= 0x10;
    }
    buffer_free(&file);
    sketch_reset(&s);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_step_takes_few_rounds),
        cmocka_unit_test(a_round_is_bought_only_on_the_critical_path),
        cmocka_unit_test(a_compared_spline_keeps_its_zero),
        cmocka_unit_test(linear_maps_in_a_row_cost_as_one),
        cmocka_unit_test(independent_nodes_share_their_rounds),
        cmocka_unit_test(weights_of_like_magnitude_give_the_same_plan),
        cmocka_unit_test(only_party_2_knows_the_input_and_the_output),
        cmocka_unit_test(what_could_overflow_is_refused_by_name),
        cmocka_unit_test(an_output_may_be_an_input_or_a_constant),
        cmocka_unit_test(a_model_file_is_read_back_whole_or_not_at_all),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
