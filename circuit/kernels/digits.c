/* Reading and joining the tables of a comparison by digits. A table lies within an element, so an
 * entry is reached by a shift and never by an address. */
#include "circuit/digits.h"

#include "circuit/kernels/kernels.h"

typedef struct {
    uint64_t from, digit_mask;
    uint64_t table_from, table_mask;
    uint64_t to, entry_mask;
} digit_place;

ALWAYS_INLINE void read_digit(const step *s, const frame *f, digit_place d, bool is_first)
{
    uint64_t *restrict out = vector_at(f, s->out);
    const uint64_t *restrict number = vector_at(f, s->in[0]);
    const uint64_t *restrict tables = vector_at(f, s->in[1]);
    size_t count = s->out.count;
    for (size_t i = 0; i < count; i++) {
        uint64_t table = tables[i] >> d.table_from & d.table_mask;
        uint64_t entries = table >> (number[i] >> d.from & d.digit_mask) & d.entry_mask;
        out[i] = (is_first ? 0 : out[i]) | entries << d.to;
    }
}

void KERNEL(digit_read)(const step *s, const frame *f)
{
    unsigned entries = (unsigned)s->parameter[2];
    digit_place d = {.from = span_from(s->parameter[0]),
                     .to = span_to(s->parameter[0]),
                     .entry_mask = ring_mask(entries)};
    for (uint64_t widths = s->parameter[1]; widths; widths = widths_rest(widths)) {
        unsigned width = widths_first(widths);
        d.digit_mask = ring_mask(width);
        d.table_mask = ring_mask(1U << width);
        if (d.table_from == 0) {
            read_digit(s, f, d, true);
        } else {
            read_digit(s, f, d, false);
        }
        d.from += width;
        d.table_from += 1U << width;
        d.to += entries;
    }
}

/* Only the lowest bit of `less` and of `tied` counts until the end. */
ALWAYS_INLINE uint64_t join_one(uint64_t pairs, uint64_t tables, unsigned digits, bool with_ties)
{
    uint64_t differences = pairs ^ pairs >> 1, u = tables >> (1U << (digits - 1));
    uint64_t index = 0, less = 0;
#pragma GCC unroll 6
    for (unsigned done = 0; done < digits; done++) {
        unsigned i = digits - 1 - done;
        uint64_t from_start = u >> (index << with_ties);
        less ^= (from_start ^ from_start >> (1U << (i + with_ties))) & pairs >> (2 * i + 1);
        index |= differences >> (i + 1) & (1U << i >> 1);
    }
    less = (less ^ tables >> index) & 1;
    if (!with_ties) {
        return less;
    }
    uint64_t from_index = u >> (index << 1 | (differences & 1));
    uint64_t tied = from_index ^ from_index >> 1;
    return less << 1 | ((less ^ tied) & 1);
}

ALWAYS_INLINE void join_all(const step *s, const frame *f, unsigned digits, bool with_ties)
{
    uint64_t *restrict out = vector_at(f, s->out);
    const uint64_t *restrict pairs = vector_at(f, s->in[0]);
    const uint64_t *restrict tables = vector_at(f, s->in[1]);
    uint64_t from = span_from(s->parameter[0]), to = span_to(s->parameter[0]);
    size_t count = s->out.count;
    for (size_t i = 0; i < count; i++) {
        out[i] = join_one(pairs[i] >> from, tables[i], digits, with_ties) << to;
    }
}

ALWAYS_INLINE void join(const step *s, const frame *f, unsigned digits)
{
    if (s->in[1].bits == join_table_bits(digits, true)) {
        join_all(s, f, digits, true);
    } else {
        join_all(s, f, digits, false);
    }
}

/* Gives the compiler one loop for each number of digits. */
void KERNEL(digit_join)(const step *s, const frame *f)
{
    switch (s->parameter[1]) {
    case 2:
        join(s, f, 2);
        break;
    case 3:
        join(s, f, 3);
        break;
    case 4:
        join(s, f, 4);
        break;
    case 5:
        join(s, f, 5);
        break;
    default:
        join_all(s, f, JOIN_MAX_DIGITS, false);
        break;
    }
}
