/* The building blocks against plain arithmetic: on every input and split at small widths, and on
 * seeded samples at every width up to 128 bits. */
#include <stdlib.h>

#include "compiler/simulate.h"
#include "protocols/paper/blocks/blocks.h"
#include "tests/support/test.h"

enum {
    MOST = 4096
};

/* `from` is the width of the inputs. `other` is what the subject says: a width, or a shift. */
typedef struct {
    unsigned from;
    unsigned other;
    unsigned mode;
} setting;

/* The two parties' shares of the inputs x and y. */
typedef struct {
    uint128 x[2];
    uint128 y[2];
} sample;

typedef struct {
    wire (*build)(builder *b, wire x, wire y, setting s);
    /* Whether `got` is right, in the bits that `kept` has. */
    bool (*is_right)(const sample *in, setting s, uint128 got, uint128 kept);
    unsigned y_bits; /* 0 for no y, and 1 for a bit; otherwise y is like x. */
    unsigned modes;
    unsigned widest;
    enum {
        NO_OTHER,
        ANY_WIDTH,
        BELOW_FROM
    } other;
} subject;

static uint128 sum(const uint128 shares[2], setting s)
{
    return (shares[0] + shares[1]) & ring_mask_wide(s.from);
}

static uint128 top_bit(uint128 value, setting s)
{
    return value >> (s.from - 1) & 1;
}

static uint128 wrapped(const sample *in, setting s)
{
    return sum(in->x, s) < in->x[0];
}

static uint128 read_as(uint128 value, setting s)
{
    return s.mode == READ_SIGNED && top_bit(value, s) ? value | ~ring_mask_wide(s.from) : value;
}

static bool breaks_promise(uint128 value, setting s)
{
    return s.mode == READ_TOP_CLEAR && top_bit(value, s);
}

#define BUILD(name) static wire build_##name(builder *b, wire x, wire y, setting s)
#define IS_RIGHT(name) \
    static bool name##_is_right(const sample *in, setting s, uint128 got, uint128 kept)
#define EQUALS(expected) (((got ^ (expected)) & kept) == 0)

#pragma GCC diagnostic ignored "-Wunused-parameter"
/* NOLINTBEGIN(misc-unused-parameters): the subjects share two signatures. */

BUILD(conjunction)
{
    return bits_to_wire(b, block_and(b, bits_at(b, x, 0), bits_at(b, y, 0)));
}

IS_RIGHT(conjunction)
{
    return EQUALS(sum(in->x, s) & sum(in->y, s));
}

BUILD(msb)
{
    return bits_to_wire(b, block_msb(b, x));
}

IS_RIGHT(msb)
{
    return EQUALS(top_bit(sum(in->x, s), s));
}

/* Modes 0 and 1 are a known top bit, 2 a shared one, and 3 none. */
BUILD(wrap)
{
    return bits_to_wire(b, s.mode < 2    ? block_known_msb_to_wrap(b, x, s.mode)
                           : s.mode == 2 ? block_msb_to_wrap(b, x, block_msb(b, x))
                                         : block_wrap(b, x));
}

IS_RIGHT(wrap)
{
    return (s.mode < 2 && top_bit(sum(in->x, s), s) != s.mode) || EQUALS(wrapped(in, s));
}

BUILD(mux)
{
    return block_mux(b, bits_at(b, y, 0), x);
}

IS_RIGHT(mux)
{
    return kept == ring_mask_wide(s.from) && EQUALS(in->y[0] != in->y[1] ? sum(in->x, s) : 0);
}

BUILD(b2a)
{
    return block_b2a(b, s.from, bits_at(b, y, 0));
}

IS_RIGHT(b2a)
{
    return kept == ring_mask_wide(s.from) && EQUALS(in->y[0] ^ in->y[1]);
}

BUILD(cross_term)
{
    return block_cross_term(b, s.other, x);
}

IS_RIGHT(cross_term)
{
    return kept == ring_mask_wide(s.other) && EQUALS(in->x[0] * in->x[1]);
}

BUILD(mult)
{
    return block_mult(b, s.other, x, y, s.mode);
}

IS_RIGHT(mult)
{
    uint128 x = sum(in->x, s), y = sum(in->y, s);
    return breaks_promise(x | y, s) ||
           (kept == ring_mask_wide(s.other) && EQUALS(read_as(x, s) * read_as(y, s)));
}

