/* Users' arrays, from and to .npy and CSV files. */
#ifndef OPAF_FORMATS_ARRAYS_ARRAY_H
#define OPAF_FORMATS_ARRAYS_ARRAY_H

#include <math.h>

#include "base/file.h"
#include "formats/arrays/column_names.h"
#include "formats/arrays/shape.h"

enum {
    ARRAY_MAX_COUNT = 1 << 30
};

typedef enum {
    ARRAY_REALS, /* Plain values, as float64. */
    ARRAY_WORDS  /* Shares, as uint64. */
} array_type;

/* Row-major. Exactly one of the pointers is set, even when there are no elements. */
typedef struct {
    shape shape;
    size_t count;
    double *reals;
    uint64_t *words;
    column_names columns; /* Those in a table's header. They may be more or fewer than it needs. */
    bool is_integer; /* Its reals are whole numbers or NaN, and are saved as array_integer says. */
} array;

static inline int64_t array_integer(const array *a, size_t i)
{
    return isnan(a->reals[i]) ? -1 : (int64_t)a->reals[i];
}

/* The elements of either type, eight bytes each. */
static inline uint8_t *array_bytes(const array *a)
{
    return a->reals ? (uint8_t *)a->reals : (uint8_t *)a->words;
}

/* Zero-filled. */
STATUS array_create(array_type type, const shape *s, array *out, opaf_error *error);
/* Wipes and frees. A zeroed array is allowed. */
void array_free(array *a);

/* What the user should know about how a file was read, such as which lines were taken as a header.
 * Empty if there is nothing. Like an error, it gives positions and never a value. */
typedef struct {
    char text[640];
    /* Doubts that a model's shape may settle. */
    size_t numbering_line;   /* The first row's, if it is 0, 1, 2 and so on like pandas' header. */
    bool may_have_row_names; /* The header is one name short, as R writes it above row names. */
    bool needs_columns;      /* The one field that the caller sets: a single column would not do. */
} array_note;

PRINTF_LIKE(2, 3) void array_note_add(array_note *note, const char *format, ...);
/* On standard error, with the doubts that remain. */
void array_note_show(array_note *note, const char *path);

/* Tells .npy from CSV by content; docs/files.md gives the rules. A CSV file gives rows x columns.
 * Reading an .npy file in C order takes little memory beside the array. Words come from integers
 * only, and negative ones wrap. On failure `out` is zeroed. */
STATUS array_read(input_file *file, array_type type, array *out, array_note *note,
                  opaf_error *error);
/* The same for `path`, or standard input for "-". */
STATUS array_read_path(const char *path, array_type type, array *out, array_note *note,
                       opaf_error *error);
/* For commands: reads `path`, and shows the note. */
STATUS array_load(const char *path, array_type type, array *out, opaf_error *error);
/* Takes the disk space that array_save will need for `a`, whatever its elements are by then. */
STATUS array_reserve(const array *a, output_file *file, opaf_error *error);
/* Writes CSV if the file's name ends in .csv, and .npy otherwise. A CSV file has a line for each
 * index of the first axis. The caller commits. */
STATUS array_save(const array *a, output_file *file, opaf_error *error);

#endif
