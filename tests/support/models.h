/* Small models that tests build, compile and compare with their graph's evaluation in the clear. */
#ifndef OPAF_TESTS_SUPPORT_MODELS_H
#define OPAF_TESTS_SUPPORT_MODELS_H

#include "compiler/graph/builder.h"
#include "compiler/lower/lower.h"
#include "tests/support/test.h"

/* A model with one input and one output. Starts as {.random = ...}. */
typedef struct {
    test_random *random;
    const char *suite; /* NULL for the fast one. */
    unsigned precision;
    network network;
    graph_builder b;
    input_range range; /* Must outlive the sketch. */
    double whole_range[1][2];
    graph graph;
    model model;
    opaf_error error;
} sketch;

double sketch_uniform(sketch *s, double low, double high);
graph_id sketch_input(sketch *s, size_t count, double low, double high);
/* Uniform from `low` to `high`. */
graph_id sketch_weights(sketch *s, size_t count, double low, double high);
size_t sketch_count(const sketch *s, graph_id x);
graph_id sketch_slice(sketch *s, graph_id x, size_t first, size_t count);
/* x op c, for a c with that value throughout. */
graph_id sketch_with(sketch *s, graph_op op, graph_id x, double c);
/* x times a matrix of weights up to `magnitude`. */
graph_id sketch_linear(sketch *s, graph_id x, size_t columns, double magnitude);

typedef enum {
    CELL_LSTM,
    CELL_GRU,        /* (1 - z) n + z h. */
    CELL_GRU_UPDATE, /* h + z (n - h). */
    CELL_FASTGRNN
} cell_kind;

/* The last state after reading x in steps of `width`. `memory` biases the gate that keeps it. */
graph_id sketch_recurrence(sketch *s, cell_kind kind, graph_id x, size_t width, size_t units,
                           double memory);

/* Leaves any failure in s->error. */
opaf_status sketch_compile(sketch *s, graph_id output);
/* The largest error over the largest expected value, or over `least` if that is more. */
double sketch_error_at(sketch *s, const double *inputs, size_t queries, double least);
/* The same for inputs of which half are corners of the declared range. */
double sketch_error(sketch *s, size_t queries, double least);
/* Keeps the source of randomness and the options. */
void sketch_reset(sketch *s);

#endif
