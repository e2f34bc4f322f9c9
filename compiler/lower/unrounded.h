/* Products that read their operands before those are rounded, as the schedule has chosen. */
#ifndef OPAF_COMPILER_LOWER_UNROUNDED_H
#define OPAF_COMPILER_LOWER_UNROUNDED_H

#include "compiler/lower/value.h"

/* The graph, and the values of the nodes that have been lowered. */
typedef struct {
    lowering *l;
    const graph *graph;
    const node_format *formats;
    value *values;
} expression;

/* Node `id`, a GRAPH_MUL, rounded once to the format. */
value unrounded_product(const expression *e, graph_id id, const node_format *format);

/* The scale of an unrounded sum, difference or product whose operands are read at those scales. A
 * constant in a sum takes that scale. */
int unrounded_scale(const graph *g, const node_format *formats, graph_id id, const int scales[2]);
/* The ring for a product with `scale` fraction bits. It may pass CIRCUIT_MAX_BITS. */
int unrounded_ring(const node_format *format, int scale);

#endif
