/* Gathering CSV cells into rows, and telling titles, headers and an index column from the data. */
#include "formats/arrays/csv_internal.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/secret.h"

void csv_table_add_cell(csv_table *t, const csv_cell *cell, size_t line)
{
    csv_row *row = &t->row;
    size_t column = ++row->cells;
    if (column == 1) {
        row->line = line;
        row->starts_empty = cell->kind == CELL_EMPTY;
        row->starts_with_text = cell->kind == CELL_TEXT;
        row->starts_dressed = cell->is_dressed;
        row->first_ordinal = cell->ordinal;
    }
    row->width = cell->kind == CELL_EMPTY ? row->width : column;
    row->texts += cell->kind == CELL_TEXT;
    if (cell->kind != CELL_NUMBER) {
        row->gap_flaw = row->first_gap ? row->gap_flaw : cell->flaw;
        row->first_gap = row->first_gap ? row->first_gap : column;
        return;
    }
    row->counting += cell->ordinal == (int64_t)row->numbers++;
    memcpy(array_bytes(&t->values) + sizeof cell->bits * t->values.count++, &cell->bits,
           sizeof cell->bits);
    csv_place *mark = &row->marks[cell->mark == ','];
    if (cell->mark && mark->line == 0) {
        *mark = (csv_place){line, column};
    }
    row->has_decimal_proof |= cell->mark && !cell->may_group;
}

static opaf_status refuse_gap(const csv_row *row, opaf_error *error)
{
    return csv_refuse((csv_place){row->line, row->first_gap}, row->gap_flaw, error);
}

static void drop_values(csv_table *t, size_t count)
{
    t->values.count -= count;
    secret_wipe(array_bytes(&t->values) + sizeof(uint64_t) * t->values.count,
                sizeof(uint64_t) * count);
}

/* ",0,1,2": what pandas writes above an unnamed table and its row numbers. */
static bool is_numbered_header(const csv_row *row)
{
    return row->starts_empty && row->counting > 0 && row->counting == row->width - 1;
}

/* A row above the data is one of text, or a label with a few details, such as "Year,2024". */
static bool is_heading(const csv_row *row)
{
    bool is_labelled = row->starts_with_text && row->texts >= row->numbers;
    return (row->texts > 0 && row->numbers == 0) || is_labelled || is_numbered_header(row);
}

static void take_heading(csv_table *t, const csv_row *row)
{
    drop_values(t, row->numbers);
    t->heading_line = t->heading_line ? t->heading_line : row->line;
    t->header = *row;
    t->lost = row->starts_dressed ? *row : (csv_row){0};
    if (row->numbers == 0 && row->width >= t->doubt.width) {
        t->doubt = (csv_row){0}; /* Data does not stand above its header. */
    } else if (row->numbers > 0 && row->texts > 0 && row->width > t->doubt.width) {
        t->doubt = *row;
    }
}

static opaf_status start_data(csv_table *t, const csv_row *row, opaf_error *error)
{
    /* A row as wide as the data is more likely damaged data than a title. */
    if (t->doubt.width >= row->width && row->width > 1) {
        return refuse_gap(&t->doubt, error);
    }
    if (t->lost.cells == 1 && row->cells == 1) {
        return refuse_gap(&t->lost, error);
    }
    if (t->header.width > row->width && row->cells >= t->header.width) {
        return refuse_gap(row, error);
    }
    t->first = *row;
    t->first_column_counts = row->first_ordinal == 0 || row->first_ordinal == 1;
    return OPAF_OK;
}

static opaf_status check_width(const csv_row *first, const csv_row *row, opaf_error *error)
{
    if (row->width == first->width) {
        return OPAF_OK;
    }
    const csv_row *shorter = row->width < first->width ? row : first;
    if (shorter->cells > shorter->width) {
        return refuse_gap(shorter, error);
    }
    return FAIL(error, OPAF_ERROR_DATA,
                "line %zu, column %zu is %s: the row has %zu values, and line %zu has %zu",
                row->line, shorter->width + 1, shorter == row ? "missing" : "extra", row->width,
                first->line, first->width);
}

