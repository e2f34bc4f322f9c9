#include "formats/arrays/csv/cell.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/secret.h"

#define DIGITS "0123456789"
#define CURRENCIES "$\u20ac\u00a3"

/* A cell's text as a string, without its outer blanks and with "-" for the typographic minus. */
typedef struct {
    size_t size;
    char text[CSV_MAX_NUMBER_BYTES + 1];
} short_text;

/* The length of the blank at `text`, or 0: the plain one, or a no-break one in UTF-8 or Latin-1. */
static size_t blank_length(const char *text, size_t size)
{
    if (size >= 2 && memcmp(text, "\xc2\xa0", 2) == 0) {
        return 2;
    }
    return text[0] == ' ' || text[0] == '\t' || text[0] == '\xa0';
}

/* False if it had to cut the text. */
static bool normalise(const char *text, size_t size, short_text *out)
{
    size_t used = 0, i = 0;
    out->size = 0;
    while (i < size && used < CSV_MAX_NUMBER_BYTES) {
        size_t blank = blank_length(text + i, size - i);
        if (blank > 0) {
            out->text[used] = ' ';
            used += used > 0;
            i += blank;
            continue;
        }
        bool is_minus = size - i >= 3 && memcmp(text + i, "\xe2\x88\x92", 3) == 0;
        out->text[used++] = (char)(is_minus ? '-' : text[i]);
        i += is_minus ? 3 : 1;
        out->size = used;
    }
    out->text[out->size] = '\0';
    return i == size;
}

static bool is_any_of(const char *text, const char *const *words, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if ((*text | ' ') == *words[i] && strcasecmp(text, words[i]) == 0) {
            return true;
        }
    }
    return false;
}

/* What spreadsheets, NumPy, R and databases write where there is no finite number. */
static bool is_placeholder(const char *text)
{
    static const char *const words[] = {"nan",  "inf",     "infinity", "na",    "n/a",   "null",
                                        "#n/a", "#div/0!", "#value!",  "#num!", "#ref!", "#name?"};
    return is_any_of(text + csv_is_sign(*text), words, LENGTH(words));
}

static bool starts_with_word(const char *text, const char *word)
{
    while (*word && (*text | ' ') == *word) {
        text++;
        word++;
    }
    return *word == '\0';
}

size_t csv_boolean_length(const char *text)
{
    if (starts_with_word(text, "true")) {
        return strlen("true");
    }
    return starts_with_word(text, "false") ? strlen("false") : 0;
}

/* False if the integer has more than 64 bits beside its sign. */
static bool read_magnitude(const char *text, uint64_t *out)
{
    errno = 0;
    *out = strtoull(text + csv_is_sign(*text), NULL, 10);
    return errno == 0;
}

static double read_real(short_text *number, locale_t plain)
{
    char *comma = memchr(number->text, ',', number->size);
    if (comma) {
        *comma = '.';
    }
    return strtod_l(number->text, NULL, plain);
}

static const char *const NO_SHARE =
    "is not a 64-bit integer in full, as a share must be. "
    "Make shares with opaf share, and keep them out of spreadsheets.";

static const char *find_flaw(short_text *number, const csv_decimal *d, const csv_reading *how)
{
    uint64_t magnitude = 0;
    bool is_word = csv_is_integer(d) && read_magnitude(number->text, &magnitude);
    if (how->type == ARRAY_WORDS) {
        return is_word && (d->first != '-' || magnitude <= UINT64_C(1) << 63) ? NULL : NO_SHARE;
    }
    if (is_word) {
        return (long double)(double)magnitude == (long double)magnitude
                   ? NULL
                   : "is an integer past 2^53, which float64 would round. "
                     "Plain values are expected here, not shares.";
    }
    return isfinite(read_real(number, how->plain)) ? NULL : "is too large for a float64";
}

static const csv_cell EMPTY_CELL = {.kind = CELL_EMPTY,
                                    .flaw = "is empty. Put a number there, or remove the row."};
static const csv_cell TEXT_CELL = {.kind = CELL_TEXT,
                                   .flaw = "is not a number. Write digits with at most one decimal "
                                           "mark, and no units or thousands separators."};
static const csv_cell PLACEHOLDER_CELL = {
    .kind = CELL_FLAWED,
    .flaw = "marks a missing value, NaN or infinity. Put a number there, or remove the row."};

