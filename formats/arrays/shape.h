/* The shape of an array or a tensor. */
#ifndef OPAF_FORMATS_ARRAYS_SHAPE_H
#define OPAF_FORMATS_ARRAYS_SHAPE_H

#include <stddef.h>

enum {
    SHAPE_MAX_RANK = 32
};

/* The axes of an array in row-major order. Rank 0 is a single value. */
typedef struct {
    size_t rank;
    size_t axes[SHAPE_MAX_RANK];
} shape;

/* The number of elements, or SIZE_MAX if it overflows. */
size_t shape_count(const shape *s);

/* For messages: "2 x 3", or "scalar". */
typedef struct {
    char text[128];
} shape_text;
shape_text shape_describe(const shape *s);

#endif
