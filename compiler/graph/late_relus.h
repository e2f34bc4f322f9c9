/* The maximum of ReLUs is the ReLU of the maximum, which has fewer elements. So a ReLU moves behind
 * the max-pool that reads it, unless something else needs its values too. */
#ifndef OPAF_COMPILER_GRAPH_LATE_RELUS_H
#define OPAF_COMPILER_GRAPH_LATE_RELUS_H

#include "compiler/graph/graph.h"

typedef enum {
    RELU_UNCHANGED,
    RELU_LEAVES, /* This ReLU is left out. */
    RELU_ARRIVES /* One follows this node instead. */
} relu_place;

/* One for each node. From malloc; NULL if memory ran out. */
relu_place *place_relus(const graph *g);

#endif
