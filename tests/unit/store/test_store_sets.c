/* Offers and histories, against sets of runs held as bits. */
#include <string.h>

#include "store/ledger/history.h"
#include "tests/support/test.h"

enum {
    BATCHES = 3,
    RUNS = 32,
    MAX_SPANS = BATCHES * RUNS
};

static uint64_t bits_of(uint64_t first, uint64_t end)
{
    return ring_mask((unsigned)end) & ~ring_mask((unsigned)first);
}

static run_list random_offer(test_random *random, run_span *spans, uint64_t held[BATCHES])
{
    run_list offer = {spans, 0};
    size_t turn = test_random_between(random, 0, BATCHES);
    for (size_t i = 0; i < BATCHES; i++) {
        uint8_t batch = (uint8_t)((i + turn) % BATCHES);
        held[batch] = 0;
        for (unsigned at = test_random_between(random, 0, RUNS); at < RUNS;) {
            unsigned end = test_random_between(random, at + 1, RUNS);
            spans[offer.count++] = (run_span){{batch}, at, end - at};
            held[batch] |= bits_of(at, end);
            at = end + test_random_between(random, 0, 3);
        }
    }
    return offer;
}

static void matching_gives_the_first_common_runs_in_order(void **state)
{
    (void)state;
    test_random random = test_random_start();
    opaf_error error;
    for (int trial = 0; trial < 3000; trial++) {
        run_span spans[2][MAX_SPANS];
        uint64_t held[2][BATCHES];
        run_list first = random_offer(&random, spans[0], held[0]);
        run_list second = random_offer(&random, spans[1], held[1]);
        uint64_t wanted = test_random_between(&random, 0, 2 * RUNS);
        uint64_t expected[MAX_SPANS] = {0};
        size_t count = 0;
        for (const run_span *s = first.spans; s < first.spans + first.count; s++) {
            for (uint64_t run = s->first; run < s->first + s->count && count < wanted; run++) {
                if (held[1][s->batch[0]] >> run & 1) {
                    expected[count++] = s->batch[0] * RUNS + run;
                }
            }
        }
        run_list common;
        uint64_t found;
        assert_ok(store_match(&first, &second, wanted, &common, &found, &error), error);
        assert_int_equal(found, count);
        size_t next = 0;
        for (const run_span *s = common.spans; s < common.spans + common.count; s++) {
            for (uint64_t run = s->first; run < s->first + s->count; run++) {
                assert_int_equal(s->batch[0] * RUNS + run, expected[next++]);
            }
        }
        assert_int_equal(next, count);
        run_list_free(&common);
    }
}

static void malformed_offers_are_refused(void **state)
{
    (void)state;
    run_span good[] = {{{1}, 0, 100}};
    run_span bad[][2] = {{{{1}, 0, 5}, {{1}, 4, 5}},
                         {{{1}, 0, 5}, {{2}, 9, 0}},
                         {{{1}, 0, 5}, {{2}, 9, UINT64_MAX}}};
    for (size_t i = 0; i < 2 * LENGTH(bad); i++) {
        run_list offers[] = {{good, 1}, {bad[i / 2], 2}};
        run_list common;
        uint64_t found;
        assert_int_equal(store_match(&offers[i % 2], &offers[1 - i % 2], 9, &common, &found, NULL),
                         OPAF_ERROR_PEER);
    }
}

static void check_history(const history *h, const uint64_t held[BATCHES], test_random *random)
{
    uint64_t runs = 0;
    size_t stretches = 0;
    for (size_t i = 0; i < BATCHES; i++) {
        const uint8_t deal[STORE_ID_BYTES] = {(uint8_t)i};
        runs += (uint64_t)__builtin_popcountll(held[i]);
        stretches += (size_t)__builtin_popcountll(held[i] & ~(held[i] << 1));
        assert_int_equal(history_end(h, deal), bit_length(held[i]));

        unsigned first = test_random_between(random, 0, RUNS);
        unsigned end = test_random_between(random, first, RUNS);
        run_range gap = history_gap(h, deal, first, end);
        while (first < end && held[i] >> first & 1) {
            first++;
        }
        assert_int_equal(gap.first, first);
        while (first < end && !(held[i] >> first & 1)) {
            first++;
        }
        assert_int_equal(gap.end, first);
    }
    assert_int_equal(history_runs(h), runs);
    assert_int_equal(h->ranges.size, stretches * sizeof(run_range));
}

static void a_history_is_the_union_of_its_ranges(void **state)
{
    (void)state;
    test_random random = test_random_start();
    opaf_error error;
    for (int trial = 0; trial < 300; trial++) {
        history h = {0};
        uint64_t held[BATCHES] = {0};
        for (int step = 0; step < 30; step++) {
            uint8_t deal[STORE_ID_BYTES] = {(uint8_t)test_random_between(&random, 0, BATCHES - 1)};
            unsigned first = test_random_between(&random, 0, RUNS - 1);
            unsigned end = test_random_between(&random, first, step % 8 ? first + 1 : RUNS);
            assert_ok(history_add(&h, deal, first, end, &error), error);
            held[deal[0]] |= bits_of(first, end);
            check_history(&h, held, &random);
        }
        history_free(&h);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(matching_gives_the_first_common_runs_in_order),
        cmocka_unit_test(malformed_offers_are_refused),
        cmocka_unit_test(a_history_is_the_union_of_its_ranges),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
