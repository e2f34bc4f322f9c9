/* What one cell of a CSV file holds. Plain numbers are read inline, as scanner.h cuts them. */
#ifndef OPAF_FORMATS_ARRAYS_CSV_CELL_H
#define OPAF_FORMATS_ARRAYS_CSV_CELL_H

#include <float.h>
#include <locale.h>

#include "formats/arrays/csv/scanner.h"

enum {
    CSV_MAX_NUMBER_BYTES = 511 /* The largest double has 309 digits. */
};

/* A decimal number as it is written. */
typedef struct {
    uint64_t digits; /* Those on both sides of the mark, modulo 2^64. */
    int whole;       /* How many stand before the mark, and after it. */
    int fraction;
    int exponent;
    char first; /* A sign, a digit or the mark. */
    char mark;  /* The decimal point or comma, or 0. */
    bool has_exponent;
} csv_decimal;

typedef enum {
    CELL_EMPTY,
    CELL_NUMBER,
    CELL_BOOLEAN, /* Its decimal is 0 or 1. */
    CELL_FLAWED,  /* Stands for a number, but cannot be used: "n/a", or a share of 1.5. */
    CELL_TEXT
} cell_kind;

typedef struct {
    cell_kind kind;
    const char *flaw; /* Why it has no value, or NULL. Follows its place in a message. */
    csv_decimal decimal;
} csv_cell;

/* How text that stands above the data resembles a value. */
typedef enum {
    LIKENESS_NONE,    /* A name, or a unit. */
    LIKENESS_DASH,    /* A missing value, or the unit of a pure number. */
    LIKENESS_SYMBOL,  /* "?" */
    LIKENESS_DRESSED, /* "5%", "(1.5)" */
    LIKENESS_WORDED   /* "5 kg", "missing" */
} csv_likeness;

typedef struct {
    array_type type;
    locale_t plain; /* The "C" locale. */
} csv_reading;

static inline bool csv_is_digit(char c)
{
    return c >= '0' && c <= '9';
}

static inline bool csv_is_sign(char c)
{
    return c == '-' || c == '+';
}

static inline int csv_take_digits(const char **at, uint64_t *value)
{
    const char *start = *at;
    for (; csv_is_digit(**at); ++*at) {
        *value = 10 * *value + (uint64_t)(**at - '0');
    }
    return (int)(*at - start);
}

/* False if it has no digits. One too long for an int counts as huge, which leaves it to strtod. */
static inline bool csv_take_exponent(const char **at, int *out)
{
    enum {
        MOST_DIGITS = 9
    };
    int sign = **at == '-' ? -1 : 1;
    *at += csv_is_sign(**at);
    uint64_t value = 0;
    int length = csv_take_digits(at, &value);
    *out = length <= MOST_DIGITS ? sign * (int)value : INT32_MAX / 2;
    return length > 0;
}

/* Whether the text is a decimal number. The byte after it is as for a csv_span. */
static inline bool csv_scan_decimal(const char *text, size_t size, csv_decimal *out)
{
    const char *at = text + csv_is_sign(*text), *end = text + size;
    *out = (csv_decimal){.first = *text};
    out->whole = csv_take_digits(&at, &out->digits);
    if (at < end && (*at == '.' || *at == ',')) {
        out->mark = *at++;
        out->fraction = csv_take_digits(&at, &out->digits);
    }
    out->has_exponent = at < end && (*at == 'e' || *at == 'E');
    if (out->has_exponent) {
        at++;
        if (!csv_take_exponent(&at, &out->exponent)) {
            return false;
        }
    }
    return at == end && out->whole + out->fraction > 0 && size <= CSV_MAX_NUMBER_BYTES;
}

static inline bool csv_is_integer(const csv_decimal *d)
{
    return !d->mark && !d->has_exponent;
}

/* Whether its size alone shows that it has a value of this type. */
static inline bool csv_surely_fits(const csv_decimal *d, array_type type)
{
    if (csv_is_integer(d)) {
        return d->whole <= DBL_DIG;
    }
    return type == ARRAY_REALS && d->whole + d->exponent <= DBL_MAX_10_EXP;
}

/* The value of a cell that is only a few digits; else -1. */
static inline int64_t csv_ordinal(const csv_cell *cell)
{
    const csv_decimal *d = &cell->decimal;
    bool is_plain = cell->kind == CELL_NUMBER && csv_is_integer(d) && csv_is_digit(d->first);
    return is_plain && d->whole <= DBL_DIG ? (int64_t)d->digits : -1;
}

/* For csv_read_cell: any cell at all. */
csv_cell csv_examine_cell(const char *text, size_t size, const csv_reading *how);

/* The span has passed csv_check_span. */
static inline csv_cell csv_read_cell(const csv_span *span, const csv_reading *how)
{
    csv_decimal d;
    if (csv_scan_decimal(span->text, span->size, &d) && csv_surely_fits(&d, how->type)) {
        return (csv_cell){.kind = CELL_NUMBER, .decimal = d};
    }
    return csv_examine_cell(span->text, span->size, how);
}

/* The word, or the bits of the nearest double, of a cell with no flaw. */
uint64_t csv_convert(const char *text, size_t size, csv_decimal d, const csv_reading *how);
/* The length of the "true" or "false", in any case, that starts a string; else 0. */
size_t csv_boolean_length(const char *text);
csv_likeness csv_liken_text(const char *text, size_t size);

#endif
