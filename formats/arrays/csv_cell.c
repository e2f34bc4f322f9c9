/* Reading one cell of a CSV file: a number, an empty cell, text, or a number that is unusable. */
#include "formats/arrays/csv_internal.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/secret.h"

enum {
    NUMBER_MAX_BYTES = 512 /* The largest double has 309 digits. */
};

static const char digits[] = "0123456789";

/* The length of the blank at `text`, or 0: the plain one, or a no-break one in UTF-8 or Latin-1. */
static size_t blank_length(const char *text, size_t size)
{
    if (size >= 2 && memcmp(text, "\xc2\xa0", 2) == 0) {
        return 2;
    }
    return text[0] == ' ' || text[0] == '\t' || text[0] == '\xa0';
}

/* Copies the cell without its outer blanks, and with "-" for the typographic minus. */
static bool normalise(const char *text, size_t size, char out[NUMBER_MAX_BYTES])
{
    size_t used = 0;
    size_t end = 0;
    for (size_t i = 0; i < size; i++) {
        size_t blank = blank_length(text + i, size - i);
        if (used == NUMBER_MAX_BYTES - 1) {
            return false;
        }
        if (blank > 0) {
            out[used] = ' ';
            used += used > 0;
            i += blank - 1;
            continue;
        }
        bool is_minus = size - i >= 3 && memcmp(text + i, "\xe2\x88\x92", 3) == 0;
        out[used++] = (char)(is_minus ? '-' : text[i]);
        i += is_minus ? 2 : 0;
        end = used;
    }
    out[end] = '\0';
    return true;
}

static bool is_sign(char c)
{
    return c == '-' || c == '+';
}

/* What spreadsheets, NumPy, R and databases write where there is no finite number. */
static bool is_placeholder(const char *text)
{
    static const char *const words[] = {"nan",  "inf",     "infinity", "na",    "n/a",   "null",
                                        "#n/a", "#div/0!", "#value!",  "#num!", "#ref!", "#name?"};
    for (size_t i = 0; i < LENGTH(words); i++) {
        if (strcasecmp(text + is_sign(*text), words[i]) == 0) {
            return true;
        }
    }
    return false;
}

/* Digits among punctuation or currency signs, as in "(1.5)", "5%" and "1,234.5". */
static bool is_dressed_number(const char *text)
{
    return strpbrk(text, digits) &&
           text[strspn(text, "0123456789 .,'+-()%$<>~\u20ac\u00a3")] == '\0';
}

/* Whether `text` is a decimal number. If so, describes its mark and makes that a point. */
static bool scan_number(char *text, csv_cell *cell)
{
    char *start = text + is_sign(*text);
    size_t whole = strspn(start, digits);
    char *mark = start + whole;
    bool has_mark = *mark == '.' || *mark == ',';
    size_t fraction = has_mark ? strspn(mark + 1, digits) : 0;
    const char *end = mark + has_mark + fraction;
    bool has_exponent = *end == 'e' || *end == 'E';
    if (has_exponent) {
        const char *exponent = end + 1 + is_sign(end[1]);
        size_t length = strspn(exponent, digits);
        end = length > 0 ? exponent + length : end;
    }
    if (*end != '\0' || whole + fraction == 0) {
        return false;
    }
    if (has_mark) {
        cell->mark = *mark;
        cell->may_group =
            whole >= 1 && whole <= 3 && *start != '0' && fraction == 3 && !has_exponent;
        *mark = '.';
    }
    return true;
}

/* Whether a number is written as an integer of at most 64 bits and a sign. */
static bool read_magnitude(const char *text, uint64_t *out)
{
    const char *start = text + is_sign(*text);
    if (start[strspn(start, digits)] != '\0') {
        return false;
    }
    errno = 0;
    *out = strtoull(start, NULL, 10);
    return errno == 0;
}

/* Sets the cell's value, or returns its flaw. */
static const char *convert(const char *text, array_type type, locale_t plain, csv_cell *cell)
{
    uint64_t magnitude = 0;
    bool is_integer = read_magnitude(text, &magnitude);
    if (is_integer && !is_sign(*text) && magnitude <= ARRAY_MAX_COUNT) {
        cell->ordinal = (int64_t)magnitude;
    }
    if (type == ARRAY_WORDS) {
        cell->bits = *text == '-' ? 0 - magnitude : magnitude;
        bool fits = is_integer && (*text != '-' || magnitude <= UINT64_C(1) << 63);
        return fits ? NULL
                    : "is not a 64-bit integer in full, as a share must be. "
                      "Make shares with opaf share, and keep them out of spreadsheets.";
    }
    double value = strtod_l(text, NULL, plain);
    memcpy(&cell->bits, &value, sizeof value);
    if (is_integer && (long double)fabs(value) != (long double)magnitude) {
        return "is an integer past 2^53, which float64 would round. "
               "Plain values are expected here, not shares.";
    }
    return isfinite(value) ? NULL : "is too large for a float64";
}

csv_cell csv_read_cell(const char *text, size_t size, array_type type, locale_t plain)
{
    csv_cell cell = {.kind = CELL_TEXT,
                     .flaw = "is not a number. Write digits with at most one decimal mark, "
                             "and no units or thousands separators.",
                     .ordinal = -1};
    char number[NUMBER_MAX_BYTES] = "";
    if (!normalise(text, size, number)) {
        cell.kind = CELL_TEXT;
    } else if (number[0] == '\0') {
        cell.kind = CELL_EMPTY;
        cell.flaw = "is empty. Put a number there, or remove the row.";
    } else if (scan_number(number, &cell)) {
        cell.flaw = convert(number, type, plain, &cell);
        cell.kind = cell.flaw ? CELL_FLAWED : CELL_NUMBER;
    } else if (is_placeholder(number)) {
        cell.kind = CELL_FLAWED;
        cell.flaw =
            "marks a missing value, NaN or infinity. Put a number there, or remove the row.";
    }
    cell.is_dressed = cell.kind == CELL_TEXT && is_dressed_number(number);
    secret_wipe(number, size < sizeof number ? size : sizeof number);
    return cell;
}
