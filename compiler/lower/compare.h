/* The operations of a model that compare: ReLU, the maximum, and guards. */
#ifndef OPAF_COMPILER_LOWER_COMPARE_H
#define OPAF_COMPILER_LOWER_COMPARE_H

#include "compiler/lower/value.h"

value compare_relu(lowering *l, value *x, const node_format *format);
value compare_max(lowering *l, value *x, value *y, const node_format *format);

/* Checks the node's own guard. A ReLU of x then needs no opening of its own. */
void guard_magnitude(lowering *l, value *x, node_guard guard);
/* Passes if x is at most `ceiling`, and fails from a few units above that on. */
void guard_ceiling(lowering *l, value *x, int ceiling);

/* The integer bits of x as the plan may show them. */
int coarse_integer_bits(const value *x);

#endif
