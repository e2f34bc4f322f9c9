/* The ranges of a model's inputs, as the user declares them: as numbers, or through samples. */
#ifndef OPAF_COMPILER_RANGES_DECLARED_H
#define OPAF_COMPILER_RANGES_DECLARED_H

#include "compiler/lower/lower.h"

/* One item for each input, in the graph's order. A single given range serves all inputs. */
typedef struct {
    size_t count; /* May pass the arrays' length. No model then has that many inputs. */
    bool is_sampled;
    double given[CIRCUIT_MAX_PORTS][2];
    const char *sample_paths[CIRCUIT_MAX_PORTS];
} range_declaration;

/* Fills one range for each input. Free them after a failure too. */
STATUS declared_ranges_resolve(const range_declaration *declared, const graph *g,
                               input_range *ranges, opaf_error *error);
/* Zeroed ranges are allowed. */
void declared_ranges_free(input_range ranges[CIRCUIT_MAX_PORTS]);

#endif
