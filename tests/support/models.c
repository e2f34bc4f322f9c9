#include "tests/support/models.h"

#include <math.h>

#include "compiler/simulate_model.h"

double sketch_uniform(sketch *s, double low, double high)
{
    return low + (high - low) * ldexp((double)(test_random_word(s->random) >> 11), -53);
}

graph_id sketch_input(sketch *s, size_t count, double low, double high)
{
    s->whole_range[0][0] = low;
    s->whole_range[0][1] = high;
    s->range = (input_range){.range = (const double(*)[2])s->whole_range, .count = 1};
    return graph_input(&s->b, "x", &(shape){2, {1, count}});
}

graph_id sketch_weights(sketch *s, size_t count, double low, double high)
{
    double *values = test_malloc(count * sizeof *values);
    for (size_t i = 0; i < count; i++) {
        values[i] = sketch_uniform(s, low, high);
    }
    graph_id id = graph_constant(&s->b, values, count);
    test_free(values);
    return id;
}

size_t sketch_count(const sketch *s, graph_id x)
{
    assert_ok(s->b.error.status, s->b.error);
    return s->b.graph.nodes[x].count;
}

graph_id sketch_slice(sketch *s, graph_id x, size_t first, size_t count)
{
    uint32_t *indices = test_malloc(count * sizeof *indices);
    for (size_t i = 0; i < count; i++) {
        indices[i] = (uint32_t)(first + i);
    }
    graph_id id = graph_gather(&s->b, x, indices, count);
    test_free(indices);
    return id;
}

graph_id sketch_with(sketch *s, graph_op op, graph_id x, double c)
{
    return graph_binary(&s->b, op, x, sketch_weights(s, sketch_count(s, x), c, c));
}

graph_id sketch_linear(sketch *s, graph_id x, size_t columns, double magnitude)
{
    size_t inner = sketch_count(s, x);
    graph_id matrix = sketch_weights(s, inner * columns, -magnitude, magnitude);
    return graph_matmul(&s->b, x, matrix, 1, inner, columns);
}

enum {
    GATES = 4
};

typedef struct {
    cell_kind kind;
    size_t width, units;
    graph_id on_input[GATES], on_state[GATES], bias[GATES];
    graph_id ones, zeta, nu;
    graph_id h, c;
} cell;

static graph_id gate(sketch *s, const cell *c, size_t index, graph_op op, graph_id x, graph_id h)
{
    graph_builder *b = &s->b;
    graph_id sum =
        graph_binary(b, GRAPH_ADD, graph_matmul(b, x, c->on_input[index], 1, c->width, c->units),
                     graph_matmul(b, h, c->on_state[index], 1, c->units, c->units));
    return graph_unary(b, op, graph_binary(b, GRAPH_ADD, sum, c->bias[index]));
}

static graph_id add_product(graph_builder *b, graph_id sum, graph_id x, graph_id y)
{
    return graph_binary(b, GRAPH_ADD, sum, graph_binary(b, GRAPH_MUL, x, y));
}

static void advance(sketch *s, cell *c, graph_id x)
{
    graph_builder *b = &s->b;
    graph_id keep = gate(s, c, 0, GRAPH_SIGMOID, x, c->h);
    graph_id other = gate(s, c, 1, GRAPH_SIGMOID, x, c->h);
    graph_id lose = graph_binary(b, GRAPH_SUB, c->ones, keep);
    bool resets = c->kind == CELL_GRU || c->kind == CELL_GRU_UPDATE;
    graph_id read = resets ? graph_binary(b, GRAPH_MUL, other, c->h) : c->h;
    graph_id fresh = gate(s, c, 2, GRAPH_TANH, x, read);
    if (c->kind == CELL_LSTM) {
        c->c = add_product(b, graph_binary(b, GRAPH_MUL, keep, c->c), other, fresh);
        graph_id show = gate(s, c, 3, GRAPH_SIGMOID, x, c->h);
        c->h = graph_binary(b, GRAPH_MUL, show, graph_unary(b, GRAPH_TANH, c->c));
    } else if (c->kind == CELL_GRU_UPDATE) {
        c->h = add_product(b, c->h, keep, graph_binary(b, GRAPH_SUB, fresh, c->h));
    } else {
        graph_id take = c->kind == CELL_GRU ? lose : add_product(b, c->nu, c->zeta, lose);
        c->h = add_product(b, graph_binary(b, GRAPH_MUL, keep, c->h), take, fresh);
    }
}

