/* Flipped bits in the ledger and in LMDB's own pages, and the habits of LMDB that the checks of
 * those pages rely on. */
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "store/internal.h"
#include "tests/support/stores.h"
#include "tests/support/test.h"

static const char *const changing_files[] = {FILE_RECORDS, FILE_LEDGER, FILE_HISTORY};

/* A closed store, and what puts it back. */
typedef struct {
    test_store t;
    buffer files[LENGTH(changing_files)];
    uint64_t next_run;
    uint64_t runs_left;
} specimen;

/* With `batches` past 120, the tree has a branch page. Some are spent, so pages are free. */
static void specimen_create(specimen *s, size_t batches)
{
    opaf_error error;
    test_store_create(&s->t, 1);
    for (size_t i = 0; i < batches; i++) {
        assert_ok(test_store_add(&s->t, i == 2 ? 100 : 2, &error), error);
        if (i == batches - 2) {
            assert_ok(test_store_spend(&s->t, 5, &error), error);
        }
    }
    assert_ok(store_runs_left(s->t.store, &s->runs_left, &error), error);
    store_close(s->t.store);
    s->t.store = NULL;
    s->next_run = s->t.next_run;
    for (size_t i = 0; i < LENGTH(changing_files); i++) {
        s->files[i] = test_store_load(&s->t, changing_files[i]);
    }
}

static void specimen_flip(specimen *s, size_t file, size_t bit)
{
    s->files[file].data[bit / 8] ^= (uint8_t)(1U << bit % 8);
    for (size_t i = 0; i < LENGTH(changing_files); i++) {
        test_store_save(&s->t, changing_files[i], &s->files[i]);
    }
    s->files[file].data[bit / 8] ^= (uint8_t)(1U << bit % 8);
    s->t.next_run = s->next_run;
}

static void specimen_destroy(specimen *s)
{
    for (size_t i = 0; i < LENGTH(changing_files); i++) {
        buffer_free(&s->files[i]);
    }
    test_store_destroy(&s->t);
}

/* Reads every run, deletes them all, and fills their pages again. */
static opaf_status use_everything(specimen *s, opaf_error *error)
{
    TRY(test_store_spend(&s->t, s->runs_left, error));
    TRY(test_store_add(&s->t, 300, error));
    TRY(test_store_add(&s->t, 2, error));
    return test_store_spend(&s->t, 302, error);
}

/* Returns whether verify found the damage. If it does not, the damage must be harmless. */
static bool try_flip(specimen *s, size_t bit, bool repairs)
{
    opaf_error error;
    store_verdict verdict = {0};
    specimen_flip(s, 0, bit);
    opaf_status status = store_open(s->t.path, &s->t.store, &error);
    bool is_found = status != OPAF_OK;
    if (status == OPAF_OK) {
        assert_ok(store_verify(s->t.store, &verdict, &error), error);
        is_found = verdict.fault.status != OPAF_OK;
        status = use_everything(s, &error);
    }
    store_close(s->t.store);
    if (status != OPAF_OK && (status != OPAF_ERROR_DATA || !is_found)) {
        fail_msg("bit %zu: %s", bit, error.message);
    }
    if (is_found && repairs) {
        specimen_flip(s, 0, bit);
        assert_ok(store_repair(s->t.path, &verdict, &error), error);
        assert_int_equal(verdict.runs_whole, s->runs_left);
        assert_ok(store_open(s->t.path, &s->t.store, &error), error);
        assert_ok(use_everything(s, &error), error);
        store_close(s->t.store);
    }
    s->t.store = NULL;
    return is_found;
}

/* Whether the byte belongs to LMDB or to a record's label, and is not the unused rest of a page. */
static bool is_structure(const buffer *file, size_t at)
{
    size_t page_bytes = (size_t)getpagesize();
    size_t offset = at % page_bytes;
    struct {
        uint64_t number;
        uint16_t unused, flags, lower, upper;
    } header;
    memcpy(&header, file->data + at - offset, sizeof header);
    if (header.number != at / page_bytes) {
        return false;
    }
    if (header.number < 2) {
        return offset < PAGE_HEADER_BYTES + sizeof(meta_page);
    }
    return header.flags == 4 ? offset < RECORD_OVERHEAD
                             : offset < header.lower || offset >= header.upper;
}

