#include "tests/support/subjects.h"

#include <stdio.h>

#include "compiler/graph/builder.h"
#include "compiler/lower/lower.h"
#include "protocols/function.h"
#include "tests/support/conv_subject.h"
#include "tests/support/guarded_model.h"
#include "tests/support/test.h"

#define NARROW .in = {20, 16}, .out = {0, 16}
#define WIDE .in = {64, 20}, .out = {64, 20}
#define WITHIN(low, high) .has_range = true, .range = {low, high}

static const function_request functions[] = {
    {FUNCTION_EXP, "opaf", NARROW},
    {FUNCTION_EXPN, "opaf", NARROW},
    {FUNCTION_SIGMOID, "opaf", NARROW},
    {FUNCTION_TANH, "opaf", .in = {19, 16}, .out = {0, 16}},
    {FUNCTION_SIGMOID, "opaf", WIDE},
    {FUNCTION_EXPN, "opaf", .in = {36, 32}, .out = {64, 32}}, /* Rings above 64 bits. */
    {FUNCTION_EXPN, "opaf", NARROW, .is_thin = true},
    {FUNCTION_EXPN, "sirnn", NARROW},
    {FUNCTION_SIGMOID, "sirnn", NARROW},
    {FUNCTION_TANH, "sirnn", NARROW},
    {FUNCTION_EXPN, "sirnn", WIDE},
    {FUNCTION_EXP, "fast", NARROW},
    {FUNCTION_EXPN, "fast", NARROW},
    {FUNCTION_SIGMOID, "fast", NARROW},
    {FUNCTION_TANH, "fast", NARROW},
    {FUNCTION_SIGMOID, "fast", NARROW, .max_error = 1.25},
    {FUNCTION_TANH, "fast", .in = {28, 16}, .out = {28, 16}, WITHIN(-1024, 1024)}, /* A gate. */
    {FUNCTION_RECIPROCAL, "fast", NARROW, WITHIN(1, 7)},
    {FUNCTION_RELU, "fast", NARROW},
    {FUNCTION_COMPARE, "fast", NARROW},
    {FUNCTION_MAX, "fast", NARROW},
    {FUNCTION_GELU, "fast", NARROW},
    {FUNCTION_SELU, "fast", NARROW},
    {FUNCTION_EXP, "fast", WIDE, WITHIN(-1e12, 10)},
    {FUNCTION_EXPN, "fast", WIDE},
    {FUNCTION_SIGMOID, "fast", WIDE},
    {FUNCTION_TANH, "fast", WIDE},
    {FUNCTION_RECIPROCAL, "fast", WIDE, WITHIN(1, 100)},
    {FUNCTION_RELU, "fast", WIDE},
    {FUNCTION_COMPARE, "fast", WIDE},
    {FUNCTION_MAX, "fast", WIDE},
};

/* Planned as for so many tiles that comparisons go by digits. */
static const function_request digit_functions[] = {
    {FUNCTION_RELU, "fast", .in = {32, 16}, .out = {32, 16}},
    {FUNCTION_MAX, "fast", .in = {24, 16}, .out = {24, 16}},
    {FUNCTION_SIGMOID, "fast", .in = {40, 8}, .out = {40, 8}},
    {FUNCTION_RELU, "fast", WIDE},
    {FUNCTION_COMPARE, "fast", WIDE},
    {FUNCTION_TANH, "fast", WIDE},
};

/* Large circuits that add no block to those above. */
static const function_request slow_functions[] = {
    {FUNCTION_EXP, "opaf", WIDE, WITHIN(-100, 10)},
    {FUNCTION_EXPN, "opaf", WIDE},
    {FUNCTION_TANH, "opaf", WIDE},
    {FUNCTION_SIGMOID, "sirnn", WIDE},
    {FUNCTION_TANH, "sirnn", WIDE},
};

enum {
    UNITS = 2 /* Of every layer of the model. */
};

