/* The operations of a model whose results are decided by comparisons, exactly. */
#ifndef OPAF_COMPILER_LOWER_DECISIONS_H
#define OPAF_COMPILER_LOWER_DECISIONS_H

#include "compiler/lower/value.h"

value decide_less(lowering *l, value *x, value *y, const node_format *format);
value decide_lookup(lowering *l, value *indices, value *tables, const node_format *format);
value decide_check(lowering *l, value *x, value *faults, const node_format *format);

/* Shares in `ring` of x < t, as 0 or 1: all of x for one public threshold t, then for the next. The
 * thresholds are in units of x, and each lies within 2^bits of every x. All share one opening. */
wire decide_thresholds(lowering *l, value *x, const int64_t *thresholds, size_t count, int bits,
                       unsigned ring);

#endif