static void flip_structure(size_t batches, size_t samples)
{
    test_random random = test_random_start();
    specimen s;
    specimen_create(&s, batches);
    size_t tried = 0;
    size_t found = 0;
    size_t bits = 8 * s.files[0].size;
    for (size_t next = 0; samples ? tried < samples : next < bits; next++) {
        size_t bit = samples ? test_random_word(&random) % bits : next;
        if (is_structure(&s.files[0], bit / 8)) {
            found += try_flip(&s, bit, tried++ % 4 == 0);
        }
    }
    /* The rest fall on free pages and on fields that nothing reads. */
    print_message("%zu of %zu flips were found, and the others were harmless\n", found, tried);
    assert_true(found > tried / 8);
    specimen_destroy(&s);
}

static void no_flip_in_lmdbs_pages_crashes_or_hides(void **state)
{
    (void)state;
    flip_structure(6, test_is_slow() ? 0 : 300);
    flip_structure(140, test_is_slow() ? 3000 : 20);
}

static void a_wrong_page_count_is_found(void **state)
{
    (void)state;
    specimen s;
    specimen_create(&s, 6);
    size_t found = 0;
    for (size_t meta = 0; meta < 2; meta++) {
        size_t at =
            meta * (size_t)getpagesize() + PAGE_HEADER_BYTES + offsetof(meta_page, last_page);
        for (size_t bit = 0; bit < 20; bit++) {
            found += try_flip(&s, 8 * at + bit, false);
        }
    }
    assert_int_equal(found, 20); /* Those in the newer of the two. */
    specimen_destroy(&s);
}

static void no_flip_in_the_ledger_revives_or_loses_a_run(void **state)
{
    (void)state;
    test_random random = test_random_start();
    opaf_error error;
    specimen s;
    specimen_create(&s, 6);
    size_t bits = 8 * s.files[1].size;
    for (size_t trial = 0; trial < (test_is_slow() ? bits : 100); trial++) {
        specimen_flip(&s, 1, test_is_slow() ? trial : test_random_word(&random) % bits);
        store_verdict verdict;
        assert_ok(store_open(s.t.path, &s.t.store, &error), error);
        assert_ok(store_verify(s.t.store, &verdict, &error), error);
        assert_non_null(strstr(verdict.fault.message, "ledger is damaged"));
        assert_int_equal(verdict.runs_whole, s.runs_left);
        /* The next commit mends it. */
        assert_ok(test_store_spend(&s.t, 1, &error), error);
        assert_ok(store_verify(s.t.store, &verdict, &error), error);
        assert_ok(verdict.fault.status, verdict.fault);
        store_close(s.t.store);
        s.t.store = NULL;
    }
    specimen_destroy(&s);
}

static void a_torn_ledger_write_counts_as_done(void **state)
{
    (void)state;
    opaf_error error;
    specimen s;
    specimen_create(&s, 6);
    assert_ok(store_open(s.t.path, &s.t.store, &error), error);
    assert_ok(test_store_spend(&s.t, 1, &error), error);
    size_t half = BLOCK_ENTRIES * ENTRY_BYTES;
    buffer whole = test_store_load(&s.t, FILE_LEDGER);
    for (size_t stale = 0; stale < 2; stale++) {
        buffer torn = {0};
        buffer_append(&torn, whole.data, whole.size);
        memcpy(torn.data + stale * half, s.files[1].data + stale * half, half);
        test_store_save(&s.t, FILE_LEDGER, &torn);
        buffer_free(&torn);
        uint64_t left;
        assert_ok(store_runs_left(s.t.store, &left, &error), error);
        assert_int_equal(left, s.runs_left - 1);
    }
    buffer_free(&whole);
    specimen_destroy(&s);
}

