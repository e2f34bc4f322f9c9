/* Views and row-wise joins against indices that are counted here, and the rules for the tables of
 * views and convolutions. */
#include <stdlib.h>
#include <string.h>

#include "circuit/builder/builder.h"
#include "circuit/rules.h"
#include "compiler/simulate.h"
#include "tests/support/backends.h"
#include "tests/support/test.h"

enum {
    MOST = 20000,
    TRIALS = 200
};

static test_random source;

static unsigned pick(unsigned low, unsigned high)
{
    return test_random_between(&source, low, high);
}

static builder *start(void)
{
    builder *b = NULL;
    opaf_error error;
    assert_ok(builder_create(&b, &error), error);
    return b;
}

/* Element i is i, and a wide one has i + 1 in its high word. */
static wire numbered(builder *b, size_t count)
{
    wire low = wire_input(b, PARTY_1, 64, count);
    wire high = wire_shift_left(b, 128, wire_add(b, 64, low, wire_constant(b, 64, 1)), 64);
    return pick(0, 2) ? low : wire_add(b, 128, low, high);
}

static void check_numbers(builder *b, wire result, const size_t *expected, size_t count)
{
    static uint64_t numbers[MOST], outputs[2][MOST];
    for (size_t i = 0; i < MOST; i++) {
        numbers[i] = i;
    }
    bool is_wide = wire_bits(b, result) > 64;
    assert_int_equal(wire_count(b, result), count);
    wire_output(b, wire_field(b, 64, result, 0));
    wire_output(b, wire_field(b, 64, result, is_wide ? 64 : 0));
    circuit c;
    opaf_error error;
    simulation s = {.tiles = 1, .inputs = {{numbers}}, .outputs = {{outputs[0], outputs[1]}}};
    assert_ok(builder_finish(b, &c, &error), error);
    assert_ok(simulate(&c, &s, &error), error);
    for (size_t i = 0; i < count; i++) {
        assert_int_equal(outputs[0][i], expected[i]);
        assert_int_equal(outputs[1][i], expected[i] + is_wide);
    }
    circuit_free(&c);
}

/* Adds an axis in front of the others, if there is room. `offsets` lists the view's elements. */
static void add_axis(view *v, int64_t *offsets, size_t *count, size_t *span)
{
    int64_t stride = pick(0, 2) ? (int64_t)pick(0, 5) - 2 : (int64_t)pick(0, 120) - 30;
    stride = pick(0, 5) ? stride : (int64_t)*span;
    size_t length = pick(1, pick(0, 1) ? 3 : 75), added = (size_t)llabs(stride) * (length - 1);
    if (*count * length > MOST || *span + added > MOST) {
        return;
    }
    for (size_t i = *count; i < *count * length; i++) {
        offsets[i] = offsets[i - *count] + stride;
    }
    memmove(v->axes + 1, v->axes, v->rank++ * sizeof *v->axes);
    v->axes[0] = (view_axis){length, length > 1 ? stride : 0};
    v->first += stride < 0 ? added : 0;
    *count *= length;
    *span += added;
}

static void check_views(void *context)
{
    (void)context;
    static int64_t offsets[MOST];
    static size_t expected[MOST];
    for (size_t trial = 0; trial < TRIALS; trial++) {
        view v = {.first = pick(0, 3)};
        size_t count = 1, span = v.first + 1;
        for (size_t axes = pick(1, VIEW_MAX_RANK); axes > 0; axes -= v.rank > 0) {
            add_axis(&v, offsets, &count, &span);
        }
        for (size_t i = 0; i < count; i++) {
            expected[i] = v.first + (size_t)offsets[i];
        }
        builder *b = start();
        check_numbers(b, wire_view(b, numbered(b, span), &v), expected, count);
    }
}

static void views_take_the_elements_that_they_name(void **state)
{
    (void)state;
    for_each_backend(check_views, NULL);
}

static void check_joins(void *context)
{
    (void)context;
    static size_t expected[MOST];
    for (size_t trial = 0; trial < TRIALS / 2; trial++) {
        size_t rows = pick(1, 100), left = pick(1, 20), right = pick(1, 20), count = 0;
        for (size_t row = 0; row < rows; row++) {
            for (size_t i = 0; i < left + right; i++) {
                expected[count++] = i < left ? row * left + i : (rows - 1) * left + row * right + i;
            }
        }
        builder *b = start();
        wire all = numbered(b, count);
        wire x = wire_slice(b, all, 0, rows * left);
        wire y = wire_slice(b, all, rows * left, rows * right);
        check_numbers(b, wire_concat_rows(b, x, y, rows), expected, count);
    }
}

static void joined_rows_alternate(void **state)
{
    (void)state;
    for_each_backend(check_joins, NULL);
}

static void a_repeat_takes_no_room_for_each_copy(void **state)
{
    (void)state;
    builder *b = start();
    circuit c;
    opaf_error error;
    wire_output(b, wire_repeat(b, wire_input(b, PARTIES, 8, 4), 100000));
    assert_ok(builder_finish(b, &c, &error), error);
    assert_int_equal(c.table_count, 1);
    assert_int_equal(c.tables[0].count, view_words(2));
    circuit_free(&c);
}

