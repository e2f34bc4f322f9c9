#include "formats/plan/numbers.h"

#include <stdlib.h>
#include <string.h>

#include "base/ring.h"

enum {
    HISTORY = 2 * NUMBERS_MAX_PERIOD,
    WINDOW = 4 * HISTORY,
    SHORTEST_REPEAT = 12,
    SEARCH_SPACING = 16,
    SEARCH_REACH = 4,
    SEARCH_COMPARISONS = 8 /* For each period tried, on average. */
};

typedef struct {
    size_t period;
    size_t length;
} repeat;

static bool continues(const uint64_t *numbers, size_t at, size_t period)
{
    return numbers[at] == 2 * numbers[at - period] - numbers[at - 2 * period];
}

/* The longest repeat that starts at `at`, among the periods up to `reach`. Only one that passes the
 * end of the best so far is followed, so most periods take one comparison. */
static repeat find_repeat(const number_writer *w, size_t at, size_t reach)
{
    repeat best = {0, SHORTEST_REPEAT - 1};
    size_t periods = smaller(smaller(reach, at / 2), NUMBERS_MAX_PERIOD), wasted = 0;
    for (size_t period = 1; period <= periods && at + best.length < w->count &&
                            wasted <= SEARCH_COMPARISONS * (reach + best.length);
         period++) {
        if (!continues(w->window, at + best.length, period)) {
            continue;
        }
        size_t length = 0;
        while (at + length < w->count && continues(w->window, at + length, period)) {
            length++;
        }
        wasted += smaller(length, best.length);
        if (length > best.length) {
            best = (repeat){period, length};
        }
    }
    return best;
}

/* Writes the numbers before `at` as they are, and then the repeat, which may be empty. */
static void write_stretch(number_writer *w, size_t at, repeat r)
{
    do {
        buffer_append_varint(w->out, at - w->written);
        for (; w->written < at; w->written++) {
            buffer_append_varint(w->out, w->window[w->written]);
        }
        size_t length = smaller(r.length, NUMBERS_MAX_REPEAT);
        buffer_append_varint(w->out, length);
        buffer_append_varint(w->out, r.period);
        r.length -= length;
        w->written = at += length;
    } while (r.length > 0);
}

/* A search reaches as far back as the largest power of two whose multiple it has just passed. So
 * long periods are tried seldom, and yet within about one period of where they begin. */
static void write_window(number_writer *w)
{
    size_t searched = 0;
    for (size_t at = w->written; at < w->count;) {
        size_t passed = (size_t)1 << (63 - __builtin_clzll((searched ^ at) | 1));
        repeat r = find_repeat(w, at, SEARCH_REACH * passed);
        searched = at;
        if (r.period == 0) {
            at += SEARCH_SPACING;
            continue;
        }
        for (; at > w->written && at > 2 * r.period && continues(w->window, at - 1, r.period);
             at--) {
            r.length++;
        }
        write_stretch(w, at, r);
        at = w->written;
    }
    if (w->written < w->count) {
        write_stretch(w, w->count, (repeat){0});
    }
}

static void make_room(number_writer *w)
{
    if (w->capacity == WINDOW) {
        write_window(w);
        memcpy(w->window, w->window + WINDOW - HISTORY, HISTORY * sizeof *w->window);
        w->written = w->count = HISTORY;
        return;
    }
    size_t capacity = w->capacity > 0 ? 2 * w->capacity : 1024;
    uint64_t *window = realloc(w->window, capacity * sizeof *window);
    if (window) {
        w->window = window;
        w->capacity = capacity;
    }
}

void numbers_put(number_writer *w, uint64_t number)
{
    if (!w->has_repeats) {
        buffer_append_varint(w->out, number);
        return;
    }
    if (w->count == w->capacity && !w->out->failed) {
        make_room(w);
    }
    if (w->count < w->capacity) {
        w->window[w->count++] = number;
    } else {
        w->out->failed = true;
    }
}

void numbers_flush(number_writer *w)
{
    write_window(w);
    free(w->window);
    *w = (number_writer){0};
}

/* Fails the cursor unless every repeat has two periods before it. */
static size_t count_numbers(cursor *in)
{
    size_t count = 0;
    while (in->left > 0 && !in->failed) {
        uint64_t literals = cursor_varint(in);
        for (uint64_t i = 0; i < literals && !in->failed; i++, count++) {
            (void)cursor_varint(in);
        }
        uint64_t length = cursor_varint(in), period = cursor_varint(in);
        in->failed |= literals + length == 0 || length > NUMBERS_MAX_REPEAT ||
                      (length == 0) != (period == 0) ||
                      period > smaller(count / 2, NUMBERS_MAX_PERIOD);
        count += length;
        in->failed |= count > NUMBERS_MAX_COUNT;
    }
    return in->failed ? 0 : count;
}

opaf_status numbers_open(cursor bytes, bool has_repeats, number_reader *out, opaf_error *error)
{
    *out = (number_reader){.in = bytes, .left = bytes.left};
    if (!has_repeats) {
        return OPAF_OK;
    }
    out->left = count_numbers(&bytes);
    out->failed = bytes.failed;
    while (out->mask + 1 < smaller(out->left, HISTORY)) {
        out->mask = 2 * out->mask + 1;
    }
    out->recent = calloc(out->mask + 1, sizeof *out->recent);
    return out->recent ? OPAF_OK : FAIL_MEMORY(error);
}

static void read_repeat(number_reader *r)
{
    r->repeats = cursor_varint(&r->in);
    r->period = cursor_varint(&r->in);
}

static uint64_t next_in_stretch(number_reader *r)
{
    if (r->literals == 0 && r->repeats == 0) {
        r->literals = cursor_varint(&r->in);
        if (r->literals == 0) {
            read_repeat(r);
        }
    }
    if (r->literals == 0) {
        r->repeats--;
        return 2 * r->recent[(r->position - r->period) & r->mask] -
               r->recent[(r->position - 2 * r->period) & r->mask];
    }
    uint64_t number = cursor_varint(&r->in);
    if (--r->literals == 0) {
        read_repeat(r);
    }
    return number;
}

uint64_t numbers_next(number_reader *r)
{
    r->failed |= r->left == 0 || r->in.failed;
    if (r->failed) {
        return 0;
    }
    r->left--;
    if (!r->recent) {
        return cursor_varint(&r->in);
    }
    uint64_t number = next_in_stretch(r);
    r->recent[r->position++ & r->mask] = number;
    return number;
}

bool numbers_close(number_reader *r)
{
    bool is_whole = !r->failed && !r->in.failed && r->in.left == 0 && r->repeats == 0;
    free(r->recent);
    *r = (number_reader){0};
    return is_whole;
}
