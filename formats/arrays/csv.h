/* Tables of numbers as spreadsheets and scripts save them, behind formats/arrays/array.h.
 * docs/files.md gives the rules. Unlike .npy, text takes a time that depends on its digits. */
#ifndef OPAF_FORMATS_ARRAYS_CSV_H
#define OPAF_FORMATS_ARRAYS_CSV_H

#include "formats/arrays/array.h"

enum {
    CSV_MAX_BYTES = 1 << 30,
    CSV_MAX_CELL_BYTES = 1 << 16,
    CSV_MAX_HEADING_ROWS = 1 << 10, /* Above the data, like the next. */
    CSV_MAX_HEADING_CELLS = 1 << 21
};

/* Replaces `bytes` with their text, and a zero byte. On failure `out` is zeroed. */
STATUS csv_decode(buffer *bytes, array_type type, array *out, array_note *note, opaf_error *error);
/* The most that csv_save writes for an array of this type and size. */
size_t csv_most_bytes(const array *a);
STATUS csv_save(const array *a, output_file *file, opaf_error *error);

#endif
