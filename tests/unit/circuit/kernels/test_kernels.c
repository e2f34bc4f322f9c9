/* Each operation of a circuit, at random widths and lengths, against plain 128-bit arithmetic. */
#include <stdlib.h>

#include "compiler/simulate.h"
#include "protocols/shares/dpf.h"
#include "protocols/shares/shares.h"
#include "tests/support/backends.h"
#include "tests/support/test.h"

enum {
    MOST = 700,
    TRIALS = 150
};

/* A wire that both parties hold alike, and what it should be. */
typedef struct {
    wire wire;
    size_t count;
    uint128 at[MOST];
} known;

typedef struct {
    test_random *random;
    builder *b;
    simulation s;
    uint64_t inputs[8][MOST];
    size_t input_count;
    known x, y, z, out;
} trial;

static unsigned pick(trial *t, unsigned low, unsigned high)
{
    return test_random_between(t->random, low, high);
}

/* Made of two inputs, and opened so that it is public and passes through a message. */
static void supply(trial *t, unsigned bits, size_t count, known *out)
{
    wire halves[2];
    out->count = count;
    for (size_t half = 0; half < 2; half++) {
        uint64_t *words = t->inputs[t->input_count];
        for (size_t i = 0; i < count; i++) {
            words[i] = pick(t, 0, 5) ? test_random_word(t->random) : -(uint64_t)pick(t, 0, 1);
            out->at[i] |= (uint128)words[i] << (64 * half) & ring_mask_wide(bits);
        }
        t->s.inputs[0][t->input_count++] = words;
        halves[half] = wire_input(t->b, PARTY_1, 64, count);
    }
    wire whole = wire_add(t->b, bits, halves[0], wire_shift_left(t->b, 128, halves[1], 64));
    mask r = mask_create(t->b, bits, count);
    wire zero = shares_sub(t->b, r.shares, shares_deal(t->b, r.value));
    out->wire = wire_open_sum(t->b, shares_add_known(t->b, zero, whole));
}

static void check(trial *t)
{
    static uint64_t outputs[2][2][MOST];
    uint128 kept = ring_mask_wide(wire_bits(t->b, t->out.wire));
    circuit c;
    opaf_error error;
    for (unsigned half = 0; half < 2; half++) {
        wire part = wire_field(t->b, 64, t->out.wire, 64 * half);
        wire_output(t->b, part);
        t->s.outputs[0][half] = outputs[0][half];
        t->s.outputs[1][half] = outputs[1][half];
    }
    assert_ok(builder_finish(t->b, &c, &error), error);
    assert_int_equal(c.nodes[c.outputs[0]].count, t->out.count);
    assert_ok(simulate(&c, &t->s, &error), error);
    for (size_t i = 0; i < 2 * t->out.count; i++) {
        assert_int_equal(outputs[i % 2][0][i / 2], (uint64_t)(t->out.at[i / 2] & kept));
        assert_int_equal(outputs[i % 2][1][i / 2], (uint64_t)((t->out.at[i / 2] & kept) >> 64));
    }
    circuit_free(&c);
}

static unsigned any_bits(trial *t)
{
    return pick(t, 0, 3) ? pick(t, 1, 64) : pick(t, 64, 128);
}

static void elementwise(trial *t)
{
    known *x = &t->x, *y = &t->y, *z = &t->z;
    size_t count = pick(t, 1, 70);
    unsigned bits = any_bits(t), shift = pick(t, 0, 70), kind = pick(t, 0, 8);
    supply(t, any_bits(t), kind >= 7 || pick(t, 0, 3) ? count : 1, x);
    supply(t, any_bits(t), x->count == 1 || pick(t, 0, 3) ? count : 1, y);
    supply(t, any_bits(t), pick(t, 0, 1) ? count : 1, z);
    builder *b = t->b;
    const wire wires[] = {
        wire_add(b, bits, x->wire, y->wire),     wire_sub(b, bits, x->wire, y->wire),
        wire_mul(b, bits, x->wire, y->wire),     wire_mul_add(b, bits, x->wire, y->wire, z->wire),
        wire_xor(b, bits, x->wire, y->wire),     wire_and(b, bits, x->wire, y->wire),
        wire_less(b, x->wire, y->wire),          wire_field(b, bits, x->wire, shift),
        wire_shift_left(b, bits, x->wire, shift)};
    t->out = (known){.wire = wires[kind], .count = count};
    for (size_t i = 0; i < count; i++) {
        uint128 p = x->at[i % x->count], q = y->at[i % y->count], r = z->at[i % z->count];
        const uint128 results[] = {p + q, p - q, p * q,      p * q + r, p ^ q,
                                   p & q, p < q, p >> shift, p << shift};
        t->out.at[i] = results[kind];
    }
}