/* Whether the rules take a node of `count` elements, with a table from a plan. */
static bool fits(operation op, size_t count, const void *table, size_t words, node x, node y)
{
    node nodes[] = {{0}, x, y}, n = node_of(op, 40, count);
    n.in[0] = 1;
    n.in[1] = op == OP_CONV ? 2 : NO_WIRE;
    circuit_table copy = {calloc(words + 1, sizeof(uint64_t)), words};
    assert_non_null(copy.words);
    memcpy(copy.words, table, words * sizeof(uint64_t));
    circuit c = {.nodes = nodes, .node_count = LENGTH(nodes), .tables = &copy, .table_count = 1};
    bool result = node_fits(&c, &n);
    free(copy.words);
    return result;
}

static node vector_of(size_t count)
{
    return node_of(OP_RANDOM, 40, count);
}

static void malformed_views_are_refused(void **state)
{
    (void)state;
    const node x = vector_of(12);
    const view sound = {3, 2, {{4, -1}, {3, 4}}};
    const uint64_t half = UINT64_C(1) << 63;
    const view wrong[] = {
        {2, 2, {{4, -1}, {3, 4}}},         /* Before the first element. */
        {4, 2, {{4, -1}, {3, 4}}},         /* After the last. */
        {UINT64_MAX, 2, {{4, 1}, {3, 4}}}, /* The next ones would fit if numbers wrapped around. */
        {0, 2, {{4, 1}, {3, INT64_MIN}}},
        {0, 2, {{half + 6, 0}, {2, 0}}},
        {0, half + 2, {{4, 1}, {3, 4}}},
        {0, 2, {{12, 1}, {0, 1}}}, /* The table lacks an axis, or has one too many. */
        {0, 3, {{4, 1}, {3, 4}}},
        {0, 1, {{12, 1}, {1, 1}}},
        {0, 0, {{4, 1}, {3, 4}}},
    };
    assert_true(fits(OP_VIEW, 12, &sound, view_words(2), x, x));
    for (size_t i = 0; i < LENGTH(wrong); i++) {
        assert_false(fits(OP_VIEW, 12, &wrong[i], view_words(2), x, x));
    }
    uint64_t longer[40] = {0};
    memcpy(longer, &sound, sizeof sound);
    for (size_t words = 0; words < LENGTH(longer); words++) {
        assert_int_equal(fits(OP_VIEW, 12, longer, words, x, x), words == view_words(2));
    }
    assert_false(fits(OP_VIEW, 13, &sound, view_words(2), x, x));
    assert_false(fits(OP_VIEW, 12, &sound, view_words(2), node_of(OP_RANDOM, 80, 12), x));
}

static void malformed_convolutions_are_refused(void **state)
{
    (void)state;
    enum {
        WORDS = sizeof(conv_shape) / sizeof(uint64_t)
    };
    const conv_axis a = {4, 2, 3, 2, 1, 1};
    const conv_shape sound = {2, 2, 4, 6, false, {a, a, a}};
    const node x = vector_of((size_t)2 * 2 * 4 * 64), w = vector_of((size_t)2 * 6 * 4 * 27);
    const size_t count = (size_t)2 * 2 * 6 * 8;
    uint64_t words[WORDS + 1] = {0};
    memcpy(words, &sound, sizeof sound);
    assert_true(fits(OP_CONV, count, words, WORDS, x, w));
    /* No word may be so large, though the sizes' products would then wrap around to the same. */
    for (size_t i = 0; i < WORDS; i++) {
        for (unsigned bit = 27; bit < 64; bit++) {
            words[i] += UINT64_C(1) << bit;
            assert_false(fits(OP_CONV, count, words, WORDS, x, w));
            words[i] -= UINT64_C(1) << bit;
        }
    }
    conv_shape still = sound, undilated = sound;
    still.axes[1].stride = undilated.axes[2].dilation = 0;
    assert_false(fits(OP_CONV, count, &still, WORDS, x, w));
    assert_false(fits(OP_CONV, count, &undilated, WORDS, x, w));
    assert_false(fits(OP_CONV, count, words, WORDS - 1, x, w));
    assert_false(fits(OP_CONV, count, words, WORDS + 1, x, w));
    assert_false(fits(OP_CONV, count + 1, words, WORDS, x, w));
    assert_false(fits(OP_CONV, count, words, WORDS, vector_of(x.count - 1), w));
    assert_false(fits(OP_CONV, count, words, WORDS, x, vector_of(w.count - 1)));
    assert_false(fits(OP_CONV, count, words, WORDS, x, node_of(OP_RANDOM, 41, w.count)));
}

static void the_work_of_a_convolution_is_bounded(void **state)
{
    (void)state;
    const conv_axis single = {1, 1, 1, 1, 1, 0};
    const size_t many = (size_t)1 << 20, words = sizeof(conv_shape) / sizeof(uint64_t);
    for (size_t taps = many / 2; taps <= many / 2 + 1; taps++) {
        conv_shape c = {1, 1, 1, 1, false, {single, single, {1, many, taps, 1, 1, 0}}};
        conv_shape t = {1, 1, 1, 1, true, {single, single, {many, 1, taps, 1, 1, 0}}};
        node w = vector_of(taps);
        assert_int_equal(fits(OP_CONV, many, &c, words, vector_of(1), w), taps == many / 2);
        assert_int_equal(fits(OP_CONV, 1, &t, words, vector_of(many), w), taps == many / 2);
    }
}

int main(void)
{
    source = test_random_start();
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(views_take_the_elements_that_they_name),
        cmocka_unit_test(joined_rows_alternate),
        cmocka_unit_test(a_repeat_takes_no_room_for_each_copy),
        cmocka_unit_test(malformed_views_are_refused),
        cmocka_unit_test(malformed_convolutions_are_refused),
        cmocka_unit_test(the_work_of_a_convolution_is_bounded),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
