/* Finding a CSV file's separator. It is judged from the lines that hold numbers, since a title may
 * hold anything. */
#include "formats/arrays/csv_internal.h"

#include <string.h>
#include <strings.h>

/* In order of precedence: where there are semicolons or tabs, a comma is a decimal mark. */
static const char separators[] = ";\t|, ";

typedef struct {
    bool has[sizeof separators - 1]; /* Outside quotes, and for a blank, between two values. */
    size_t digits;
    size_t letters;
    size_t commas;
    bool is_plain; /* It might be one number with a decimal comma. */
} line_counts;

static bool is_among(uint8_t c, const char *set)
{
    return c != 0 && strchr(set, c) != NULL;
}

static bool is_digit(uint8_t c)
{
    return c >= '0' && c <= '9';
}

static void note_separator(line_counts *counts, uint8_t c)
{
    for (size_t i = 0; i < LENGTH(counts->has); i++) {
        counts->has[i] |= c == (uint8_t)separators[i];
    }
}

static line_counts count_line(cursor line)
{
    line_counts counts = {.is_plain = true};
    bool is_quoted = false;
    uint8_t blank = 0; /* The one that followed the last value; a tab outranks a space. */
    uint8_t last = ',';
    for (size_t i = 0; i < line.left && !is_among(line.next[i], "\r\n"); i++) {
        uint8_t c = line.next[i];
        if (c == ' ' || c == '\t') {
            blank = blank == '\t' ? blank : c;
            continue;
        }
        if (!is_quoted && !is_among(last, ",;|") && !is_among(c, ",;|")) {
            note_separator(&counts, blank);
        }
        is_quoted ^= c == '"';
        if (!is_digit(c)) {
            note_separator(&counts, is_quoted ? 0 : c);
            counts.letters += !is_among(c, ",;|\".+-eE");
            counts.commas += c == ',';
            counts.is_plain &= !is_among(c, ".\"");
        }
        counts.digits += is_digit(c);
        counts.is_plain &= c != ',' || (!blank && is_digit(last));
        counts.is_plain &= last != ',' || counts.commas == 0 || c == ',' || (!blank && is_digit(c));
        blank = 0;
        last = c;
    }
    counts.is_plain &= counts.commas == 0 || (counts.commas == 1 && last != ',');
    return counts;
}

/* Excel's convention: a first line of "sep=;". */
static char declared_separator(cursor text)
{
    size_t quote = text.left > 0 && text.next[0] == '"';
    bool is_declared = text.left > quote + 4 &&
                       strncasecmp((const char *)text.next + quote, "sep=", 4) == 0 &&
                       is_among(text.next[quote + 4], separators);
    return (char)(is_declared ? text.next[quote + 4] : 0);
}

typedef struct {
    size_t lines;
    size_t votes[sizeof separators - 1];
    bool is_plain;
    size_t comma_line;
    bool header_has_comma;
} file_counts;

/* Counts the lines with no letters or, if `is_lenient`, all those with a digit. */
static file_counts count_file(cursor text, bool is_lenient)
{
    file_counts file = {.is_plain = true};
    for (size_t line = 1; text.left > 0; line++) {
        line_counts counts = count_line(csv_take_line(&text));
        if (counts.digits == 0 || (counts.letters > 0 && !is_lenient)) {
            if (file.lines == 0 && counts.letters + counts.commas > 0) {
                file.header_has_comma = counts.commas > 0;
            }
            continue;
        }
        file.lines++;
        file.is_plain &= counts.is_plain && counts.letters == 0;
        file.comma_line = file.comma_line == 0 && counts.commas > 0 ? line : file.comma_line;
        for (size_t i = 0; i < LENGTH(counts.has); i++) {
            file.votes[i] += counts.has[i];
        }
    }
    return file;
}

opaf_status csv_find_separator(cursor text, array_type type, char *out, opaf_error *error)
{
    *out = declared_separator(text);
    if (*out) {
        return OPAF_OK;
    }
    file_counts file = count_file(text, false);
    if (file.lines == 0) {
        file = count_file(text, true);
    }
    for (size_t i = 0; !*out && i < LENGTH(file.votes); i++) {
        *out = (char)(2 * file.votes[i] > file.lines ? separators[i] : 0);
    }
    *out = (char)(*out ? *out : ',');
    if (*out == ',' && type == ARRAY_REALS && file.is_plain && file.comma_line > 0 &&
        !file.header_has_comma) {
        return csv_refuse((csv_place){file.comma_line, 1},
                          "is ambiguous: its comma may separate two columns or mark decimals. "
                          "Add a first line \"sep=,\" for two columns, or \"sep=;\" for one.",
                          error);
    }
    return OPAF_OK;
}
