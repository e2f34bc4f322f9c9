/* The rows of values in a CSV file. They are checked before any memory is taken for them, so that
 * a bad file costs one quick pass. */
#ifndef OPAF_FORMATS_ARRAYS_CSV_DATA_H
#define OPAF_FORMATS_ARRAYS_CSV_DATA_H

#include "formats/arrays/csv/heading.h"

typedef struct {
    size_t rows;
    size_t width;           /* With the index. */
    size_t empty_line;      /* The first within the data, or 0. */
    bool is_counted;        /* The first column counts up from 0 or 1. */
    csv_place marks[2];     /* The first decimal point, and the first decimal comma. */
    bool has_decimal_proof; /* Some mark cannot be a thousands separator. */
} csv_data;

STATUS csv_check_data(const csv_layout *layout, const csv_reading *how, csv_data *out,
                      opaf_error *error);
/* After that check: fills `out`, which has the data's shape without the index. */
void csv_convert_data(const csv_layout *layout, const csv_reading *how, array *out);

#endif