static csv_cell boolean_cell(bool value, array_type type)
{
    return (csv_cell){.kind = CELL_BOOLEAN,
                      .flaw = type == ARRAY_WORDS ? NO_SHARE : NULL,
                      .decimal = {.digits = value, .whole = 1}};
}

static csv_cell classify(short_text *content, const csv_reading *how)
{
    csv_cell cell = {0};
    if (content->size == 0) {
        return EMPTY_CELL;
    }
    if (csv_boolean_length(content->text) == content->size) {
        return boolean_cell(content->size == strlen("true"), how->type);
    }
    if (!csv_scan_decimal(content->text, content->size, &cell.decimal)) {
        return is_placeholder(content->text) ? PLACEHOLDER_CELL : TEXT_CELL;
    }
    if (!csv_surely_fits(&cell.decimal, how->type)) {
        cell.flaw = find_flaw(content, &cell.decimal, how);
    }
    cell.kind = cell.flaw ? CELL_FLAWED : CELL_NUMBER;
    return cell;
}

csv_cell csv_examine_cell(const char *text, size_t size, const csv_reading *how)
{
    /* These two can fill a file, and need no copy. */
    if (size == 0) {
        return EMPTY_CELL;
    }
    if (csv_boolean_length(text) == size) {
        return boolean_cell(size == strlen("true"), how->type);
    }
    short_text content;
    csv_cell cell = normalise(text, size, &content) ? classify(&content, how) : TEXT_CELL;
    secret_wipe(content.text, content.size);
    return cell;
}

/* If the digits and the power of ten are both exact doubles, one operation rounds correctly
 * (Clinger, "How to read floating point numbers accurately"). */
static bool convert_short_real(const csv_decimal *d, double *out)
{
    static const double powers[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                    1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                    1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
    int power = d->exponent - d->fraction;
    if (FLT_EVAL_METHOD != 0 || d->whole + d->fraction > DBL_DIG ||
        abs(power) >= (int)LENGTH(powers)) {
        return false;
    }
    double digits = (double)(int64_t)d->digits;
    double magnitude = power < 0 ? digits / powers[-power] : digits * powers[power];
    *out = d->first == '-' ? -magnitude : magnitude;
    return true;
}

uint64_t csv_convert(const char *text, size_t size, csv_decimal d, const csv_reading *how)
{
    if (how->type == ARRAY_WORDS) {
        return d.first == '-' ? 0 - d.digits : d.digits;
    }
    double value = 0;
    if (!convert_short_real(&d, &value)) {
        short_text number;
        (void)normalise(text, size, &number);
        value = read_real(&number, how->plain);
        secret_wipe(number.text, number.size);
    }
    uint64_t bits = 0;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

static bool is_made_of(const char *text, const char *set)
{
    return text[strspn(text, set)] == '\0';
}

/* The units that start with a digit: "1/s" and "10^3/uL", but not the date "1/2/2024". */
static bool is_unit(const char *text)
{
    return (strncmp(text, "1/", 2) == 0 && !csv_is_digit(text[2])) || strncmp(text, "10^", 3) == 0;
}

static csv_likeness liken(const char *text)
{
    static const char *const dashes[] = {"-", "--", "\u2013", "\u2014"};
    static const char *const words[] = {"none", "missing", "unknown", "nil", "<na>",
                                        "nat",  "n.a.",    "n.d.",    "tbd"};
    const char *undressed = text + strspn(text, " .+-(<>=~" CURRENCIES);
    if (strpbrk(text, DIGITS) && is_made_of(text, DIGITS " .,'+-()%<>~" CURRENCIES)) {
        return LIKENESS_DRESSED;
    }
    if ((csv_is_digit(*undressed) && !is_unit(undressed)) ||
        is_any_of(text, words, LENGTH(words))) {
        return LIKENESS_WORDED;
    }
    for (size_t i = 0; i < LENGTH(dashes); i++) {
        if (strcmp(text, dashes[i]) == 0) {
            return LIKENESS_DASH;
        }
    }
    /* A spreadsheet fills a column that is too narrow with "#". One alone names a count. */
    bool is_symbol = is_made_of(text, "?.*!/\\_#") && strcmp(text, "#") != 0;
    return is_symbol ? LIKENESS_SYMBOL : LIKENESS_NONE;
}

csv_likeness csv_liken_text(const char *text, size_t size)
{
    short_text content;
    csv_likeness likeness = normalise(text, size, &content) ? liken(content.text) : LIKENESS_NONE;
    secret_wipe(content.text, content.size);
    return likeness;
}
