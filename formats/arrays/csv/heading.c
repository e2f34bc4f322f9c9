#include "formats/arrays/csv/heading.h"

#include <stdlib.h>
#include <strings.h>

enum {
    /* So many rows that start with a name show a column of row names, and not a list of details. */
    ROW_NAMES_SAMPLE = 32
};

/* A block is a stretch of text rows that no empty row and no row with numbers interrupts. */
typedef struct {
    csv_row row;
    size_t block;
} heading_row;

typedef struct {
    const csv_reading *how;
    size_t cells; /* All that were surveyed, which bounds the work. */
    size_t count;
    heading_row rows[CSV_MAX_HEADING_ROWS];
} heading;

static STATUS refuse_gap(const csv_row *row, opaf_error *error)
{
    static const char all_text[] = "is not a number, but its row may be data. Write plain numbers "
                                   "there, or remove the row if it is a title or holds units.";
    return csv_refuse((csv_place){row->start.line, row->first_gap},
                      row->width > 0 && row->texts == row->width ? all_text : row->gap_flaw, error);
}

static STATUS survey(heading *h, csv_scanner *s, size_t index_columns, csv_row *out,
                     opaf_error *error)
{
    TRY(csv_survey_row(s, index_columns, h->how, out, error));
    h->cells += out->cells;
    return OPAF_OK;
}

/* ",0,1,2": what pandas writes above an unnamed table and its index. */
static bool is_numbered(const csv_row *row)
{
    return row->unnamed > 0 && row->counting > 0 && row->counting == row->width - row->unnamed;
}

static bool is_wordy(const csv_row *row)
{
    return row->texts > 0 && row->numbers == 0;
}

/* Excel's "sep=;" is text, but names nothing. */
static bool has_names(const csv_row *row)
{
    const char *text = row->start.next + row->starts_quoted;
    return is_wordy(row) && (row->start.line > 1 || strncasecmp(text, "sep=", 4) != 0);
}

static size_t count_symbols(const csv_row *row)
{
    return row->likenesses[LIKENESS_DASH] + row->likenesses[LIKENESS_SYMBOL];
}

/* Beside a name or a unit, a dash or "1000 USD" is taken for another. */
static bool has_spoilt_value(const csv_row *row)
{
    const size_t *like = row->likenesses;
    return like[LIKENESS_SYMBOL] + like[LIKENESS_DRESSED] > 0 ||
           (row->texts > 0 && like[LIKENESS_NONE] == 0);
}

static bool resembles_data(const csv_row *row)
{
    return !row->is_comment && (row->numbers + row->booleans > 0 || has_spoilt_value(row));
}

/* A row above the data is one of text, or a label with a few details, such as "Year,2024". "True"
 * may name a column. */
static bool is_heading(const csv_row *row)
{
    bool is_text = is_wordy(row) && (row->booleans == 0 || !has_spoilt_value(row));
    bool is_labelled = row->starts_with_text && row->texts >= row->numbers;
    return row->is_comment || is_text || is_labelled || is_numbered(row);
}

/* Whether `upper` is the header, given that `lower` could be. Names stand above their units. */
static bool outranks(const heading_row *upper, const heading_row *lower)
{
    if (upper->row.unnamed > lower->row.unnamed || upper->row.is_comment > lower->row.is_comment) {
        return false;
    }
    bool is_suspect = resembles_data(&lower->row) && !is_numbered(&lower->row);
    return is_suspect || (upper->block == lower->block && upper->row.width > 1);
}

/* NULL if no row can name `width` columns. */
static const heading_row *find_header(const heading *h, size_t width)
{
    const heading_row *found = NULL;
    for (size_t i = h->count; i-- > 0;) {
        const heading_row *r = &h->rows[i];
        bool fits = r->row.width == width && (has_names(&r->row) || is_numbered(&r->row));
        found = fits && (!found || outranks(r, found)) ? r : found;
    }
    return found;
}

/* Whether the row at `s` and those below it each start with a name, and go on with values. R
 * quotes the names if it quotes the header, and never quotes a number. */