/* x times a matrix of weights, whose rows or columns may be in the opposite order. */
static graph_id dense(graph_builder *b, graph_id x, test_random *random, bool flip_rows,
                      bool flip_columns)
{
    double weights[UNITS][UNITS];
    for (size_t i = 0; i < UNITS * UNITS; i++) {
        size_t row = flip_rows ? UNITS - 1 - i / UNITS : i / UNITS;
        size_t column = flip_columns ? UNITS - 1 - i % UNITS : i % UNITS;
        weights[row][column] = (double)test_random_between(random, 0, 1 << 20) / (1 << 19) - 1;
    }
    return graph_matmul(b, x, graph_constant(b, weights[0], UNITS * UNITS), 1, UNITS, UNITS);
}

/* These write a model of x. Flipping the order of the hidden units changes the weights and not the
 * function. */
typedef graph_id model_writer(graph_builder *b, graph_id x, bool flipped);

/* softmax((sigmoid(xA) * tanh(xB) + relu(xC) + exp(xD)) E). */
static graph_id write_activations(graph_builder *b, graph_id x, bool flipped)
{
    static const graph_op activations[] = {GRAPH_SIGMOID, GRAPH_TANH, GRAPH_RELU, GRAPH_EXP};
    test_random random = {1};
    graph_id hidden = 0;
    for (size_t i = 0; i < LENGTH(activations); i++) {
        graph_id y = graph_unary(b, activations[i], dense(b, x, &random, false, flipped));
        hidden = i == 0 ? y : graph_binary(b, i == 1 ? GRAPH_MUL : GRAPH_ADD, hidden, y);
    }
    return graph_grouped(b, GRAPH_SOFTMAX, dense(b, hidden, &random, flipped, false), UNITS);
}

/* With h = xA: the sum of log(h + 1/2), plus a table's entries for a token and for the number of
 * positive h. The logarithm and that number each flag some queries. */
static graph_id write_decisions(graph_builder *b, graph_id x, bool flipped)
{
    graph_id h = dense(b, x, &(test_random){1}, false, flipped);
    graph_id token = graph_typed_input(b, "token", &(shape){1, {1}}, PORT_INTEGER);
    graph_id table = graph_constant(b, (const double[]){0.25, -0.75}, 2);
    graph_id signs = graph_binary(b, GRAPH_LESS, graph_constant(b, (double[UNITS]){0}, UNITS), h);
    graph_id entries =
        graph_binary(b, GRAPH_ADD, graph_lookup(b, token, table, 2, 1),
                     graph_lookup(b, graph_grouped(b, GRAPH_SUM, signs, UNITS), table, 2, 1));
    h = graph_binary(b, GRAPH_ADD, h, graph_constant(b, (const double[]){0.5, 0.5}, UNITS));
    h = graph_grouped(b, GRAPH_SUM, graph_function(b, GRAPH_OCTAVES, FUNCTION_LOG, h), UNITS);
    return graph_binary(b, GRAPH_ADD, h, entries);
}

/* The sum of sigmoid(xA) * tanh(xB) * 3/4, in which the splines' results are not rounded. */
static graph_id write_products(graph_builder *b, graph_id x, bool flipped)
{
    test_random random = {1};
    graph_id gate = graph_unary(b, GRAPH_SIGMOID, dense(b, x, &random, false, flipped));
    graph_id update = graph_unary(b, GRAPH_TANH, dense(b, x, &random, false, flipped));
    graph_id y = graph_binary(b, GRAPH_MUL, gate, update);
    y = graph_binary(b, GRAPH_MUL, y, graph_constant(b, (const double[]){0.75, 0.75}, UNITS));
    return graph_grouped(b, GRAPH_SUM, y, UNITS);
}

static model compile_model(model_writer *write, const char *suite, bool flipped, bool is_joint)
{
    static const double ranges[2][2] = {{-1, 1}, {0, 1}};
    graph_builder b = {0};
    graph_id y = write(&b, graph_input(&b, "x", &(shape){2, {1, UNITS}}), flipped);
    graph_output(&b, "y", &(shape){2, {1, graph_count(&b, y)}}, y);

    graph g;
    model m;
    opaf_error error;
    lower_options options = {
        .suite = suite,
        .is_joint = is_joint,
        .ranges = {{.range = ranges, .count = 1}, {.range = ranges + 1, .count = 1}}};
    assert_ok(graph_finish(&b, &g, &error), error);
    assert_ok(lower_graph(&g, &options, &m, &error), error);
    graph_free(&g);
    return m;
}

