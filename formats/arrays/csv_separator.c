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

static void note_separator(line_counts *s, uint8_t c)
{
    for (size_t i = 0; i < LENGTH(s->has); i++) {
        s->has[i] |= c == (uint8_t)separators[i];
    }
}

static line_counts count_line(cursor line)
{
    line_counts s = {.is_plain = true};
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
            note_separator(&s, blank);
        }
        is_quoted ^= c == '"';
        if (!is_digit(c)) {
            note_separator(&s, is_quoted ? 0 : c);
            s.letters += !is_among(c, ",;|\".+-eE");
            s.commas += c == ',';
            s.is_plain &= !is_among(c, ".\"");
        }
        s.digits += is_digit(c);
        s.is_plain &= c != ',' || (!blank && is_digit(last));
        s.is_plain &= last != ',' || s.commas == 0 || c == ',' || (!blank && is_digit(c));
        blank = 0;
        last = c;
    }
    s.is_plain &= s.commas == 0 || (s.commas == 1 && last != ',');
    return s;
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
        line_counts s = count_line(csv_take_line(&text));
        if (s.digits == 0 || (s.letters > 0 && !is_lenient)) {
            if (file.lines == 0 && s.letters + s.commas > 0) {
                file.header_has_comma = s.commas > 0;
            }
            continue;
        }
        file.lines++;
        file.is_plain &= s.is_plain && s.letters == 0;
        file.comma_line = file.comma_line == 0 && s.commas > 0 ? line : file.comma_line;
        for (size_t i = 0; i < LENGTH(s.has); i++) {
            file.votes[i] += s.has[i];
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
