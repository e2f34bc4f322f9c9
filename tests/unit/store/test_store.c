/* A sound store: what it gives back, what it erases, and what it shares between threads. */
#include <pthread.h>
#include <string.h>
#include <sys/stat.h>

#include "store/internal.h"
#include "store/outline.h"
#include "tests/support/stores.h"
#include "tests/support/test.h"

static uint64_t runs_left(test_store *t)
{
    opaf_error error;
    uint64_t left = 0;
    assert_ok(store_runs_left(t->store, &left, &error), error);
    return left;
}

static uint64_t runs_in(const test_store *t, uint64_t bytes)
{
    return divide_up(bytes, store_run_bytes(&t->plan, PARTY_1));
}

static uint64_t records_bytes(const test_store *t)
{
    struct stat about;
    assert_int_equal(fstat(t->store->records.fd, &about), 0);
    return (uint64_t)about.st_size;
}

static void reads_back_across_chunks_tiles_and_batches(void **state)
{
    (void)state;
    static const uint64_t counts[] = {1, 7, 1024, 5000};
    test_random random = test_random_start();
    opaf_error error;
    for (size_t i = 0; i < LENGTH(counts); i++) {
        test_store t;
        test_store_create(&t, counts[i]);
        uint64_t batch = runs_in(&t, 2 * CHUNK_BYTES) + 1;
        for (size_t j = 0; j < 3; j++) {
            assert_ok(test_store_add(&t, batch, &error), error);
        }
        for (uint64_t left = 3 * batch, runs; left > 0; left -= runs) {
            runs = test_random_between(&random, 1, (unsigned)left);
            run_list taken;
            reservation *r;
            assert_ok(test_store_reserve(&t, runs, &taken, &r, &error), error);
            size_t step = test_random_between(&random, 1, 9);
            assert_ok(test_store_read(&t, &taken, r, step, &error), error);
            reservation_summary summary = reservation_summarise(r);
            assert_int_equal(summary.first, 3 * batch - left);
            assert_int_equal(summary.count, runs);
            assert_true(summary.dealer_seconds == 0.5 * (double)runs);
            assert_int_equal(reservation_batch_seed(r, taken.count - 1)[0], TEST_BATCH_SEED_BYTE);
            assert_int_equal(runs_left(&t), left - runs);
            reservation_release(r);
            run_list_free(&taken);
        }
        test_store_destroy(&t);
    }
}

static bool is_on_disk(const test_store *t, const uint8_t *secret, size_t size)
{
    static const char *const names[] = {FILE_LEDGER, FILE_RECORDS, FILE_HISTORY, FILE_PLAN};
    bool is_found = false;
    for (size_t i = 0; i < LENGTH(names); i++) {
        buffer contents = test_store_load(t, names[i]);
        is_found |= memmem(contents.data, contents.size, secret, size) != NULL;
        buffer_free(&contents);
    }
    return is_found;
}

static void spending_destroys_the_key_and_at_last_the_seed(void **state)
{
    (void)state;
    test_store t;
    opaf_error error;
    test_store_create(&t, 7);
    assert_ok(test_store_add(&t, 2, &error), error);
    for (size_t run = 0; run < 2; run++) {
        segment before = *ledger_segment(&t.store->ledger, 1);
        assert_true(is_on_disk(&t, before.chain, CHAIN_BYTES));
        assert_true(is_on_disk(&t, before.batch.batch_seed, SEED_BYTES));
        assert_ok(test_store_spend(&t, 1, &error), error);
        assert_false(is_on_disk(&t, before.chain, CHAIN_BYTES));
        assert_int_equal(is_on_disk(&t, before.batch.batch_seed, SEED_BYTES), run == 0);
    }
    /* After a repair, what is left of a chain could lead on to runs in another entry. */
    assert_false(digest_is_set(ledger_segment(&t.store->ledger, 1)->chain));
    test_store_destroy(&t);
}

