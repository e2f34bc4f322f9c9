/* Matrix products and convolutions in the clear. Each result adds its terms in their order, without
 * fused multiplication, so it has the same bits on every processor. */
#ifndef OPAF_COMPILER_GRAPH_PRODUCTS_H
#define OPAF_COMPILER_GRAPH_PRODUCTS_H

#include "circuit/convolution.h"

/* (rows x inner) by (inner x columns). */
void multiply_reals(const double *x, const double *y, size_t rows, size_t inner, size_t columns,
                    double *out);
void convolve_reals(const conv_shape *c, const double *x, const double *weights, double *out);

#endif
