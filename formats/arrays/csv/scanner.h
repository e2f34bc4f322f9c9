/* Cutting CSV text into cells, without copying them. A file may hold hundreds of millions, so the
 * common case is inline. */
#ifndef OPAF_FORMATS_ARRAYS_CSV_SCANNER_H
#define OPAF_FORMATS_ARRAYS_CSV_SCANNER_H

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

/* What a byte does in a file with a given separator. A separating space has two roles. */
enum {
    CSV_BLANK = 1,
    CSV_SEPARATOR = 2,
    CSV_ROW_END = 4 /* LF, CR, or the zero byte that ends the text. */
};

typedef struct {
    uint8_t of[256];
} csv_roles;

csv_roles csv_assign_roles(char separator);

/* A position in the text. A copy is a bookmark. */
typedef struct {
    const char *next;
    size_t line;
    const csv_roles *roles;
} csv_scanner;

/* A cell's text, without its quotes or the blanks around it. Quotes within it are still doubled.
 * The byte after it is no part of a number, unless that is a comma. */
typedef struct {
    const char *text;
    size_t size;
    bool is_quoted;
    bool is_unclosed;
    bool ends_row;
} csv_span;

static inline bool csv_has_role(const csv_scanner *s, const char *at, unsigned roles)
{
    return (s->roles->of[(uint8_t)*at] & roles) != 0;
}

static inline const char *csv_skip_roles(const csv_scanner *s, const char *at, unsigned roles)
{
    while (csv_has_role(s, at, roles)) {
        at++;
    }
    return at;
}

/* Moves past the LF, CR or both at `at`, or to the end of the text. */
static inline void csv_pass_row_end(csv_scanner *s, const char *at)
{
    s->next = at + (at[0] != '\0') + (at[0] == '\r' && at[1] == '\n');
    s->line++;
}

/* Moves past rows that hold only blanks and separators. False at the end of the text. */
static inline bool csv_find_row(csv_scanner *s)
{
    for (;;) {
        const char *at = csv_skip_roles(s, s->next, CSV_BLANK | CSV_SEPARATOR);
        if (!csv_has_role(s, at, CSV_ROW_END) || *at == '\0') {
            return *at != '\0';
        }
        csv_pass_row_end(s, at);
    }
}

/* For csv_take_span: the quote that closes the cell at `text`, or the end of the text. Adds the
 * cell's line ends to `*lines`. */
const char *csv_find_closing_quote(const csv_roles *roles, const char *text, size_t *lines);

static inline csv_span csv_take_span(csv_scanner *s)
{
    const char *at = csv_skip_roles(s, s->next, CSV_BLANK);
    csv_span span = {.text = at, .is_quoted = *at == '"'};
    if (span.is_quoted) {
        size_t lines = 0;
        at = csv_find_closing_quote(s->roles, ++span.text, &lines);
        s->line += lines;
        span.size = (size_t)(at - span.text);
        span.is_unclosed = *at == '\0';
        at += !span.is_unclosed;
    } else {
        while (!csv_has_role(s, at, CSV_SEPARATOR | CSV_ROW_END)) {
            at++;
        }
        span.size = (size_t)(at - span.text);
        while (span.size > 0 && csv_has_role(s, span.text + span.size - 1, CSV_BLANK)) {
            span.size--;
        }
    }
    at = csv_skip_roles(s, at, CSV_BLANK);
    span.ends_row = csv_has_role(s, at, CSV_ROW_END);
    if (span.ends_row) {
        csv_pass_row_end(s, at);
    } else {
        s->next = at + csv_has_role(s, at, CSV_SEPARATOR);
    }
    return span;
}

static inline STATUS csv_check_span(const csv_span *span, csv_place at, opaf_error *error)
{
    if (span->size > CSV_MAX_CELL_BYTES) {
        return csv_refuse(at, "is longer than 64 KiB, or its quote is never closed", error);
    }
    return span->is_unclosed ? csv_refuse(at, "opens a quote that is never closed", error)
                             : OPAF_OK;
}

#endif
