/* Matching a table's columns to a plan's by their names. */
#ifndef OPAF_FORMATS_ARRAYS_COLUMNS_H
#define OPAF_FORMATS_ARRAYS_COLUMNS_H

#include "formats/arrays/array.h"

/* Puts the columns of a table of reals in the order of `wanted`, and refuses a missing or unknown
 * name. The case of A to Z counts only if `wanted` has names that differ in nothing else. If either
 * side has no names, the columns stay where they are. */
STATUS columns_match(array *table, const column_names *wanted, array_note *note, opaf_error *error);

/* For messages: "'a', 'b', 'c' and 5 more". A name is cut short, and cannot steer a terminal. */
typedef struct {
    char text[256];
} columns_text;
columns_text columns_describe(const char *const *names, size_t count);

#endif
