/* The names of a table's columns, as a header gives them and a plan keeps them. */
#ifndef OPAF_FORMATS_ARRAYS_COLUMN_NAMES_H
#define OPAF_FORMATS_ARRAYS_COLUMN_NAMES_H

#include "base/buffer.h"
#include "base/status.h"

enum {
    COLUMN_NAMES_MAX_COUNT = 1 << 20,
    COLUMN_NAMES_MAX_BYTES = 1 << 24
};

/* Zeroed if there are none. A name may be empty, or the same as another. */
typedef struct {
    size_t count;
    const char **name;
    cursor packed; /* All the names in turn, each with its zero byte. */
} column_names;

/* Copies the names in `packed`. On failure `out` is zeroed. */
STATUS column_names_create(cursor packed, column_names *out, opaf_error *error);
void column_names_free(column_names *names);

#endif