BUILD(extend)
{
    return block_extend(b, s.other, x, s.mode);
}

IS_RIGHT(extend)
{
    return breaks_promise(sum(in->x, s), s) ||
           (kept == ring_mask_wide(s.other) && EQUALS(read_as(sum(in->x, s), s)));
}

BUILD(truncate)
{
    return block_truncate(b, x, s.other, s.mode);
}

IS_RIGHT(truncate)
{
    uint128 x = sum(in->x, s), rest = x & ring_mask_wide(s.other);
    bool up = rest && (s.mode == ROUND_UP || (s.mode == ROUND_NEAREST && rest >> (s.other - 1)));
    return kept == ring_mask_wide(s.from - s.other) && EQUALS((x >> s.other) + up);
}

/* Digits of other + 1 bits. Each is extended and put back in its place. */
BUILD(digits)
{
    wire digits[CIRCUIT_MAX_BITS];
    size_t count = block_digits(b, x, s.other + 1, digits);
    wire whole = wire_constant(b, 1, 0);
    for (unsigned i = 0; i < count; i++) {
        unsigned first = i * (s.other + 1);
        assert_int_equal(wire_bits(b, digits[i]), i + 1 < count ? s.other + 1 : s.from - first);
        wire wide = block_extend(b, s.from, digits[i], READ_UNSIGNED);
        whole = wire_add(b, s.from, whole, wire_shift_left(b, s.from, wide, first));
    }
    return whole;
}

IS_RIGHT(digits)
{
    return EQUALS(sum(in->x, s));
}

static uint64_t table_entry(uint64_t index)
{
    return test_random_word(&(test_random){index});
}

BUILD(lookup)
{
    uint64_t table[1 << LOOKUP_MAX_INDEX_BITS];
    for (size_t i = 0; i < LENGTH(table); i++) {
        table[i] = table_entry(i);
    }
    return block_lookup(b, (s.other + 1) / 2, table, x);
}

IS_RIGHT(lookup)
{
    return kept == ring_mask((s.other + 1) / 2) && EQUALS(table_entry((uint64_t)sum(in->x, s)));
}

static unsigned reciprocal_scale(setting s)
{
    return s.other < RECIPROCAL_MAX_SCALE ? s.other : RECIPROCAL_MAX_SCALE;
}

BUILD(reciprocal)
{
    return block_reciprocal(b, x, reciprocal_scale(s));
}

/* Multiplied out: got - 1/2 <= 1 / x < got + 1. Only the lowest integer bit of x counts. */
IS_RIGHT(reciprocal)
{
    uint128 one = (uint128)1 << reciprocal_scale(s), x = sum(in->x, s) % (2 * one);
    return x < one || (got <= one && 2 * got >= one && 2 * got * x <= 2 * one * one + x &&
                       one * one < (got + 1) * x);
}

/* NOLINTEND(misc-unused-parameters) */

static wire wide_input(builder *b, unsigned bits, size_t count)
{
    wire low = wire_input(b, PARTIES, 64, count);
    wire high = wire_input(b, PARTIES, 64, count);
    return wire_add(b, bits, low, wire_shift_left(b, 128, high, 64));
}

static unsigned y_width(const subject *t, setting s)
{
    return t->y_bits > 1 ? s.from : t->y_bits;
}

static void check(const subject *t, setting s, const sample *samples, size_t count)
{
    static uint64_t in[2][4][MOST], out[2][2][MOST];
    builder *b = NULL;
    circuit c;
    opaf_error error;
    assert_ok(builder_create(&b, &error), error);
    wire x = wide_input(b, s.from, count);
    wire result = t->build(b, x, wide_input(b, s.from, count), s);
    uint128 kept = ring_mask_wide(wire_bits(b, result));
    wire_output(b, wire_field(b, 64, result, 0));
    wire_output(b, wire_field(b, 64, result, 64));
    assert_ok(builder_finish(b, &c, &error), error);

    test_random seeds = {(uint64_t)samples[0].x[0] + s.from};
    simulation run = {.tiles = 1, .random = test_random_bytes, .context = &seeds};
    for (size_t party = 0; party < 2; party++) {
        for (size_t port = 0; port < 4; port++) {
            for (size_t i = 0; i < count; i++) {
                uint128 share = port < 2 ? samples[i].x[party] : samples[i].y[party];
                in[party][port][i] = (uint64_t)(share >> 64 * (port % 2));
            }
            run.inputs[party][port] = in[party][port];
            run.outputs[party][port % 2] = out[party][port % 2];
        }
    }
    assert_ok(simulate(&c, &run, &error), error);
    for (size_t i = 0; i < count; i++) {
        uint128 got = ((uint128)(out[0][1][i] + out[1][1][i]) << 64) + out[0][0][i] + out[1][0][i];
        if (!t->is_right(&samples[i], s, got & kept, kept)) {
            fail_msg("wrong at %u bits with %u in mode %u, sample %zu of %zu", s.from, s.other,
                     s.mode, i, count);
        }
    }
    circuit_free(&c);
}

