/* The ranges of a model's inputs, as the user declares them: as numbers, or through samples. */
#ifndef OPAF_COMPILER_RANGES_DECLARED_H
#define OPAF_COMPILER_RANGES_DECLARED_H

#include "compiler/graph/graph.h"
#include "compiler/lower/options.h"
#include "formats/arrays/queries.h"

/* One item for each input, in the graph's order. A single given range serves all inputs. The counts
 * may pass the arrays' length: no model then has that many inputs. */
typedef struct {
    size_t given_count, sample_count;
    double given[CIRCUIT_MAX_PORTS][2];
    const char *sample_names[CIRCUIT_MAX_PORTS]; /* For `load`, and for messages. */
    /* As queries_load_samples. */
    opaf_status (*load)(const void *context, size_t index, const char *name, queries_port port,
                        array *out, opaf_error *error);
    const void *context;
    /* Above 0 for --samples, which calibrates. Otherwise samples give ranges with a small margin.
     */
    double headroom;
} range_declaration;

/* Fills one range for each input. Free them after a failure too. */
STATUS declared_ranges_resolve(const range_declaration *declared, const graph *g,
                               input_range *ranges, opaf_error *error);
/* Zeroed ranges are allowed. */
void declared_ranges_free(input_range ranges[CIRCUIT_MAX_PORTS]);

#endif
