/* Dividing a sum by its length costs a round, unless a product with weights nearby does it too. So
 * a node may hold its true values times a public, positive *gain*, which such products put in and
 * take out. Gains follow from the graph's structure alone. */
#ifndef OPAF_COMPILER_GRAPH_GAINS_H
#define OPAF_COMPILER_GRAPH_GAINS_H

#include "compiler/graph/graph.h"

static inline bool is_product(graph_op op)
{
    return op == GRAPH_MUL || op == GRAPH_MATMUL || op == GRAPH_CONV;
}

/* One for each node; 1 for ports and constants. From malloc; NULL if memory ran out. */
double *choose_gains(const graph *g);
/* What the sum of a GRAPH_MEAN must still be multiplied by. Exactly 1 if the gains do it all. */
double mean_factor(const graph *g, const double *gains, graph_id mean);

#endif
