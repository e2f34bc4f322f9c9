/* Range analysis: a fixed-point format for each node, in which nothing can overflow. */
#ifndef OPAF_COMPILER_RANGES_RANGES_H
#define OPAF_COMPILER_RANGES_RANGES_H

#include "compiler/lower/lower.h"
#include "compiler/ranges/settings.h"

/* A real value v is held as the integer v * 2^scale. Its other bits are counted upwards from the
 * binary point, so their number may be negative.
 *
 * Shares in a ring of n bits give that integer modulo 2^n, and so v modulo 2^(n - scale). Those
 * n - scale are the shares' modulus bits. Unlike n, they do not change when shares are rescaled. */
typedef struct {
    /* A constant has this scale as a factor. As a summand it takes the scale of the sum. */
    int scale;
    /* |v| < 2^integer_bits, whatever the input and the roundings. */
    int integer_bits;
    /* What the node itself, and the sums and activations that read it, need of its shares. */
    int min_modulus_bits;
    /* What the matrices that read it need too. With fewer they spend a round on a wider ring. */
    int preferred_modulus_bits;
    /* Sigmoid and tanh: the integer bits of the input, as the plan shows them. */
    int input_integer_bits;
    /* It leads to a product by moves and sums alone. */
    bool is_factor;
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