graph_id sketch_recurrence(sketch *s, cell_kind kind, graph_id x, size_t width, size_t units,
                           double memory)
{
    cell c = {.kind = kind, .width = width, .units = units};
    double magnitude = 1.5 / sqrt((double)units);
    for (size_t i = 0; i < GATES; i++) {
        double centre = i == 0 ? memory : 0;
        c.on_input[i] = sketch_weights(s, width * units, -magnitude, magnitude);
        c.on_state[i] = sketch_weights(s, units * units, -magnitude, magnitude);
        c.bias[i] = sketch_weights(s, units, centre - magnitude, centre + magnitude);
    }
    c.ones = sketch_weights(s, units, 1, 1);
    c.zeta = sketch_weights(s, units, 0.9, 0.95);
    c.nu = sketch_weights(s, units, 0.01, 0.02);
    c.h = c.c = sketch_weights(s, units, 0, 0);
    for (size_t first = 0; first < sketch_count(s, x); first += width) {
        advance(s, &c, sketch_slice(s, x, first, width));
    }
    return c.h;
}

opaf_status sketch_compile(sketch *s, graph_id output)
{
    graph_output(&s->b, "y", &(shape){2, {1, sketch_count(s, output)}}, output);
    assert_ok(graph_finish(&s->b, &s->graph, &s->error), s->error);
    lower_options options = {.suite = s->suite ? s->suite : "fast",
                             .precision = s->precision,
                             .network = s->network,
                             .ranges = {s->range}};
    return lower_graph(&s->graph, &options, &s->model, &s->error);
}

double sketch_error_at(sketch *s, const double *inputs, size_t queries, double least)
{
    size_t in = shape_count(&s->graph.inputs[0].shape);
    size_t out = shape_count(&s->graph.outputs[0].shape);
    double *got = test_malloc(queries * out * sizeof *got);
    double *expected = test_malloc(out * sizeof *expected);
    assert_ok(simulate_model(&s->model, &inputs, &got, queries, &s->error), s->error);
    double largest = least, worst = 0;
    for (size_t query = 0; query < queries; query++) {
        const double *one = inputs + query * in;
        assert_ok(graph_evaluate(&s->graph, &one, &expected, &s->error), s->error);
        for (size_t i = 0; i < out; i++) {
            assert_true(isfinite(expected[i]));
            largest = fmax(largest, fabs(expected[i]));
            worst = fmax(worst, fabs(got[query * out + i] - expected[i]));
        }
    }
    test_free(got);
    test_free(expected);
    return worst / largest;
}

double sketch_error(sketch *s, size_t queries, double least)
{
    size_t count = shape_count(&s->graph.inputs[0].shape);
    double *inputs = test_malloc(queries * count * sizeof *inputs);
    for (size_t i = 0; i < queries * count; i++) {
        const double *range = s->range.range[i % count % s->range.count];
        size_t query = i / count;
        /* Queries 1 and 3 have every element at the same end. */
        size_t end = query < 4 ? query / 2 : test_random_between(s->random, 0, 1);
        inputs[i] = query % 2 ? range[end] : sketch_uniform(s, range[0], range[1]);
    }
    double error = sketch_error_at(s, inputs, queries, least);
    test_free(inputs);
    return error;
}

void sketch_reset(sketch *s)
{
    graph_free(&s->graph);
    model_free(&s->model);
    *s = (sketch){
        .random = s->random, .suite = s->suite, .precision = s->precision, .network = s->network};
}
