#include "formats/arrays/csv/row.h"

static void describe_start(csv_row *row, const csv_span *span, const csv_cell *cell)
{
    row->starts_quoted = span->is_quoted;
    row->starts_with_text = cell->kind == CELL_TEXT;
    row->starts_with_name =
        span->is_quoted
            ? cell->kind != CELL_EMPTY && cell->decimal.mark == 0
            : row->starts_with_text && csv_liken_text(span->text, span->size) == LIKENESS_NONE;
}

static void tally(csv_row *row, const csv_span *span, const csv_cell *cell)
{
    if (cell->flaw && row->first_gap == 0) {
        row->first_gap = row->cells;
        row->gap_flaw = cell->flaw;
    }
    switch (cell->kind) {
    case CELL_NUMBER:
        row->counting += csv_ordinal(cell) == (int64_t)row->numbers++;
        break;
    case CELL_BOOLEAN:
        row->booleans++;
        break;
    case CELL_FLAWED:
        row->likenesses[LIKENESS_SYMBOL]++;
        break;
    case CELL_TEXT:
        row->texts++;
        row->likenesses[csv_liken_text(span->text, span->size)]++;
        break;
    case CELL_EMPTY:
        break;
    }
}

opaf_status csv_survey_row(csv_scanner *s, size_t index_columns, const csv_reading *how,
                           csv_row *out, opaf_error *error)
{
    bool is_comment = s->next[0] == '#' && s->next[1] == ' ';
    s->next += is_comment;
    *out = (csv_row){.start = *s, .is_comment = is_comment};
    for (csv_span span = {0}; !span.ends_row && !out->is_cut;) {
        csv_place at = {s->line, ++out->cells};
        span = csv_take_span(s);
        TRY(csv_check_span(&span, at, error));
        csv_cell cell = csv_read_cell(&span, how);
        if (at.column == 1) {
            describe_start(out, &span, &cell);
        }
        if (at.column > index_columns) {
            tally(out, &span, &cell);
        }
        out->unnamed += out->unnamed + 1 == at.column && cell.kind == CELL_EMPTY;
        out->width = cell.kind == CELL_EMPTY ? out->width : at.column;
        out->ends_quoted = cell.kind == CELL_EMPTY ? out->ends_quoted : span.is_quoted;
        out->is_cut = !span.ends_row && at.column == COLUMN_NAMES_MAX_COUNT;
    }
    return OPAF_OK;
}
