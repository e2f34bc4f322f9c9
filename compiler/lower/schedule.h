/* Choosing where a value is rounded.
 *
 * A product reads masked forms. To round an operand and lift it takes a round. A spline's result,
 * and a sum or product of forms, are forms already, so a product may read them as they are. That
 * takes more terms, in a wider ring, and the network decides whether it pays. */
#ifndef OPAF_COMPILER_LOWER_SCHEDULE_H
#define OPAF_COMPILER_LOWER_SCHEDULE_H

#include "compiler/lower/value.h"

/* Sets `reads_unrounded` and `is_never_rounded` in every format. A failure is the builder's. */
void schedule_roundings(lowering *l, const graph *g, node_format *formats);

#endif
