/* What a row of a CSV file holds, in enough detail to tell a header from data. */
#ifndef OPAF_FORMATS_ARRAYS_CSV_ROW_H
#define OPAF_FORMATS_ARRAYS_CSV_ROW_H

#include "formats/arrays/csv/cell.h"

/* Columns are counted from 1, and 0 stands for none. */
typedef struct {
    csv_scanner start;
    size_t cells;
    size_t width;    /* Without the empty cells at its end. */
    size_t unnamed;  /* The empty cells at its start. */
    bool is_comment; /* It starts with "# ", which `start` is past. */
    bool is_cut;     /* It has more cells than a header may, and the rest were not looked at. */
    bool starts_quoted;
    bool starts_with_text;
    bool starts_with_name; /* Text that is not like a value, or a quoted cell with no decimals. */
    bool ends_quoted;

    /* The rest leaves out the index. */
    size_t numbers;
    size_t booleans;
    size_t texts;
    size_t counting; /* Cells that hold 0, 1, 2 and so on in turn, as pandas names columns. */
    size_t likenesses[LIKENESS_WORDED + 1]; /* Of the texts. A flawed cell counts as a symbol. */
    size_t first_gap;                       /* The first cell that has no value, and why. */
    const char *gap_flaw;
} csv_row;

/* Reads the row at `s`, whose first `index_columns` cells may hold anything. */
STATUS csv_survey_row(csv_scanner *s, size_t index_columns, const csv_reading *how, csv_row *out,
                      opaf_error *error);
/* The names in `header`, after the first `skipped`, in UTF-8. */
STATUS csv_read_names(const csv_row *header, size_t skipped, column_names *out, opaf_error *error);

#endif