static void gather_and_concat(trial *t)
{
    known *x = &t->x, *y = &t->y, *out = &t->out;
    unsigned bits = any_bits(t), count = pick(t, 1, 60), first = pick(t, 0, count - 1);
    supply(t, bits, count, x);
    supply(t, bits, pick(t, 1, 9), y);
    uint32_t indices[50];
    for (size_t i = 0; i < LENGTH(indices); i++) {
        indices[i] = i > 0 && pick(t, 0, 3) ? (indices[i - 1] + first) % count : pick(t, 0, first);
        out->at[out->count++] = x->at[indices[i]];
    }
    for (size_t i = first; i < count; i++) {
        out->at[out->count++] = x->at[i];
    }
    for (size_t i = 0; i < 5 * y->count; i++) {
        out->at[out->count++] = y->at[i % y->count];
    }
    const wire parts[] = {wire_gather(t->b, x->wire, indices, LENGTH(indices)),
                          wire_slice(t->b, x->wire, first, count - first), y->wire,
                          wire_repeat(t->b, y->wire, 3), y->wire};
    out->wire = wire_concat(t->b, parts, LENGTH(parts));
}

static void matmul_and_sum(trial *t)
{
    known *x = &t->x, *y = &t->y, *out = &t->out;
    size_t rows = pick(t, 1, 4), inner = pick(t, 1, 11), columns = pick(t, 1, 11);
    size_t products = pick(t, 1, 3), single = pick(t, 0, 2), group = pick(t, 0, 1) ? rows : 1;
    supply(t, any_bits(t), (single == 1 ? 1 : products) * rows * inner, x);
    supply(t, any_bits(t), (single == 2 ? 1 : products) * inner * columns, y);
    out->count = products * rows * columns / group;
    out->wire = wire_sum(t->b, wire_matmul(t->b, x->wire, y->wire, rows, inner, columns), group);
    for (size_t i = 0; i < products * rows * columns; i++) {
        for (size_t k = 0; k < inner; k++) {
            size_t y_row = i / columns / rows * inner + k;
            out->at[i / group] += x->at[(i / columns * inner + k) % x->count] *
                                  y->at[(y_row * columns + i % columns) % y->count];
        }
    }
}

static void picking(trial *t)
{
    known *index = &t->x, *choices = &t->y;
    unsigned bits = pick(t, 1, 3);
    supply(t, bits, pick(t, 1, 70), index);
    supply(t, any_bits(t), index->count << bits, choices);
    t->out = (known){.wire = wire_pick(t->b, choices->wire, index->wire), .count = index->count};
    for (size_t i = 0; i < index->count; i++) {
        t->out.at[i] = choices->at[(size_t)index->at[i] * index->count + i];
    }
}

static void selecting(trial *t)
{
    known *index = &t->x, *choices = &t->y;
    unsigned bits = pick(t, 1, SCAN_MAX_INDEX_BITS);
    supply(t, bits, pick(t, 1, MOST >> bits), index);
    size_t width = pick(t, 0, 1) ? index->count : 1;
    supply(t, pick(t, 1, 64), width << bits, choices);
    t->out = (known){.wire = wire_select(t->b, choices->wire, index->wire), .count = index->count};
    for (size_t i = 0; i < index->count; i++) {
        t->out.at[i] = choices->at[(size_t)index->at[i] * width + i % width];
    }
}

static void rotating(trial *t)
{
    known *turn = &t->x, *entries = &t->y;
    unsigned bits = pick(t, 1, SCAN_MAX_INDEX_BITS);
    supply(t, bits, pick(t, 1, MOST >> bits), turn);
    supply(t, pick(t, 1, 64), (size_t)1 << bits, entries);
    t->out = (known){.wire = wire_rotate(t->b, entries->wire, turn->wire)};
    t->out.count = turn->count << bits;
    for (size_t i = 0; i < t->out.count; i++) {
        t->out.at[i] = entries->at[(i / turn->count + turn->at[i % turn->count]) % entries->count];
    }
}

/* Into planes, then back from the upper ones only. */
static void planes(trial *t)
{
    unsigned bits = pick(t, 1, 64), dropped = pick(t, 0, bits - 1);
    size_t count = pick(t, 1, 200), words = plane_words(count);
    supply(t, bits, count, &t->x);
    wire upper = wire_slice(t->b, wire_to_planes(t->b, t->x.wire), dropped * words,
                            (bits - dropped) * words);
    t->out = (known){.wire = wire_from_planes(t->b, upper, count), .count = count};
    for (size_t i = 0; i < count; i++) {
        t->out.at[i] = t->x.at[i] >> dropped;
    }
}

