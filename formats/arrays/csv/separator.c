/* Finding a CSV file's separator. It is judged from the first lines that hold numbers, since a
 * title may hold anything. */
#include "formats/arrays/csv/text.h"

#include <string.h>
#include <strings.h>

#include "formats/arrays/csv/cell.h"

enum {
    SAMPLE_LINES = 2 * CSV_MAX_HEADING_ROWS,
    SAMPLE_LINE_BYTES = 1024
};

/* In order of precedence: where there are semicolons or tabs, a comma is a decimal mark. */
static const char separators[] = ";\t|, ";

typedef struct {
    bool has[sizeof separators - 1]; /* Outside quotes, and for a blank, between two values. */
    size_t digits;
    size_t letters;
    size_t commas;
    bool is_plain; /* It might be one number with a decimal comma. */
} line_counts;

static bool is_among(char c, const char *set)
{
    return c != 0 && strchr(set, c) != NULL;
}

static void note_separator(line_counts *counts, char c)
{
    for (size_t i = 0; i < LENGTH(counts->has); i++) {
        counts->has[i] |= c == separators[i];
    }
}

static line_counts count_line(const char *line, size_t size)
{
    line_counts counts = {.is_plain = true};
    bool is_quoted = false, has_boolean = false;
    char blank = 0; /* The one that followed the last value; a tab outranks a space. */
    char last = ',';
    for (size_t i = 0; i < size; i++) {
        char c = line[i];
        if (c == ' ' || c == '\t') {
            blank = (char)(blank == '\t' ? blank : c);
            continue;
        }
        size_t boolean = csv_boolean_length(line + i);
        if (boolean > 0) {
            i += boolean - 1;
            c = '0';
            has_boolean = true;
        }
        if (blank && !is_quoted && !is_among(last, ",;|") && !is_among(c, ",;|")) {
            note_separator(&counts, blank);
        }
        is_quoted ^= c == '"';
        if (!csv_is_digit(c)) {
            note_separator(&counts, (char)(is_quoted ? 0 : c));
            counts.letters += !is_among(c, ",;|\".+-eE");
            counts.commas += c == ',';
            counts.is_plain &= !is_among(c, ".\"");
        }
        counts.digits += csv_is_digit(c);
        counts.is_plain &= c != ',' || (!blank && csv_is_digit(last));
        counts.is_plain &=
            last != ',' || counts.commas == 0 || c == ',' || (!blank && csv_is_digit(c));
        blank = 0;
        last = c;
    }
    counts.is_plain &= counts.commas == 0 || (counts.commas == 1 && last != ',' && !has_boolean);
    return counts;
}

/* Excel's convention: a first line of "sep=;". */
static char declared_separator(const char *text)
{
    text += *text == '"';
    return (char)(strncasecmp(text, "sep=", 4) == 0 && is_among(text[4], separators) ? text[4] : 0);
}

typedef struct {
    size_t lines;
    size_t votes[sizeof separators - 1];
} ballot;

static void vote(ballot *b, const line_counts *counts)
{
    b->lines++;
    for (size_t i = 0; i < LENGTH(counts->has); i++) {
        b->votes[i] += counts->has[i];
    }
}

static char elect(const ballot *b)
{
    for (size_t i = 0; i < LENGTH(b->votes); i++) {
        if (2 * b->votes[i] > b->lines) {
            return separators[i];
        }
    }
    return ',';
}

typedef struct {
    ballot numeric; /* The lines with a digit and no letter. */
    ballot lenient; /* All with a digit. */
    bool ends_with_letters;
    bool is_plain; /* Like the next two, of the numeric lines. */
    const char *comma_line;
    bool header_has_comma;
    const char *rest; /* What follows the sample. */
} sample;

static void add_line(sample *s, const char *line, size_t size)
{
    line_counts counts = count_line(line, size < SAMPLE_LINE_BYTES ? size : SAMPLE_LINE_BYTES);
    if (counts.digits > 0) {
        vote(&s->lenient, &counts);
        s->ends_with_letters = counts.letters > 0;
    }
    if (counts.digits > 0 && counts.letters == 0) {
        vote(&s->numeric, &counts);
        s->is_plain &= counts.is_plain;
        s->comma_line = !s->comma_line && counts.commas > 0 ? line : s->comma_line;
    } else if (s->numeric.lines == 0 && counts.letters + counts.commas > 0) {
        s->header_has_comma = memchr(line, ',', size) != NULL;
    }
}

/* The start of the next line that holds more than blanks, quotes and separators, or the end. */
static const char *skip_empty_lines(const char *text)
{
    const char *start = text + strspn(text, ";\t|, \"\r\n");
    if (*start == '\0') {
        return start;
    }
    const char *end = memrchr(text, '\n', (size_t)(start - text));
    text = end ? end + 1 : text;
    end = memrchr(text, '\r', (size_t)(start - text));
    return end ? end + 1 : text;
}

static sample take_sample(const char *text)
{
    sample s = {.is_plain = true, .rest = text};
    for (size_t i = 0; i < SAMPLE_LINES && *s.rest != '\0'; i++) {
        const char *line = skip_empty_lines(s.rest);
        size_t size = strcspn(line, "\r\n");
        add_line(&s, line, size);
        s.rest = line + size;
    }
    return s;
}

/* Every line might be one number with a decimal comma. */
static bool is_ambiguous(const sample *s)
{
    return s->is_plain && s->comma_line && !s->header_has_comma && !strchr(s->rest, '.') &&
           !(strchr(s->rest, '-') && strstr(s->rest, ",-"));
}

static size_t line_number(const char *text, const char *line)
{
    size_t number = 1;
    for (const char *at = text; at < line; at++) {
        number += at[0] == '\n' || (at[0] == '\r' && at[1] != '\n');
    }
    return number;
}

opaf_status csv_find_separator(const char *text, bool may_be_one_column, char *out,
                               opaf_error *error)
{
    *out = declared_separator(text);
    if (*out) {
        return OPAF_OK;
    }
    sample s = take_sample(text);
    /* As where the index is text: the numeric lines, if there are any, are then not the data. */
    bool is_lettered = s.ends_with_letters && s.lenient.lines >= 2 * s.numeric.lines;
    *out = elect(is_lettered ? &s.lenient : &s.numeric);
    if (*out == ',' && may_be_one_column && is_ambiguous(&s)) {
        return csv_refuse((csv_place){line_number(text, s.comma_line), 1},
                          "is ambiguous: its comma may separate two columns or mark decimals. "
                          "Add a first line \"sep=,\" for two columns, or \"sep=;\" for one.",
                          error);
    }
    return OPAF_OK;
}
