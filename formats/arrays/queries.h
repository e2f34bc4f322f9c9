/* Users' arrays as the queries of a model. An array whose first axis is k times the model's holds
 * k queries. */
#ifndef OPAF_FORMATS_ARRAYS_QUERIES_H
#define OPAF_FORMATS_ARRAYS_QUERIES_H

#include "formats/arrays/array.h"

/* How many queries the array from `path` holds for the input `name`, whose shape is `one`. A table,
 * which is any file not named .npy, may also have a query in each row, or spread each query over
 * rows as long as the input's last axis. */
STATUS queries_count(const char *path, const shape *given, const char *name, const shape *one,
                     size_t *queries, opaf_error *error);

/* A model's input, as a file must fit it. */
typedef struct {
    const char *name;
    const shape *one;
    const column_names *columns; /* The plan's. NULL if there is no plan yet. */
} queries_port;

/* For commands: reads the file's queries, with the columns in the plan's order, and shows the note.
 * Free `out` after a failure too. */
STATUS queries_load(const char *path, queries_port port, array *out, size_t *queries,
                    opaf_error *error);
/* The same for samples, which need not be whole queries if their last axis is the input's. `out`
 * has a name for every column, or none. */
STATUS queries_load_samples(const char *path, queries_port port, array *out, opaf_error *error);

/* The shape of `queries` outputs of the shape `one`. */
shape queries_shape(const shape *one, size_t queries);

/* Room for them. */
STATUS queries_create_outputs(const shape *one, size_t queries, bool is_integer, array *out,
                              opaf_error *error);

#endif