static void truncation_under_a_reader_is_an_error(void **state)
{
    (void)state;
    test_store t;
    opaf_error error;
    test_store_create(&t, 1);
    assert_ok(test_store_add(&t, 100, &error), error);
    assert_ok(test_store_spend(&t, 1, &error), error);
    assert_int_equal(ftruncate(t.store->records.fd, 0), 0);
    assert_int_equal(test_store_spend(&t, 1, &error), OPAF_ERROR_DATA);
    assert_non_null(strstr(error.message, "truncated"));
    test_store_destroy(&t);
}

static void a_file_that_ends_short_of_freed_pages_is_sound(void **state)
{
    (void)state;
    static const uint8_t chunk[CHUNK_BYTES];
    test_store t;
    opaf_error error;
    test_store_create(&t, 1);
    for (size_t i = 0; i < 4; i++) {
        assert_ok(test_store_add(&t, 1, &error), error);
    }
    records *r = &t.store->records;
    uint8_t key[RECORD_KEY_BYTES];
    chunk_name name = {2, 0};
    chunk_name_encode(name, key);
    MDB_txn *change;
    assert_ok(records_begin(r, &change, &error), error);
    assert_ok(records_put(r, change, name, chunk, sizeof chunk, true, &error), error);
    assert_int_equal(mdb_del(change, r->table, &(MDB_val){sizeof key, key}, NULL), 0);
    assert_ok(records_end(r, change, OPAF_OK, &error), error);

    snapshot newest;
    uint64_t free_bytes;
    assert_ok(pages_check_meta(r->fd, &newest, &error), error);
    assert_true(newest.file_bytes < newest.meta.last_page * r->page_bytes);
    assert_ok(records_check(r, true, &free_bytes, &error), error);
    test_store_destroy(&t);
}

/* Why keys stay out of LMDB, why an empty file is refused first, and why the flag is set. */
static void lmdb_keeps_deleted_data_and_takes_an_empty_file(void **state)
{
    (void)state;
    static const uint8_t secret[] = "deleted, and still in the file";
    test_store t;
    opaf_error error;
    test_store_create(&t, 1);
    records *r = &t.store->records;
    assert_true(fcntl(r->fd, F_GETFD) & FD_CLOEXEC);
    MDB_txn *change;
    uint64_t deleted = 0;
    assert_ok(records_begin(r, &change, &error), error);
    assert_ok(records_put(r, change, (chunk_name){2, 0}, secret, sizeof secret, true, &error),
              error);
    assert_ok(records_end(r, change, OPAF_OK, &error), error);
    assert_ok(records_delete(r, (chunk_name){2, 0}, 1, &deleted, &error), error);
    assert_int_equal(deleted, 1);
    buffer file = test_store_load(&t, FILE_RECORDS);
    assert_non_null(memmem(file.data, file.size, secret, sizeof secret));
    buffer_free(&file);

    assert_int_equal(ftruncate(r->fd, 0), 0);
    store_close(t.store);
    assert_int_equal(store_open(t.path, &t.store, &error), OPAF_ERROR_DATA);
    MDB_env *env;
    assert_int_equal(mdb_env_create(&env), 0);
    assert_int_equal(mdb_env_open(env, t.path, 0, 0600), 0);
    mdb_env_close(env);
    assert_int_equal(store_open(t.path, &t.store, &error), OPAF_ERROR_DATA);
    test_store_destroy(&t);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(no_flip_in_lmdbs_pages_crashes_or_hides),
        cmocka_unit_test(a_wrong_page_count_is_found),
        cmocka_unit_test(no_flip_in_the_ledger_revives_or_loses_a_run),
        cmocka_unit_test(a_torn_ledger_write_counts_as_done),
        cmocka_unit_test(truncation_under_a_reader_is_an_error),
        cmocka_unit_test(a_file_that_ends_short_of_freed_pages_is_sound),
        cmocka_unit_test(lmdb_keeps_deleted_data_and_takes_an_empty_file),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
