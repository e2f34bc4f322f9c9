/* From a graph over the reals to a compiled model that cannot overflow. */
#ifndef OPAF_COMPILER_LOWER_LOWER_H
#define OPAF_COMPILER_LOWER_LOWER_H

#include "circuit/builder/builder.h"
#include "compiler/ranges/forecast.h"
#include "formats/arrays/array.h"
#include "formats/plan/model.h"

enum {
    LOWER_MIN_PRECISION = 8,
    LOWER_MAX_PRECISION = 30
};

/* Element i of an input lies in range[i % count], ends included. */
typedef struct {
    const double (*range)[2];
    size_t count;
    array samples; /* Optional: whole rows of `count` values within the range, to measure on. */
} input_range;

typedef struct {
    const char *suite;  /* Of the activations: "fast", "opaf" or "sirnn". */
    unsigned precision; /* Fraction bits. 0 asks for the default. */
    input_range ranges[CIRCUIT_MAX_PORTS];
    network network;
    /* Above 0: ranges inside the model may be so many times their peak on the samples, and are then
     * guarded. */
    double headroom;
    /* Optional. Told of each step of a long compilation. */
    void (*progress)(const char *step, size_t done, size_t total);
} lower_options;

/* What became of the graph nodes that one ONNX node made. */
typedef struct {
    char name[2 * PLAN_NAME_BYTES];
    size_t values;           /* In its result. */
    int scale, integer_bits; /* Of its result. */
    unsigned ring_bits;      /* The widest that it computes in. */
    bool is_guarded;
    uint16_t block; /* Of the circuit, right under block 0. It holds all the layer's nodes. */
} layer;

/* As lower_graph, with a block for each layer, for `compile --explain`. The plan is the same in all
 * else. `layers` gets an array of them, in the graph's order; the last may stand for many. */
STATUS lower_by_layers(const graph *g, const lower_options *options, model *out, buffer *layers,
                       opaf_error *error);

/* The model's plan is sealed. On failure `out` is zeroed. OPAF_ERROR_LIMIT comes with a cause and
 * no advice, which only trying can give. */
STATUS lower_graph(const graph *g, const lower_options *options, model *out, opaf_error *error);
/* The same, and fills `f`, which is zeroed on failure. */
STATUS lower_with_forecast(const graph *g, const lower_options *options, model *out, forecast *f,
                           opaf_error *error);

#endif
