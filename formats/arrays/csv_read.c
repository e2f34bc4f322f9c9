/* Reading CSV: libcsv cuts the text into cells, which go into a table one by one. */
#include "formats/arrays/csv_internal.h"

#include <csv.h>

#include "base/secret.h"

enum {
    FEED_BYTES = 4096
};

/* What libcsv's callbacks work on. The first failure sticks. */
typedef struct {
    csv_table table;
    array_type type;
    locale_t plain;
    size_t line;
    size_t cell_line; /* Where the open cell began. */
    opaf_status status;
    opaf_error *error;
} reader;

static void on_cell(void *text, size_t size, void *context)
{
    reader *r = context;
    r->cell_line = r->line;
    bool is_padding = size == 0 && r->table.separator == ' ';
    if (r->status == OPAF_OK && !is_padding) {
        csv_cell cell = csv_read_cell(text, size, r->type, r->plain);
        csv_table_add_cell(&r->table, &cell, r->line);
    }
}

static void on_row_end(int terminator, void *context)
{
    (void)terminator;
    reader *r = context;
    r->cell_line = r->line + 1;
    if (r->status == OPAF_OK) {
        r->status = csv_table_end_row(&r->table, r->error);
    }
}

static opaf_status refuse_open_cell(const reader *r, const char *reason)
{
    return csv_refuse((csv_place){r->cell_line, r->table.row.cells + 1}, reason, r->error);
}

/* Feeding stops at each line's end, so that the callbacks know their line. */
static opaf_status feed(reader *r, struct csv_parser *parser, cursor text)
{
    while (text.left > 0) {
        r->line++;
        for (cursor line = csv_take_line(&text); line.left > 0;) {
            size_t size = line.left < FEED_BYTES ? line.left : FEED_BYTES;
            if (csv_parse(parser, cursor_take(&line, size), size, on_cell, on_row_end, r) != size) {
                return FAIL_MEMORY(r->error);
            }
            TRY(r->status);
            if (parser->entry_pos > CSV_MAX_CELL_BYTES) {
                return refuse_open_cell(r, "is longer than 64 KiB, or its quote is never closed");
            }
        }
    }
    (void)csv_set_opts(parser, CSV_STRICT | CSV_STRICT_FINI);
    if (csv_fini(parser, on_cell, on_row_end, r) != 0) {
        return refuse_open_cell(r, "opens a quote that is never closed");
    }
    return r->status;
}

static opaf_status parse(reader *r, cursor text)
{
    struct csv_parser parser;
    if (csv_init(&parser, 0) != 0) {
        return FAIL(r->error, OPAF_ERROR_INTERNAL, "libcsv did not start");
    }
    csv_set_delim(&parser, (unsigned char)r->table.separator);
    /* One block holds any cell, so libcsv never reallocates and leaves no copy unwiped. */
    csv_set_blk_size(&parser, CSV_MAX_CELL_BYTES + 2 * FEED_BYTES);
    opaf_status status = feed(r, &parser, text);
    secret_wipe(parser.entry_buf, parser.entry_size);
    csv_free(&parser);
    return status;
}

/* No more numbers than this: each ends at a separator or a line's end, and has a digit. */
static size_t most_numbers(cursor text, char separator)
{
    size_t count = 1;
    bool has_digit = false;
    for (size_t i = 0; i < text.left; i++) {
        uint8_t c = text.next[i];
        bool is_end = c == (uint8_t)separator || c == '\n' || c == '\r';
        count += is_end && has_digit;
        has_digit = !is_end && (has_digit || (c >= '0' && c <= '9'));
    }
    return count;
}

opaf_status csv_decode(buffer *text, array_type type, array *out, array_note *note,
                       opaf_error *error)
{
    *out = (array){0};
    cursor content;
    TRY(csv_find_text(text, &content, error));
    reader r = {.type = type, .cell_line = 1, .error = error};
    TRY(csv_find_separator(content, type, &r.table.separator, error));
    shape room = {.rank = 1, .axes = {most_numbers(content, r.table.separator)}};
    TRY(array_create(type, &room, &r.table.values, error));
    r.table.values.count = 0;

    r.plain = newlocale(LC_ALL_MASK, "C", NULL);
    opaf_status status = r.plain ? parse(&r, content) : FAIL_MEMORY(error);
    if (r.plain) {
        freelocale(r.plain);
    }
    if (status == OPAF_OK) {
        status = csv_table_finish(&r.table, note, error);
    }
    if (status != OPAF_OK) {
        array_free(&r.table.values);
    }
    *out = r.table.values;
    return status;
}