static void a_record_opens_only_in_its_own_place(void **state)
{
    (void)state;
    test_store t;
    opaf_error error;
    test_store_create(&t, 1);
    assert_ok(test_store_add(&t, 2, &error), error);
    uint8_t material[1024];
    assert_true(store_cut(t.store).tile_bytes <= sizeof material);
    for (int change = 0; change <= 5; change++) {
        segment in = *ledger_segment(&t.store->ledger, 1);
        plan p = t.plan;
        in.batch.id[0] ^= change == 1;
        in.batch.deal[0] ^= change == 2;
        p.digest[0] ^= change == 3;
        in.origin = in.next = change == 4;
        cipher c;
        assert_ok(cipher_init(&c, &p, change == 5 ? PARTY_2 : PARTY_1, false, &error), error);
        cipher_seek(&c, &in);
        assert_int_equal(store_read(t.store, &c, &in, in.next, 0, 1, material, NULL, &error),
                         change ? OPAF_ERROR_DATA : OPAF_OK);
        assert_int_equal(digest_is_set(material), !change);
        cipher_free(&c);
    }
    test_store_destroy(&t);
}

static opaf_status reserve_spans(test_store *t, run_span *spans, size_t count,
                                 const uint8_t *weights, opaf_error *error)
{
    reservation *r;
    TRY(store_lock(t->store, 1, error));
    opaf_status status = store_reserve(t->store, &(run_list){spans, count}, weights, &r, error);
    store_unlock(t->store);
    reservation_release(r);
    return status;
}

static void reserving_is_all_or_nothing_and_skips_earlier_runs(void **state)
{
    (void)state;
    test_store t;
    opaf_error error;
    test_store_create(&t, 1);
    assert_ok(test_store_add(&t, 10, &error), error);
    assert_ok(test_store_add(&t, 10, &error), error);
    run_span span = {.first = 12, .count = 3};
    memcpy(span.batch, ledger_segment(&t.store->ledger, 2)->batch.id, STORE_ID_BYTES);
    const uint8_t weights[2][DIGEST_BYTES] = {{1}, {2}};

    assert_int_equal(reserve_spans(&t, (run_span[]){span, span}, 2, weights[1], &error),
                     OPAF_ERROR_EXHAUSTED);
    assert_int_equal(runs_left(&t), 20);
    assert_ok(reserve_spans(&t, &span, 1, weights[0], &error), error);
    assert_int_equal(runs_left(&t), 5);
    assert_int_equal(reserve_spans(&t, &span, 1, weights[0], &error), OPAF_ERROR_EXHAUSTED);

    span.first = 15;
    assert_int_equal(reserve_spans(&t, &span, 1, weights[1], &error), OPAF_ERROR_DATA);
    assert_non_null(strstr(error.message, "other weights"));
    store_outline outline;
    assert_ok(store_get_outline(t.store, 1, &outline, &error), error);
    assert_int_equal(outline_check_weights(&outline, "it", weights[1], &error), OPAF_ERROR_DATA);
    assert_ok(outline_check_weights(&outline, "it", weights[0], &error), error);
    assert_ok(test_store_spend(&t, 5, &error), error);
    test_store_destroy(&t);
}

static void a_live_reservation_outlasts_refills(void **state)
{
    (void)state;
    test_store t;
    opaf_error error;
    test_store_create(&t, 1024);
    uint64_t batch = runs_in(&t, 4 * CHUNK_BYTES);
    assert_ok(test_store_add(&t, batch, &error), error);
    run_list taken;
    reservation *r;
    assert_ok(test_store_reserve(&t, batch - 1, &taken, &r, &error), error);
    for (size_t refill = 0; refill < 5; refill++) {
        assert_ok(test_store_spend(&t, runs_left(&t), &error), error);
        assert_ok(test_store_add(&t, batch, &error), error);
    }
    assert_ok(test_store_read(&t, &taken, r, 1, &error), error);
    reservation_release(r);
    run_list_free(&taken);
    test_store_destroy(&t);
}

static void space_stays_flat_through_refills(void **state)
{
    (void)state;
    test_random random = test_random_start();
    test_store t;
    opaf_error error;
    test_store_create(&t, 1024);
    uint64_t level = runs_in(&t, 16 * CHUNK_BYTES);
    uint64_t most = 0;
    for (size_t refill = 0; refill < (test_is_slow() ? 20000U : 150U); refill++) {
        assert_ok(test_store_add(&t, level - runs_left(&t), &error), error);
        uint64_t runs = test_random_between(&random, 1, (unsigned)level);
        assert_ok(test_store_spend(&t, runs, &error), error);
        most = records_bytes(&t);
    }
    /* A batch's first and last chunks are partly spent or short, which is all the slack. */
    assert_in_range(most, 16 * CHUNK_BYTES, 24 * CHUNK_BYTES);
    assert_in_range(t.store->ledger.count, 1, 2 * BLOCK_ENTRIES);
    buffer past = test_store_load(&t, FILE_HISTORY);
    assert_in_range(past.size, 1, 256);
    buffer_free(&past);
    store_verdict verdict;
    assert_ok(store_verify(t.store, &verdict, &error), error);
    assert_ok(verdict.fault.status, verdict.fault);
    test_store_destroy(&t);
}