/* A key for a secret of the dealer's, which lies t->x past `position`. */
static dpf_key key_near(trial *t, unsigned domain, size_t count, wire *position)
{
    supply(t, domain < 11 || pick(t, 0, 3) == 0 ? domain : 11, count, &t->x);
    mask point = mask_create(t->b, domain, count);
    *position = wire_sub(t->b, domain, wire_open_sum(t->b, point.shares), t->x.wire);
    return dpf_key_create(t->b, point.value);
}

static void dpf_windows(trial *t)
{
    unsigned domain = pick(t, 0, 1) ? pick(t, 1, 13) : pick(t, 1, 64);
    size_t rows = pick(t, 1, domain < 11 ? 1U << domain : 2048), words = divide_up(rows, 64);
    wire start = NO_WIRE;
    dpf_key key = key_near(t, domain, pick(t, 1, (unsigned)(MOST / words)), &start);
    t->out.count = t->x.count * words;
    t->out.wire = wire_open_xor(t->b, wire_dpf_window(t->b, key.half, start, rows));
    for (size_t i = 0; i < t->x.count; i++) {
        if (t->x.at[i] < rows) {
            t->out.at[(size_t)t->x.at[i] / 64 * t->x.count + i] = (uint128)1 << t->x.at[i] % 64;
        }
    }
}

static void dpf_stretches(trial *t)
{
    unsigned domain = pick(t, 0, 1) ? pick(t, 1, 13) : pick(t, 1, 64);
    uint64_t length = test_random_word(t->random) & ring_mask(pick(t, 1, domain));
    wire start = NO_WIRE;
    dpf_key key = key_near(t, domain, pick(t, 1, MOST), &start);
    t->out.count = t->x.count;
    t->out.wire = wire_open_xor(t->b, dpf_within(t->b, key, start, length));
    for (size_t i = 0; i < t->x.count; i++) {
        t->out.at[i] = t->x.at[i] < length;
    }
}

static void table_sums(trial *t)
{
    static uint64_t table[7 * (1 + 96)];
    size_t words = pick(t, 1, 3), rows = 64 * words, limbs = pick(t, 1, 7), columns = 2;
    size_t count = pick(t, 1, (unsigned)(MOST / 2 / words));
    unsigned bits = any_bits(t);
    supply(t, 64, count * words, &t->x);
    t->out.count = columns * count;
    for (size_t j = 0; j < limbs; j++) {
        size_t column = pick(t, 0, 1);
        unsigned shift = pick(t, 0, bits - 1);
        table[j] = limb_header(column, shift);
        for (size_t row = 0; row < rows; row++) {
            int32_t value = (int32_t)pick(t, 0, 1 << 23) - (1 << 22);
            uint64_t *word = &table[limbs + (j * rows + row) / 2];
            *word = row % 2 ? *word | (uint64_t)value << 32 : (uint32_t)value;
            for (size_t i = 0; i < count; i++) {
                uint128 chosen = t->x.at[row / 64 * count + i] >> row % 64 & 1;
                t->out.at[column * count + i] += chosen * ((uint128)value << shift);
            }
        }
    }
    uint64_t index = builder_table(t->b, table, limbs * (1 + rows / 2));
    t->out.wire = wire_table_sum(t->b, bits, t->x.wire, index, rows, columns);
}

typedef struct {
    void (*build)(trial *t);
} subject;

static void run_trials(void *context)
{
    static trial t;
    static test_random random;
    random = test_random_start();
    for (size_t i = 0; i < TRIALS; i++) {
        opaf_error error;
        t = (trial){.random = &random, .s.tiles = 1};
        assert_ok(builder_create(&t.b, &error), error);
        ((const subject *)context)->build(&t);
        check(&t);
    }
}

static void on_every_backend(void **state)
{
    for_each_backend(run_trials, *state);
}

#define SUBJECT(function) \
    ((struct CMUnitTest){#function, on_every_backend, NULL, NULL, &(subject){function}})

int main(void)
{
    const struct CMUnitTest tests[] = {
        SUBJECT(elementwise),    SUBJECT(gather_and_concat),
        SUBJECT(matmul_and_sum), SUBJECT(picking),
        SUBJECT(planes),         SUBJECT(dpf_windows),
        SUBJECT(table_sums),     SUBJECT(dpf_stretches),
        SUBJECT(selecting),      SUBJECT(rotating),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
