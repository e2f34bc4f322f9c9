/* Range analysis: a fixed-point format for each node, in which nothing can overflow. */
#ifndef OPAF_COMPILER_RANGES_RANGES_H
#define OPAF_COMPILER_RANGES_RANGES_H

#include "compiler/lower/lower.h"
#include "compiler/ranges/settings.h"

/* Bits are counted from the binary point, so they may be negative. Shares "have a top of t" when
 * they are right modulo 2^t. */
typedef struct {
    int scale; /* Fraction bits. A constant has these as a factor, and its user's as a summand. */
    int integer_bits; /* Every magnitude is under 2^whole, whatever the input and the roundings. */
    int min_modulus_bits;       /* The top that the node and its sums and activations need. */
    int preferred_modulus_bits; /* The same with matrices, which otherwise spend a round on more. */
    int input_integer_bits;     /* Sigmoid and tanh: the whole bits of the input, as the plan shows
                                   them. */
    bool is_factor;             /* It leads to a product by moves and sums alone. */
} node_format;

/* Fills one format for each node of a graph without means. Fails with OPAF_ERROR_LIMIT, naming the
 * node, if a proved range leaves too few fraction bits. */
STATUS ranges_prove(const graph *g, const lower_settings *settings, const input_range *inputs,
                    node_format *formats, opaf_error *error);
/* Completes them with what each node's users ask of it. */
void ranges_add_demands(const graph *g, node_format *formats);

/* For messages. */
const char *node_label(const graph_node *n);

#endif