enum {
    SPENDERS = 4,
    SPENDS = 150
};

typedef struct {
    test_store *t;
    uint64_t runs[SPENDS];
    opaf_status status;
    opaf_error error;
} spender;

static void *spend_many(void *argument)
{
    spender *s = argument;
    for (size_t i = 0; s->status == OPAF_OK && i < SPENDS;) {
        run_list taken;
        reservation *r;
        s->status = test_store_reserve(s->t, 1, &taken, &r, &s->error);
        if (s->status == OPAF_OK) {
            s->runs[i++] = reservation_summarise(r).first;
            s->status = test_store_read(s->t, &taken, r, 4, &s->error);
        } else if (s->status == OPAF_ERROR_EXHAUSTED) {
            s->status = OPAF_OK;
            (void)sched_yield();
        }
        reservation_release(r);
        run_list_free(&taken);
    }
    return NULL;
}

static void threads_never_share_a_run_while_another_refills(void **state)
{
    (void)state;
    test_store t;
    opaf_error error;
    test_store_create(&t, 4096);
    spender spenders[SPENDERS];
    pthread_t threads[SPENDERS];
    for (size_t i = 0; i < SPENDERS; i++) {
        spenders[i] = (spender){.t = &t};
        assert_int_equal(pthread_create(&threads[i], NULL, spend_many, &spenders[i]), 0);
    }
    for (size_t batch = 0; batch < SPENDERS * SPENDS / 10; batch++) {
        assert_ok(test_store_add(&t, 10, &error), error);
    }
    bool is_used[SPENDERS * SPENDS] = {false};
    for (size_t i = 0; i < SPENDERS; i++) {
        assert_int_equal(pthread_join(threads[i], NULL), 0);
        assert_ok(spenders[i].status, spenders[i].error);
        for (size_t j = 0; j < SPENDS; j++) {
            assert_false(is_used[spenders[i].runs[j]]);
            is_used[spenders[i].runs[j]] = true;
        }
    }
    test_store_destroy(&t);
}

static void a_second_open_and_a_long_wait_are_refused(void **state)
{
    (void)state;
    test_store t;
    opaf_error error;
    store *again;
    test_store_create(&t, 1);
    assert_int_equal(store_open(t.path, &again, &error), OPAF_ERROR_USAGE);
    assert_int_equal(store_repair(t.path, &(store_verdict){0}, &error), OPAF_ERROR_IO);
    assert_ok(store_lock(t.store, 1, &error), error);
    assert_int_equal(store_lock(t.store, 0.01, &error), OPAF_ERROR_TIMEOUT);
    store_unlock(t.store);
    test_store_destroy(&t);
}

static void holds_the_stated_number_of_batches(void **state)
{
    (void)state;
    test_store t;
    opaf_error error;
    test_store_create(&t, 1);
    size_t batches = test_is_slow() ? STORE_MAX_BATCHES : 3 * BLOCK_ENTRIES;
    for (size_t i = 0; i < batches; i++) {
        assert_ok(test_store_add(&t, 1, &error), error);
    }
    assert_int_equal(test_store_add(&t, 1, &error), test_is_slow() ? OPAF_ERROR_LIMIT : OPAF_OK);
    assert_ok(test_store_spend(&t, batches, &error), error);
    assert_ok(test_store_add(&t, 1, &error), error);
    test_store_destroy(&t);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(reads_back_across_chunks_tiles_and_batches),
        cmocka_unit_test(spending_destroys_the_key_and_at_last_the_seed),
        cmocka_unit_test(a_record_opens_only_in_its_own_place),
        cmocka_unit_test(reserving_is_all_or_nothing_and_skips_earlier_runs),
        cmocka_unit_test(a_live_reservation_outlasts_refills),
        cmocka_unit_test(space_stays_flat_through_refills),
        cmocka_unit_test(threads_never_share_a_run_while_another_refills),
        cmocka_unit_test(a_second_open_and_a_long_wait_are_refused),
        cmocka_unit_test(holds_the_stated_number_of_batches),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
