/* A sequence of public numbers as bytes, in which a stretch that repeats is written once.
 *
 * A *repeat* of period p continues the numbers before it: each is the one p back, plus the step
 * that led to that one from 2p back. So it covers the steps of a recurrence, whose nodes are equal
 * but for offsets that grow evenly. docs/formats.md gives the bytes. */
#ifndef OPAF_FORMATS_PLAN_NUMBERS_H
#define OPAF_FORMATS_PLAN_NUMBERS_H

#include "base/buffer.h"
#include "base/status.h"

enum {
    NUMBERS_MAX_COUNT = 1 << 29,
    NUMBERS_MAX_PERIOD = 1 << 20,
    /* The longest repeat takes five bytes, which bounds what a small file can ask of its reader. */
    NUMBERS_MAX_REPEAT = 1 << 16
};

/* Starts with the first two fields set, and the rest zero. A failure shows in `out->failed`. */
typedef struct {
    buffer *out;
    bool has_repeats; /* Otherwise the bytes are the numbers alone, as in version 1. */
    uint64_t *window;
    size_t capacity;
    size_t written; /* The window's first numbers are in `out` already. */
    size_t count;
} number_writer;

void numbers_put(number_writer *w, uint64_t number);
/* Writes what is left, and frees the writer. The time for n numbers is of order n log n. */
void numbers_flush(number_writer *w);

/* The first failure sticks, and numbers are 0 from then on. */
typedef struct {
    cursor in;
    bool failed;                      /* The caller may set it, to refuse a number. */
    size_t left;                      /* At least as many as there are still to read. */
    size_t literals, repeats, period; /* What is left of the present stretch. */
    uint64_t *recent;                 /* A ring, if the bytes have repeats. */
    size_t mask;
    size_t position;
} number_reader;

/* Checks and counts the repeats before it allocates anything. Close `out` even on failure. */
STATUS numbers_open(cursor bytes, bool has_repeats, number_reader *out, opaf_error *error);
uint64_t numbers_next(number_reader *r);
/* Returns whether the numbers were sound, and were all read. */
bool numbers_close(number_reader *r);

#endif
