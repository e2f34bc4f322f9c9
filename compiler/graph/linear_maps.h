/* Folding linear maps in a row, so that they cost one round and one set of weights. */
#ifndef OPAF_COMPILER_GRAPH_LINEAR_MAPS_H
#define OPAF_COMPILER_GRAPH_LINEAR_MAPS_H

#include "compiler/graph/graph.h"

/* A graph with the same ports and results, in which each GRAPH_MEAN has become a sum, with a
 * product only where gains.h cannot avoid it. ReLUs move as late_relus.h says. On failure `out` is
 * zeroed. */
STATUS fold_linear_maps(const graph *g, graph *out, opaf_error *error);

/* How many operands and outputs refer to each node. From malloc; NULL if memory ran out. */
uint32_t *count_uses(const graph *g);

#endif
