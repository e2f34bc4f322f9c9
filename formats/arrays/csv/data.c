#include "formats/arrays/csv/data.h"

#include <string.h>

typedef struct {
    size_t line;
    size_t width;         /* Without the empty cells at its end. */
    const char *gap_flaw; /* Set if it has such cells. */
    bool is_one_gap;      /* All that it holds is "". */
    int64_t ordinal;      /* Of its first cell. */
} data_row;

/* As in 1,234. */
static bool may_group_thousands(const csv_decimal *d, const char *text)
{
    return d->fraction == 3 && d->whole >= 1 && d->whole <= 3 && !d->has_exponent &&
           text[strcspn(text, "0123456789")] != '0';
}

static inline void note_mark(csv_data *data, const csv_decimal *d, const char *text, csv_place at)
{
    csv_place *first = &data->marks[d->mark == ','];
    if (first->line == 0) {
        *first = at;
    }
    data->has_decimal_proof = data->has_decimal_proof || !may_group_thousands(d, text);
}

/* Moves to the next row, if the rest of this one is empty. */
static bool skip_empty_cells(csv_scanner *s, const csv_reading *how)
{
    for (;;) {
        s->next = csv_skip_roles(s, s->next, CSV_BLANK | CSV_SEPARATOR);
        csv_span span = csv_take_span(s);
        if (span.is_unclosed ||
            (span.size > 0 && csv_examine_cell(span.text, span.size, how).kind != CELL_EMPTY)) {
            return false;
        }
        if (span.ends_row) {
            return true;
        }
    }
}

/* Sets the row's width if any of its index cells holds something. */
static inline STATUS pass_index(csv_scanner *s, size_t columns, data_row *row, bool *has_ended,
                                opaf_error *error)
{
    for (size_t column = 1; column <= columns && !*has_ended; column++) {
        csv_place at = {s->line, column};
        csv_span span = csv_take_span(s);
        TRY(csv_check_span(&span, at, error));
        row->width = span.size > 0 ? columns : row->width;
        *has_ended = span.ends_row;
    }
    return OPAF_OK;
}

static inline STATUS check_row(csv_scanner *s, size_t index_columns, const csv_reading *how,
                               csv_data *data, data_row *row, opaf_error *error)
{
    *row = (data_row){.line = s->line, .ordinal = -1};
    bool has_ended = false;
    TRY(pass_index(s, index_columns, row, &has_ended, error));
    for (size_t column = index_columns + 1; !has_ended; column++) {
        csv_place at = {s->line, column};
        csv_span span = csv_take_span(s);
        TRY(csv_check_span(&span, at, error));
        csv_cell cell = csv_read_cell(&span, how);
        if (cell.flaw) {
            row->gap_flaw = cell.flaw;
            row->is_one_gap = column == 1 && span.ends_row;
            csv_scanner rest = *s;
            bool is_end =
                cell.kind == CELL_EMPTY && (span.ends_row || skip_empty_cells(&rest, how));
            *s = rest;
            return is_end ? OPAF_OK : csv_refuse(at, cell.flaw, error);
        }
        if (cell.decimal.mark) {
            note_mark(data, &cell.decimal, span.text, at);
        }
        if (column == 1 && data->is_counted) {
            row->ordinal = csv_ordinal(&cell);
        }
        row->width = column;
        has_ended = span.ends_row;
    }
    return OPAF_OK;
}

static STATUS refuse_width(data_row first, data_row row, size_t index_columns, opaf_error *error)
{
    const data_row *shorter = row.width < first.width ? &row : &first;
    if (shorter->gap_flaw) {
        return csv_refuse((csv_place){shorter->line, shorter->width + 1}, shorter->gap_flaw, error);
    }
    return FAIL(error, OPAF_ERROR_DATA,
                "line %zu, column %zu is %s: the row has %zu values, and line %zu has %zu",
                row.line, shorter->width + 1, shorter == &row ? "missing" : "extra",
                row.width - index_columns, first.line, first.width - index_columns);
}

opaf_status csv_check_data(const csv_layout *layout, const csv_reading *how, csv_data *out,
                           opaf_error *error)
{
    csv_data data = {.is_counted = layout->may_lack_index};
    data_row first = {0};
    size_t next_line = layout->first.start.line;
    for (csv_scanner s = layout->first.start; csv_find_row(&s);) {
        data_row row;
        TRY(check_row(&s, layout->index_columns, how, &data, &row, error));
        if (row.width == 0) {
            if (row.is_one_gap && layout->first.cells == 1) {
                return csv_refuse((csv_place){row.line, 1}, row.gap_flaw, error);
            }
            continue;
        }
        if (data.rows == 0) {
            first = row;
            data.is_counted &= row.ordinal == 0 || row.ordinal == 1;
        }
        if (row.width != first.width) {
            return refuse_width(first, row, layout->index_columns, error);
        }
        if (row.line > next_line && data.empty_line == 0) {
            data.empty_line = next_line;
        }
        data.is_counted &= row.ordinal == first.ordinal + (int64_t)data.rows;
        data.rows++;
        next_line = s.line;
    }
    data.width = first.width;
    *out = data;
    return OPAF_OK;
}

void csv_convert_data(const csv_layout *layout, const csv_reading *how, array *out)
{
    uint8_t *next = array_bytes(out);
    for (csv_scanner s = layout->first.start; csv_find_row(&s);) {
        csv_span span = {0};
        for (size_t column = 1; !span.ends_row; column++) {
            span = csv_take_span(&s);
            if (column <= layout->index_columns || span.size == 0) {
                continue;
            }
            csv_cell cell = csv_read_cell(&span, how);
            if (!cell.flaw) {
                uint64_t bits = csv_convert(span.text, span.size, cell.decimal, how);
                memcpy(next, &bits, sizeof bits);
                next += sizeof bits;
            }
        }
    }
}
