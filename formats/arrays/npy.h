/* NumPy's .npy format, behind formats/arrays/array.h. */
#ifndef OPAF_FORMATS_ARRAYS_NPY_H
#define OPAF_FORMATS_ARRAYS_NPY_H

#include "formats/arrays/array.h"

#define NPY_MAGIC "\x93NUMPY"

enum {
    NPY_MAGIC_BYTES = sizeof NPY_MAGIC - 1,
    NPY_MAX_HEADER_BYTES = 1 << 16
};

typedef struct {
    char kind;   /* NumPy's letter: b, i, u or f. */
    size_t size; /* Of one element, in bytes. */
    bool is_big_endian;
    bool is_fortran;
    shape shape;
} npy_header;

/* Parses the Python dictionary that describes the array. */
STATUS npy_parse_header(const uint8_t *text, size_t size, npy_header *out, opaf_error *error);

/* Reads what follows the magic string. No branch or address depends on an element. */
STATUS npy_read(input_file *file, array_type type, array *out, opaf_error *error);
/* What npy_save writes. */
size_t npy_bytes(const array *a);
STATUS npy_save(const array *a, output_file *file, opaf_error *error);

#endif