static bool has_row_names(heading *h, csv_scanner s, const csv_row *header)
{
    for (size_t i = 0; i < ROW_NAMES_SAMPLE && h->cells < CSV_MAX_HEADING_CELLS && csv_find_row(&s);
         i++) {
        csv_row row;
        if (survey(h, &s, 1, &row, NULL) != OPAF_OK || !row.starts_with_name || row.ends_quoted ||
            row.starts_quoted != header->starts_quoted || !resembles_data(&row)) {
            return false;
        }
    }
    return true;
}

/* R's write.table gives the column of row names no cell in the header. */
static const heading_row *find_short_header(const heading *h, const csv_row *row)
{
    if (h->count == 0) {
        return NULL;
    }
    const heading_row *last = &h->rows[h->count - 1];
    bool is_short = last->row.width + 1 == row->width && last->row.cells + 1 == row->cells;
    return is_short && has_names(&last->row) && !last->row.is_comment && last->row.unnamed == 0
               ? last
               : NULL;
}

/* How the table is laid out if its data starts with `row`. */
typedef struct {
    const heading_row *header;
    size_t index_columns;
} proposal;

static proposal propose(heading *h, const csv_row *row)
{
    const heading_row *header = find_header(h, row->width);
    if (!header && row->cells > row->width) {
        header = find_header(h, row->cells);
        header = header && header->row.unnamed > 0 ? header : NULL;
    }
    if (header) {
        return (proposal){header,
                          header->row.unnamed < header->row.width ? header->row.unnamed : 0};
    }
    header = find_short_header(h, row);
    return header && has_row_names(h, row->start, &header->row) ? (proposal){header, 1}
                                                                : (proposal){0};
}

/* Even a name in the header's place would not be this. */
static bool is_no_header(const csv_row *row)
{
    return !row->is_comment && (count_symbols(row) == row->width ||
                                (row->width == 1 && row->likenesses[LIKENESS_DRESSED] > 0));
}

/* Data does not stand above its header, and nothing else below it resembles data. */
static STATUS check_below_header(const heading *h, const heading_row *header, const csv_row *first,
                                 opaf_error *error)
{
    if (is_no_header(&header->row)) {
        return refuse_gap(&header->row, error);
    }
    for (const heading_row *r = header + 1; r < h->rows + h->count; r++) {
        if (r->row.width == 0 ? first->cells == 1 : resembles_data(&r->row)) {
            return refuse_gap(&r->row, error);
        }
    }
    return OPAF_OK;
}

/* With no header, a row as wide as the data is more likely damaged data than a title. */
static STATUS check_titles(const heading *h, const csv_row *first, opaf_error *error)
{
    for (size_t i = h->count; i-- > 0;) {
        const csv_row *row = &h->rows[i].row;
        if (is_wordy(row) && row->width > first->width) {
            /* It is the header after all, if the data has empty cells beneath its last names. */
            return first->cells >= row->width && first->first_gap > 0
                       ? refuse_gap(first, error)
                       : check_below_header(h, &h->rows[i], first, error);
        }
        bool is_wide = row->width >= first->width && first->width > 1;
        if (row->width == 0 ? first->cells == 1
                            : is_numbered(row) || (is_wide && resembles_data(row))) {
            return refuse_gap(row, error);
        }
    }
    return OPAF_OK;
}

static STATUS settle(const heading *h, proposal p, const csv_row *first, csv_layout *out,
                     opaf_error *error)
{
    TRY(p.header ? check_below_header(h, p.header, first, error) : check_titles(h, first, error));
    *out = (csv_layout){.first = *first,
                        .index_columns = p.index_columns,
                        .is_headed = p.header != NULL,
                        .may_lack_index = !p.header && find_short_header(h, first)};
    for (const heading_row *r = h->rows; r < h->rows + h->count; r++) {
        if (r->row.width > 0) {
            out->first_line = out->first_line ? out->first_line : r->row.start.line;
            out->last_line = r->row.start.line;
        }
        if (p.header ? r == p.header : has_names(&r->row)) {
            out->header = r->row;
        }
    }
    return OPAF_OK;
}

