/* Party 1's weights in fixed point: one copy for each scale and ring that a constant is used in. */
#ifndef OPAF_COMPILER_LOWER_WEIGHTS_H
#define OPAF_COMPILER_LOWER_WEIGHTS_H

#include "base/buffer.h"
#include "compiler/graph/graph.h"
#include "protocols/model/matrix.h"

typedef struct {
    builder *b;
    const graph *graph;
    uint32_t *newest_copy; /* For each node: an index into `copies` + 1, or 0. */
    buffer copies;
    buffer words; /* Secret. What the circuit's weight nodes refer to. */
} weight_table;

STATUS weight_table_create(builder *b, const graph *g, weight_table *out, opaf_error *error);
/* Wipes and frees. A zeroed table is allowed. */
void weight_table_free(weight_table *t);

/* The constant times 2^scale, rounded, in a ring of `bits`. */
wire weights_plain(weight_table *t, graph_id constant, int scale, unsigned bits);
/* The same under a mask. Only these copies travel. */
hidden_weights weights_hidden(weight_table *t, graph_id constant, int scale, unsigned bits);

typedef enum {
    NO_THRESHOLD,
    THRESHOLD_BELOW, /* For c < x. */
    THRESHOLD_ABOVE  /* For x < c. */
} threshold_side;

/* As weights_plain, but rounded so that the comparison stays right where x is 0, and at scale 0 for
 * every x. Elsewhere it rounds as an input does, so that one that is equal to it stays so. */
wire weights_threshold(weight_table *t, graph_id constant, int scale, unsigned bits,
                       threshold_side side);

#endif
