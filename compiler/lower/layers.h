/* Giving each layer a block of the circuit, so that its costs can be told apart. */
#ifndef OPAF_COMPILER_LOWER_LAYERS_H
#define OPAF_COMPILER_LOWER_LAYERS_H

#include "compiler/lower/lower.h"
#include "compiler/lower/value.h"

/* Enters the block of the layer that l->node belongs to. NULL after a failure. */
layer *layer_begin(lowering *l, buffer *layers);
/* Leaves it, and notes the node's result. */
void layer_end(lowering *l, layer *own, const value *result, const node_format *format);

/* Fills in the layers' blocks, once the circuit is finished. */
void layers_find_blocks(const circuit *c, buffer *layers);

#endif
