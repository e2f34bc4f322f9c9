/* From a graph over the reals to a compiled model that cannot overflow. */
#ifndef OPAF_COMPILER_LOWER_LOWER_H
#define OPAF_COMPILER_LOWER_LOWER_H

#include "compiler/ranges/forecast.h"
#include "compiler/ranges/settings.h"
#include "formats/plan/model.h"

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

/* What lowering at any precision starts from. Starts as {0}. */
typedef struct {
    graph folded;
    lower_settings settings;
    observation *observations; /* For each of its nodes. NULL without a headroom. */
} prepared_graph;

/* Free it after a failure too. */
STATUS lower_prepare(const graph *g, const lower_options *options, prepared_graph *out,
                     opaf_error *error);
void prepared_graph_free(prepared_graph *p);
/* As lower_graph, and fills `f`, which is zeroed on failure. The options may differ from those of
 * lower_prepare in giving a precision. */
STATUS lower_prepared(const prepared_graph *p, const lower_options *options, model *out,
                      forecast *f, opaf_error *error);

#endif