static opaf_status merge_marks(csv_table *t, const csv_row *row, opaf_error *error)
{
    for (size_t i = 0; i < LENGTH(t->marks); i++) {
        t->marks[i] = t->marks[i].line ? t->marks[i] : row->marks[i];
    }
    t->has_decimal_proof |= row->has_decimal_proof;
    if (t->marks[0].line && t->marks[1].line) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "line %zu, column %zu has a comma, and line %zu, column %zu has a point. "
                    "Use one decimal mark, and no thousands separators.",
                    t->marks[1].line, t->marks[1].column, t->marks[0].line, t->marks[0].column);
    }
    return OPAF_OK;
}

opaf_status csv_table_end_row(csv_table *t, opaf_error *error)
{
    csv_row row = t->row;
    t->row = (csv_row){0};
    if (row.width == 0) {
        /* In a table of one column, "" is how a missing value is told from a blank line. */
        if (row.cells == 1 && t->first.cells == 1) {
            return refuse_gap(&row, error);
        }
        t->lost = row.cells == 1 ? row : t->lost;
        return OPAF_OK;
    }
    if (t->rows == 0 && is_heading(&row)) {
        take_heading(t, &row);
        return OPAF_OK;
    }
    if (row.numbers < row.width) {
        return refuse_gap(&row, error);
    }
    if (t->rows == 0) {
        TRY(start_data(t, &row, error));
    } else if (t->empty_line == 0 && row.line > t->last_line + 1) {
        t->empty_line = t->last_line + 1;
    }
    t->first_column_counts &= row.first_ordinal == t->first.first_ordinal + (int64_t)t->rows;
    t->last_line = row.line;
    t->rows++;
    TRY(check_width(&t->first, &row, error));
    return merge_marks(t, &row, error);
}

PRINTF_LIKE(2, 3) static void add_note(array_note *note, const char *format, ...)
{
    size_t used = strlen(note->text);
    used += (size_t)snprintf(note->text + used, sizeof note->text - used, "%s", used ? "; " : "");
    va_list values;
    va_start(values, format);
    (void)vsnprintf(note->text + used, sizeof note->text - used, format, values);
    va_end(values);
}

static void note_skipped_lines(const csv_table *t, array_note *note)
{
    if (t->heading_line != t->header.line) {
        add_note(note, "skipped lines %zu to %zu as a title and header", t->heading_line,
                 t->header.line);
    } else if (t->heading_line) {
        add_note(note, "skipped line %zu as a header", t->heading_line);
    }
    if (t->empty_line) {
        add_note(note, "skipped empty rows within the data, the first at line %zu", t->empty_line);
    }
    if (t->header.width != t->first.width && t->first.counting == t->first.width &&
        t->first.width > 1 && t->rows > 1) {
        add_note(note, "read line %zu as data; remove it if it only numbers the columns",
                 t->first.line);
    }
}

static void drop_first_column(csv_table *t)
{
    uint8_t *bytes = array_bytes(&t->values);
    size_t kept = sizeof(uint64_t) * --t->values.shape.axes[1];
    for (size_t row = 0; row < t->rows; row++) {
        memmove(bytes + row * kept, bytes + row * kept + sizeof(uint64_t) * (row + 1), kept);
    }
    drop_values(t, t->rows);
}

opaf_status csv_table_finish(csv_table *t, array_note *note, opaf_error *error)
{
    if (t->rows == 0) {
        return t->header.numbers > 0
                   ? refuse_gap(t->doubt.line ? &t->doubt : &t->header, error)
                   : FAIL(error, OPAF_ERROR_DATA, "the file has no row of numbers");
    }
    /* Semicolons go with decimal commas, and other separators with points. */
    csv_place unusual = t->marks[t->separator != ';'];
    if (unusual.line && !t->has_decimal_proof) {
        return csv_refuse(unusual,
                          "is ambiguous: its mark may start decimals or separate thousands. "
                          "Remove thousands separators, or add a fourth decimal digit.",
                          error);
    }
    t->values.shape = (shape){.rank = 2, .axes = {t->rows, t->first.width}};
    note_skipped_lines(t, note);
    if (t->header.starts_empty && t->header.width == t->first.width && t->first_column_counts) {
        drop_first_column(t);
        add_note(note, "skipped column 1, which has no name and numbers the rows");
    } else if (is_numbered_header(&t->header)) {
        return refuse_gap(&t->header, error);
    }
    return OPAF_OK;
}