static void check_every_split(const subject *t, setting s, sample *samples)
{
    unsigned y_bits = y_width(t, s);
    size_t count = (size_t)1 << 2 * (s.from + y_bits);
    for (size_t i = 0; i < count; i++) {
        size_t y = i >> 2 * s.from;
        samples[i] = (sample){{i & ring_mask(s.from), i >> s.from & ring_mask(s.from)},
                              {y & ring_mask(y_bits), y >> y_bits}};
    }
    check(t, s, samples, count);
}

/* Uniform, or within one of a power of two of either sign, where carries run furthest. */
static uint128 draw(test_random *random, unsigned bits)
{
    uint128 value = (uint128)test_random_word(random) << 64;
    value |= test_random_word(random);
    if (test_random_between(random, 0, 1)) {
        value = (uint128)1 << test_random_between(random, 0, bits) % 128;
        value = (test_random_between(random, 0, 1) ? value : -value) - 1;
        value += test_random_between(random, 0, 2);
    }
    return value & ring_mask_wide(bits);
}

static void split(test_random *random, unsigned bits, uint128 shares[2])
{
    shares[0] = draw(random, bits);
    shares[1] = (draw(random, bits) - shares[0]) & ring_mask_wide(bits);
}

static void check_samples(const subject *t, setting s, test_random *random, sample *samples)
{
    size_t count = test_random_between(random, 1, 300);
    for (size_t i = 0; i < count; i++) {
        split(random, s.from, samples[i].x);
        split(random, y_width(t, s), samples[i].y);
    }
    check(t, s, samples, count);
}

static void check_subject(void **state)
{
    static sample samples[MOST];
    const subject *t = *state;
    test_random random = test_random_start();
    for (setting s = {.from = 1}; s.from <= t->widest; s.from++) {
        bool small = s.from + y_width(t, s) <= 6;
        unsigned lowest = t->other == ANY_WIDTH;
        unsigned highest = t->other == ANY_WIDTH ? 128 : t->other == BELOW_FROM ? s.from - 1 : 0;
        for (s.mode = 0; s.mode < t->modes; s.mode++) {
            for (s.other = lowest; small && s.other <= highest && s.other <= 13; s.other++) {
                check_every_split(t, s, samples);
            }
            for (unsigned trial = 0; trial < (test_is_slow() ? 10U : 1U); trial++) {
                bool at_limit = test_random_between(&random, 0, 3) == 0;
                s.other = at_limit ? highest : test_random_between(&random, lowest, highest);
                check_samples(t, s, &random, samples);
            }
        }
    }
}

#define SUBJECT(name, ...)                                 \
    ((struct CMUnitTest){#name, check_subject, NULL, NULL, \
                         &(subject){build_##name, name##_is_right, __VA_ARGS__}})

int main(void)
{
    const struct CMUnitTest tests[] = {
        SUBJECT(conjunction, 1, 1, 1, NO_OTHER),
        SUBJECT(msb, 0, 1, 128, NO_OTHER),
        SUBJECT(wrap, 0, 4, 128, NO_OTHER),
        SUBJECT(mux, 1, 1, 128, NO_OTHER),
        SUBJECT(b2a, 1, 1, 128, NO_OTHER),
        SUBJECT(cross_term, 0, 1, 128, ANY_WIDTH),
        SUBJECT(mult, 2, 3, 128, ANY_WIDTH),
        SUBJECT(extend, 0, 3, 128, ANY_WIDTH),
        SUBJECT(truncate, 0, 3, 128, BELOW_FROM),
        SUBJECT(digits, 0, 1, 128, BELOW_FROM),
        SUBJECT(lookup, 0, 1, LOOKUP_MAX_INDEX_BITS, ANY_WIDTH),
        SUBJECT(reciprocal, 0, 1, 64, BELOW_FROM),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
