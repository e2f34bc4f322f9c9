/* One direction of an RNN, GRU or LSTM layer, one step at a time. */
#ifndef OPAF_COMPILER_ONNX_OPS_CELL_H
#define OPAF_COMPILER_ONNX_OPS_CELL_H

#include "compiler/onnx/tensor.h"

typedef enum {
    CELL_RNN,
    CELL_GRU,
    CELL_LSTM
} cell_kind;

/* A NULL tensor is a zero that the model's structure promises, and costs nothing. Gates lie side
 * by side, in ONNX's order: z, r, h for a GRU, and i, o, f, c for an LSTM. */
typedef struct {
    importer *im;
    cell_kind kind;
    size_t units;
    graph_op activations[3]; /* The specification's f, g and h. */
    double clip;             /* Infinite for none. */
    bool input_forget;
    bool linear_before_reset;

    const tensor *recurrence;  /* units x (gates * units). */
    const tensor *input_bias;  /* 1 x (gates * units). */
    const tensor *hidden_bias; /* The same. */
    const tensor *peepholes;   /* 1 x (3 * units), for i, o and f. */

    const tensor *hidden; /* The state, batch x units. */
    const tensor *memory; /* An LSTM's other state. */
} cell;

/* Advances the state. `input` is the step's input times W: batch x (gates * units). */
void cell_step(cell *c, const tensor *input);

#endif
