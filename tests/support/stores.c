#include "tests/support/stores.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "protocols/function.h"
#include "store/disk.h"
#include "tests/support/test.h"

void test_store_create(test_store *t, uint64_t count)
{
    opaf_error error;
    plan p;
    function_request request = {
        .kind = FUNCTION_RELU, .suite = "fast", .in = {8, 4}, .out = {8, 4}, .count = count};
    assert_ok(function_plan(&request, &p, &error), error);
    test_store_create_for(t, p, PARTY_1);
}

void test_store_create_for(test_store *t, plan p, role party)
{
    opaf_error error;
    *t = (test_store){.plan = p};
    /* These tests sync thousands of times, and never lose power. */
    (void)snprintf(t->folder, sizeof t->folder, "%s/opaf-store-XXXXXX",
                   access("/dev/shm", W_OK) == 0 ? "/dev/shm" : "/tmp");
    assert_non_null(mkdtemp(t->folder));
    assert_ok(path_join(t->path, t->folder, "/store", &error), error);
    store_identity identity = {.party = party, .deal = {1}, .key = {2}};
    assert_ok(store_create_draft(t->path, &t->plan, &identity, &error), error);
    assert_ok(store_finish_draft(t->path, &error), error);
    assert_ok(store_open(t->path, &t->store, &error), error);
}

void test_store_destroy(test_store *t)
{
    store_close(t->store);
    plan_free(&t->plan);
    store_remove(t->path);
    assert_int_equal(rmdir(t->folder), 0);
}

void test_store_material(const plan *p, uint64_t first, size_t tiles, uint8_t *out)
{
    for (uint64_t tile = first; tile < first + tiles; tile++) {
        test_random random = {tile << 32};
        for (size_t i = 0; i < p->cost.material_bytes[0]; i += sizeof(uint64_t)) {
            uint64_t word = test_random_word(&random);
            out = mempcpy(out, &word, sizeof word);
        }
    }
}

static opaf_status write_batch(test_store *t, uint64_t runs, uint8_t *material, writer **w,
                               opaf_error *error)
{
    batch_info batch = {.deal = {1}, .dealt_at = t->next_run + 1};
    memset(batch.batch_seed, TEST_BATCH_SEED_BYTE, SEED_BYTES);
    TRY(secret_random(batch.id, STORE_ID_BYTES, error));
    TRY(writer_open(t->store, &batch, t->next_run, w, error));
    test_store_material(&t->plan, t->next_run * t->plan.tiles, runs * t->plan.tiles, material);
    t->next_run += runs;
    TRY(writer_append(*w, material, runs * t->plan.tiles * t->plan.cost.material_bytes[0], error));
    return writer_publish(*w, 0.5, true, error);
}

opaf_status test_store_add(test_store *t, uint64_t runs, opaf_error *error)
{
    TRY(admin_begin(t->store, 10, error));
    writer *w = NULL;
    uint8_t *material = malloc(runs * store_run_bytes(&t->plan, PARTY_1));
    opaf_status status = material ? write_batch(t, runs, material, &w, error) : FAIL_MEMORY(error);
    free(material);
    writer_close(w);
    admin_end(t->store);
    return status;
}

static opaf_status reserve(store *s, uint64_t runs, run_list *offer, run_list *taken,
                           reservation **out, opaf_error *error)
{
    uint64_t found;
    TRY(store_offer(s, offer, error));
    TRY(store_match(offer, offer, runs, taken, &found, error));
    return found == runs ? store_reserve(s, taken, NULL, out, error)
                         : FAIL(error, OPAF_ERROR_EXHAUSTED, "too few runs");
}

opaf_status test_store_reserve(test_store *t, uint64_t runs, run_list *taken, reservation **out,
                               opaf_error *error)
{
    run_list offer = {0};
    *taken = (run_list){0};
    *out = NULL;
    TRY(store_lock(t->store, 60, error));
    opaf_status status = reserve(t->store, runs, &offer, taken, out, error);
    store_unlock(t->store);
    run_list_free(&offer);
    return status;
}

static opaf_status compare(const plan *p, const run_list *taken, reservation *r, size_t step,
                           uint8_t *scratch, opaf_error *error)
{
    uint8_t *expected = scratch + step * p->cost.material_bytes[0];
    for (size_t span = 0; span < taken->count; span++) {
        uint64_t total = taken->spans[span].count * p->tiles;
        for (uint64_t tile = 0; tile < total; tile += step) {
            size_t tiles = total - tile < step ? total - tile : step;
            TRY(reservation_read(r, span, tile, tiles, scratch, error));
            test_store_material(p, taken->spans[span].first * p->tiles + tile, tiles, expected);
            if (memcmp(scratch, expected, tiles * p->cost.material_bytes[0]) != 0) {
                return FAIL(error, OPAF_ERROR_INTERNAL, "the store gave wrong material");
            }
        }
    }
    return OPAF_OK;
}

opaf_status test_store_read(test_store *t, const run_list *taken, reservation *r, size_t step,
                            opaf_error *error)
{
    uint8_t *scratch = malloc(2 * step * t->plan.cost.material_bytes[0]);
    opaf_status status =
        scratch ? compare(&t->plan, taken, r, step, scratch, error) : FAIL_MEMORY(error);
    free(scratch);
    return status;
}

opaf_status test_store_spend(test_store *t, uint64_t runs, opaf_error *error)
{
    run_list taken;
    reservation *r;
    opaf_status status = test_store_reserve(t, runs, &taken, &r, error);
    if (status == OPAF_OK) {
        status = test_store_read(t, &taken, r, 3, error);
    }
    reservation_release(r);
    run_list_free(&taken);
    return status;
}

static void name_file(const test_store *t, const char *name, char path[PATH_MAX])
{
    (void)snprintf(path, PATH_MAX, "%s/store/%s", t->folder, name);
}

buffer test_store_load(const test_store *t, const char *name)
{
    char path[PATH_MAX];
    name_file(t, name, path);
    opaf_error error;
    buffer contents = {0};
    assert_ok(file_read(path, SIZE_MAX / 2, &contents, &error), error);
    return contents;
}

void test_store_save(const test_store *t, const char *name, const buffer *contents)
{
    char path[PATH_MAX];
    name_file(t, name, path);
    FILE *file = fopen(path, "wb");
    assert_non_null(file);
    assert_int_equal(fwrite(contents->data, 1, contents->size, file), contents->size);
    assert_int_equal(fclose(file), 0);
}
