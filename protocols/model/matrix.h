/* Matrix products on additive shares, in one round. Operands are laid out as in wire_matmul. */
#ifndef OPAF_PROTOCOLS_MODEL_MATRIX_H
#define OPAF_PROTOCOLS_MODEL_MATRIX_H

#include "protocols/model/masked.h"

typedef struct {
    size_t rows, inner, columns;
} matrix_shape;

/* x W, or W x, in the ring of x. The weights' ring is no narrower, and has as many words. Only
 * party 2 sends. */
wire matrix_by_weights(builder *b, wire x, hidden_weights w, bool weights_first, matrix_shape s);
/* The convolution of x with the weights, in the same way. */
wire matrix_convolve(builder *b, wire x, hidden_weights w, const conv_shape *c);
/* x y, for shares in the same ring. */
wire matrix_by_shares(builder *b, wire x, wire y, matrix_shape s);

#endif
