/* Telling a CSV file's data from the titles and headers above it, and from an index beside it. */
#ifndef OPAF_FORMATS_ARRAYS_CSV_HEADING_H
#define OPAF_FORMATS_ARRAYS_CSV_HEADING_H

#include "formats/arrays/csv/row.h"

typedef struct {
    csv_row first;        /* Of the data. */
    size_t index_columns; /* They label the rows, and may hold anything. */
    /* The row that names the columns. If none is as wide as the data, the last row of text. It has
     * no cells if there is none at all. */
    csv_row header;
    bool is_headed; /* The header has a cell for each column of values. */
    /* The header is one name short, as R writes it, and the first column may be data. */
    bool may_lack_index;
    size_t first_line; /* The first and the last above the data, or 0. */
    size_t last_line;
} csv_layout;

/* Refuses a file with no data, and rows above the data that may be damaged data. */
STATUS csv_find_layout(csv_scanner s, const csv_reading *how, csv_layout *out, opaf_error *error);

#endif
