/* From a graph over the reals to a compiled model that cannot overflow. */
#ifndef OPAF_COMPILER_LOWER_LOWER_H
#define OPAF_COMPILER_LOWER_LOWER_H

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
} lower_options;

/* The model's plan is sealed. On failure `out` is zeroed. OPAF_ERROR_LIMIT comes with a cause and
 * no advice, which only trying can give. */
STATUS lower_graph(const graph *g, const lower_options *options, model *out, opaf_error *error);
/* The same, and fills `f`, which is zeroed on failure. */
STATUS lower_with_forecast(const graph *g, const lower_options *options, model *out, forecast *f,
                           opaf_error *error);

#endif