static subject model_subject(const char *name, model_writer *write, const char *suite,
                             bool is_joint)
{
    subject s = {.model = compile_model(write, suite, false, is_joint),
                 .twin = compile_model(write, suite, true, is_joint)};
    assert_memory_equal(s.model.plan.digest, s.twin.plan.digest, DIGEST_BYTES);
    assert_memory_not_equal(s.model.weights, s.twin.weights,
                            s.model.plan.circuit.weight_words * sizeof(uint64_t));
    (void)snprintf(s.name, sizeof s.name, "%s with the %s suite", name, suite);
    return s;
}

static subject function_subject(function_request r, size_t width, bool is_joint)
{
    subject s = {0};
    opaf_error error;
    r.count = width;
    r.is_joint = is_joint;
    assert_ok(function_plan(&r, &s.model.plan, &error), error);
    (void)snprintf(s.name, sizeof s.name, "%s %s (%u, %u)", r.suite, function_name(r.kind),
                   r.in.bits, r.in.scale);
    return s;
}

static bool has_operation(const circuit *c, operation op)
{
    for (size_t i = 0; i < c->node_count; i++) {
        if (c->nodes[i].op == op) {
            return true;
        }
    }
    return false;
}

static subject digit_subject(function_request r, size_t width, bool is_joint)
{
    subject s = function_subject(r, width, is_joint);
    plan *p = &s.model.plan;
    int64_t high = (int64_t)ring_mask(r.in.bits - 1);
    function_spec spec = {.kind = r.kind, .in = r.in, .out = r.out, .low = -high - 1, .high = high};
    builder *b = NULL;
    opaf_error error;
    assert_ok(builder_create(&b, &error), error);
    builder_set_tiles(b, 1 << 20);
    builder_set_joint(b, is_joint);
    wire inputs[2] = {NO_WIRE};
    for (size_t i = 0; i < function_input_count(r.kind); i++) {
        inputs[i] = wire_input(b, PARTIES, r.in.bits, width);
    }
    wire_output(b, fast_suite(b, &spec, inputs).shares);
    circuit_free(&p->circuit);
    circuit_cost_free(&p->cost);
    buffer_free(&p->encoded);
    assert_ok(builder_finish(b, &p->circuit, &error), error);
    assert_ok(plan_seal(p, &error), error);
    assert_true(has_operation(&p->circuit, OP_DIGIT_JOIN));
    (void)snprintf(s.name, sizeof s.name, "%s (%u, %u) by digits", function_name(r.kind), r.in.bits,
                   r.in.scale);
    return s;
}

enum {
    MODELS = 5
};

size_t subject_count(void)
{
    size_t slow = test_is_slow() ? LENGTH(slow_functions) + 1 : 0;
    return LENGTH(functions) + LENGTH(digit_functions) + MODELS + slow;
}

static subject create(size_t index, size_t width, bool is_joint)
{
    if (index < LENGTH(functions)) {
        return function_subject(functions[index], width, is_joint);
    }
    index -= LENGTH(functions);
    if (index < LENGTH(digit_functions)) {
        return digit_subject(digit_functions[index], width, is_joint);
    }
    index -= LENGTH(digit_functions);
    if (index == MODELS - 1) {
        subject s = model_subject("unrounded products", write_products, "fast", is_joint);
        assert_in_range(s.model.plan.cost.rounds, 1 + 2 + 1, 1 + 2 + 1 + 1);
        return s;
    }
    if (index < MODELS) {
        return index == 0   ? model_subject("activations", write_activations, "fast", is_joint)
               : index == 3 ? model_subject("decisions", write_decisions, "fast", is_joint)
               : index == 1 ? conv_subject()
                            : guarded_subject(width);
    }
    index -= MODELS;
    return index < LENGTH(slow_functions)
               ? function_subject(slow_functions[index], width, is_joint)
               : model_subject("activations", write_activations, "opaf", is_joint);
}

subject subject_create(size_t index, size_t width)
{
    return create(index, width, false);
}

subject subject_create_joint(size_t index, size_t width)
{
    return create(index, width, true);
}

void subject_free(subject *s)
{
    model_free(&s->model);
    model_free(&s->twin);
}
