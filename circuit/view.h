/* A strided view of a vector, as in ggml: a transpose, a slice or a broadcast. */
#ifndef OPAF_CIRCUIT_VIEW_H
#define OPAF_CIRCUIT_VIEW_H

#include "base/ring.h"

enum {
    VIEW_MAX_RANK = 8
};

typedef struct {
    uint64_t length;
    int64_t stride;
} view_axis;

/* Element (i, j, ...) is x[first + i * axes[0].stride + j * axes[1].stride + ...], and the last
 * axis runs fastest. OP_VIEW's table holds these words, up to the last axis in use. */
typedef struct {
    uint64_t first;
    uint64_t rank; /* At least 1. */
    view_axis axes[VIEW_MAX_RANK];
} view;

static inline size_t view_words(uint64_t rank)
{
    return 2 + 2 * rank;
}

/* Where element `index` of the view lies. */
static inline size_t view_source(const view *v, size_t index)
{
    uint64_t source = v->first;
    for (size_t axis = v->rank; axis-- > 0;) {
        source += index % v->axes[axis].length * (uint64_t)v->axes[axis].stride;
        index /= v->axes[axis].length;
    }
    return source;
}

/* The number of its elements, or 0 if that passes `limit` or one lies outside `available`. Both
 * are at most 2^31. */
size_t view_count(const view *v, size_t available, size_t limit);
/* The same elements in the fewest axes. Unused axes are zeroed, so equal views compare equal. */
view view_simplify(const view *v);

#endif