/* The widest row that mixes text and numbers shows best what is wrong. */
static STATUS refuse_lack_of_data(const heading *h, bool has_ended, opaf_error *error)
{
    const csv_row *mixed = NULL;
    for (const heading_row *r = h->rows; r < h->rows + h->count; r++) {
        bool is_mixed = r->row.numbers > 0 && r->row.first_gap > 0;
        mixed = is_mixed && (!mixed || r->row.width > mixed->width) ? &r->row : mixed;
    }
    if (mixed) {
        return refuse_gap(mixed, error);
    }
    if (has_ended) {
        return FAIL(error, OPAF_ERROR_DATA, "the file has no row of numbers");
    }
    return FAIL(error, OPAF_ERROR_LIMIT,
                "the file has no row of numbers within the limit of %d rows or %d cells of text",
                CSV_MAX_HEADING_ROWS, CSV_MAX_HEADING_CELLS);
}

static void add_row(heading *h, const csv_row *row, bool follows_gap)
{
    size_t block = 0;
    if (h->count > 0) {
        const heading_row *last = &h->rows[h->count - 1];
        block = last->block + (follows_gap || !is_wordy(&last->row));
    }
    h->rows[h->count++] = (heading_row){*row, block};
}

/* A first row of only True and False, above one that has neither, holds the columns' names. */
static void reread_as_names(heading *h, csv_row *row, csv_scanner below)
{
    csv_row next;
    if (h->count == 0 && row->booleans > 0 && row->booleans == row->width - row->unnamed &&
        csv_find_row(&below) && survey(h, &below, 0, &next, NULL) == OPAF_OK &&
        next.booleans == 0) {
        row->texts = row->likenesses[LIKENESS_NONE] = row->booleans;
        row->booleans = 0;
    }
}

/* Leaves `out->first` without cells if `row` is not data. */
static STATUS try_as_data(heading *h, const csv_row *row, csv_layout *out, opaf_error *error)
{
    if (row->is_cut && is_heading(row)) {
        return FAIL(error, OPAF_ERROR_LIMIT,
                    "line %zu is text, and a header has a limit of %d columns. Remove it",
                    row->start.line, COLUMN_NAMES_MAX_COUNT);
    }
    proposal p = row->is_comment || row->is_cut ? (proposal){0} : propose(h, row);
    csv_row values = *row;
    if (p.index_columns > 0) {
        csv_scanner again = row->start;
        TRY(survey(h, &again, p.index_columns, &values, error));
    }
    bool is_data = !is_heading(row) || (p.index_columns > 0 && resembles_data(&values));
    return is_data ? settle(h, p, &values, out, error) : OPAF_OK;
}

static STATUS find_layout(heading *h, csv_scanner s, csv_layout *out, opaf_error *error)
{
    for (size_t next_line = s.line; csv_find_row(&s);) {
        csv_row row;
        TRY(survey(h, &s, 0, &row, error));
        reread_as_names(h, &row, s);
        if (row.width > 0 || row.is_cut) {
            TRY(try_as_data(h, &row, out, error));
        }
        if (out->first.cells > 0) {
            return OPAF_OK;
        }
        if (h->count == CSV_MAX_HEADING_ROWS || h->cells > CSV_MAX_HEADING_CELLS) {
            return refuse_lack_of_data(h, false, error);
        }
        /* In a table of one column, "" is how a missing value is told from a blank line. */
        if (row.width > 0 || (row.cells == 1 && !row.is_comment)) {
            add_row(h, &row, row.start.line > next_line);
            next_line = s.line;
        }
    }
    return refuse_lack_of_data(h, true, error);
}

opaf_status csv_find_layout(csv_scanner s, const csv_reading *how, csv_layout *out,
                            opaf_error *error)
{
    *out = (csv_layout){0};
    heading *h = calloc(1, sizeof *h);
    if (!h) {
        return FAIL_MEMORY(error);
    }
    h->how = how;
    opaf_status status = find_layout(h, s, out, error);
    free(h);
    return status;
}
