/* Sequences of numbers with repeats: the bytes, their size, and what a reader refuses. */
#include <stdlib.h>

#include "base/ring.h"
#include "formats/plan/numbers.h"
#include "tests/support/test.h"

static size_t round_trip(const uint64_t *numbers, size_t count)
{
    buffer bytes = {0};
    number_writer w = {.out = &bytes, .has_repeats = true};
    for (size_t i = 0; i < count; i++) {
        numbers_put(&w, numbers[i]);
    }
    numbers_flush(&w);
    assert_false(bytes.failed);
    number_reader r;
    opaf_error error;
    size_t size = bytes.size, wrong = 0;
    assert_ok(numbers_open((cursor){.next = bytes.data, .left = size}, true, &r, &error), error);
    assert_int_equal(r.left, count);
    for (size_t i = 0; i < count; i++) {
        wrong += numbers_next(&r) != numbers[i];
    }
    assert_int_equal(wrong, 0);
    assert_true(numbers_close(&r));
    buffer_free(&bytes);
    return size;
}

/* Each place in the period has its own start and step. Both are below 2^7. */
static void fill_periods(test_random *random, size_t period, uint64_t *numbers, size_t count)
{
    for (size_t place = 0; place < period; place++) {
        uint64_t number = test_random_between(random, 0, 127);
        uint64_t step = test_random_between(random, 0, 3) ? 0 : test_random_between(random, 0, 127);
        for (size_t i = place; i < count; i += period, number += step) {
            numbers[i] = number;
        }
    }
}

static void bytes_mean_what_the_manual_says(void **state)
{
    (void)state;
    const uint8_t bytes[] = {4, 1, 9, 3, 8, 3, 2, 1, 0x80, 1, 0, 0};
    const uint64_t expected[] = {1, 9, 3, 8, 5, 7, 7, 128};
    number_reader r;
    assert_int_equal(numbers_open((cursor){.next = bytes, .left = sizeof bytes}, true, &r, NULL),
                     OPAF_OK);
    for (size_t i = 0; i < LENGTH(expected); i++) {
        assert_int_equal(numbers_next(&r), expected[i]);
    }
    assert_true(numbers_close(&r));
}

static void mixed_stretches_come_back(void **state)
{
    (void)state;
    test_random random = test_random_start();
    static uint64_t numbers[4000];
    for (int trial = 0; trial < 300; trial++) {
        size_t count = test_random_between(&random, 0, LENGTH(numbers));
        for (size_t at = 0, length; at < count; at += length) {
            length = smaller(test_random_between(&random, 1, 600), count - at);
            fill_periods(&random, test_random_between(&random, 1, 90), numbers + at, length);
            numbers[at + length / 2] ^= trial % 2 ? test_random_word(&random) : 0;
        }
        round_trip(numbers, count);
    }
}

static void a_long_repeat_costs_a_few_periods(void **state)
{
    (void)state;
    test_random random = test_random_start();
    /* The last passes the end of the writer's window. */
    const size_t cases[][2] = {{1, 100000}, {7, 100000}, {1000, 200000}, {30011, 9000000}};
    for (size_t i = 0; i < LENGTH(cases); i++) {
        size_t period = cases[i][0], count = cases[i][1];
        uint64_t *numbers = malloc(count * sizeof *numbers);
        assert_non_null(numbers);
        fill_periods(&random, period, numbers, count);
        assert_in_range(round_trip(numbers, count), period, 4 * period + count / 5000 + 40);
        free(numbers);
    }
}

static void bad_repeats_are_refused_before_any_number(void **state)
{
    (void)state;
    static const struct {
        size_t size;
        uint8_t bytes[16];
    } cases[] = {
        {6, {3, 1, 2, 3, 5, 2}},                /* Under two periods come before it. */
        {5, {2, 1, 2, 5, 0}},                   /* No period. */
        {7, {2, 1, 2, 0x81, 0x80, 0x04, 1}},    /* Too long. */
        {3, {0, 0, 0}},                         /* Empty. */
        {4, {2, 1, 2, 5}},                      /* Cut off. */
        {7, {0xff, 0xff, 0xff, 0xff, 1, 0, 0}}, /* More numbers than bytes. */
    };
    for (size_t i = 0; i < LENGTH(cases); i++) {
        number_reader r;
        cursor bytes = {.next = cases[i].bytes, .left = cases[i].size};
        assert_int_equal(numbers_open(bytes, true, &r, NULL), OPAF_OK);
        assert_int_equal(r.left, 0);
        assert_false(numbers_close(&r));
    }
}

static void too_many_numbers_are_refused(void **state)
{
    (void)state;
    buffer bytes = {0};
    buffer_append(&bytes, (uint8_t[]){2, 1, 1, 0, 0}, 5);
    for (size_t count = 2; count <= NUMBERS_MAX_COUNT; count += NUMBERS_MAX_REPEAT) {
        buffer_append(&bytes, (uint8_t[]){0, 0x80, 0x80, 0x04, 1}, 5);
    }
    for (size_t less = 0; less <= 5; less += 5) {
        number_reader r;
        cursor in = {.next = bytes.data, .left = bytes.size - less};
        assert_int_equal(numbers_open(in, true, &r, NULL), OPAF_OK);
        assert_int_equal(r.left, less ? NUMBERS_MAX_COUNT + 2 - NUMBERS_MAX_REPEAT : 0);
        assert_false(numbers_close(&r));
    }
    buffer_free(&bytes);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(bytes_mean_what_the_manual_says),
        cmocka_unit_test(mixed_stretches_come_back),
        cmocka_unit_test(a_long_repeat_costs_a_few_periods),
        cmocka_unit_test(bad_repeats_are_refused_before_any_number),
        cmocka_unit_test(too_many_numbers_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
