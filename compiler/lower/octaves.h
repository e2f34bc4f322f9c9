/* Functions over many octaves, and the normalisation that rests on one. See docs/models.md. */
#ifndef OPAF_COMPILER_LOWER_OCTAVES_H
#define OPAF_COMPILER_LOWER_OCTAVES_H

#include "compiler/lower/value.h"

/* The reciprocal, sqrt, rsqrt or log of the `count` elements of x. */
value octaves_evaluate(lowering *l, function_kind kind, value *x, size_t count,
                       const node_format *format);
value octaves_normalize(lowering *l, value *x, const node_format *format);

#endif
