/* The stages of reading CSV: bytes to text, text to cells, and cells to a table. */
#ifndef OPAF_FORMATS_ARRAYS_CSV_INTERNAL_H
#define OPAF_FORMATS_ARRAYS_CSV_INTERNAL_H

#include <locale.h>

#include "formats/arrays/csv.h"

/* Counted from 1. Line 0 stands for nowhere. */
typedef struct {
    size_t line;
    size_t column;
} csv_place;

static inline STATUS csv_refuse(csv_place at, const char *reason, opaf_error *error)
{
    return FAIL(error, OPAF_ERROR_DATA, "line %zu, column %zu %s", at.line, at.column, reason);
}

/* Converts UTF-16 and UTF-32, refuses what is not text, and gives what follows a byte-order mark.
 * Code pages pass unchanged: they agree with ASCII on all that numbers are made of. */
STATUS csv_find_text(buffer *bytes, cursor *text, opaf_error *error);
/* The next line with its end, which is LF, CR or both. */
cursor csv_take_line(cursor *text);
STATUS csv_find_separator(cursor text, array_type type, char *out, opaf_error *error);

typedef enum {
    CELL_EMPTY,
    CELL_NUMBER,
    CELL_FLAWED, /* Stands for a number, but cannot be used: "n/a", or a share of 1.5. */
    CELL_TEXT
} cell_kind;

typedef struct {
    cell_kind kind;
    const char *flaw; /* Why it is no number. Follows its place in a message. */
    uint64_t bits;    /* The word, or the bits of the double. */
    char mark;        /* The decimal point or comma, or 0. */
    bool may_group;   /* As in 1,234: the mark might separate thousands. */
    bool is_dressed;  /* Text that looks like a number in a format that we do not read. */
    int64_t ordinal;  /* The value of a cell that is only a few digits; else -1. */
} csv_cell;

/* `plain` is the "C" locale. */
csv_cell csv_read_cell(const char *text, size_t size, array_type type, locale_t plain);

/* What one row held. Columns are counted from 1, and 0 stands for none. */
typedef struct {
    size_t line;
    size_t cells;
    size_t width; /* Without the empty cells at its end. */
    size_t numbers;
    size_t texts;
    size_t first_gap; /* The first cell that is not a number, and why. */
    const char *gap_flaw;
    bool starts_empty;
    bool starts_with_text;
    bool starts_dressed;
    size_t counting; /* Cells that hold 0, 1, 2 and so on in turn, as pandas names columns. */
    int64_t first_ordinal;
    csv_place marks[2];     /* The first decimal point, and the first decimal comma. */
    bool has_decimal_proof; /* Some mark cannot be a thousands separator. */
} csv_row;

/* Gathers cells into a table, and tells its heading from its data. */
typedef struct {
    char separator;
    array values;   /* Room for every cell. Its count is how many are in use. */
    csv_row row;    /* The one being read. */
    csv_row first;  /* Of the data. */
    csv_row header; /* The last one above the data. */
    csv_row doubt;  /* The widest one above the data that mixes text and numbers. */
    csv_row lost;   /* Right above the data; a spoilt value if the data has one column. */
    size_t heading_line;
    size_t rows;
    size_t last_line;  /* Of the data so far. */
    size_t empty_line; /* The first within the data. */
    bool first_column_counts;
    csv_place marks[2];
    bool has_decimal_proof;
} csv_table;

void csv_table_add_cell(csv_table *t, const csv_cell *cell, size_t line);
STATUS csv_table_end_row(csv_table *t, opaf_error *error);
/* Gives `t->values` its shape. */
STATUS csv_table_finish(csv_table *t, array_note *note, opaf_error *error);

#endif
