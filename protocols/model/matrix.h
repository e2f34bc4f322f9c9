/* Party 1's weights under their mask, and matrix products on additive shares, in one round.
 * Operands are laid out as in wire_matmul. */
#ifndef OPAF_PROTOCOLS_MODEL_MATRIX_H
#define OPAF_PROTOCOLS_MODEL_MATRIX_H

#include "circuit/builder/builder.h"

/* Party 1's weights, which party 2 gets under a mask once in each batch and connection. */
typedef struct {
    wire plain;
    wire mask;
    wire masked; /* plain - mask, at both parties. */
    /* If set, every weight fits so many bits with its sign. The plan then shows that. */
    unsigned signed_bits;
} hidden_weights;

hidden_weights weights_hide(builder *b, wire plain);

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
