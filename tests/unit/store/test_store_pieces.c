/* Large tiles, which are stored in pieces, and party 2's copy of the masked weights. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "circuit/builder/builder.h"
#include "store/internal.h"
#include "store/masked_copy.h"
#include "tests/support/stores.h"
#include "tests/support/test.h"

enum {
    LARGE_WORDS = 540000, /* 4,320,032 bytes of material: 16 whole pieces, and a short one. */
    LARGE_PIECES = 17,
    WEIGHTS = 40000
};

static plan_port *word_port(void)
{
    plan_port *port = calloc(1, sizeof *port);
    assert_non_null(port);
    *port = (plan_port){.bits = 64, .shape = {.rank = 1, .axes = {1}}};
    return port;
}

/* Each party stores `words`, and party 1 sends WEIGHTS words for a batch. */
static plan model_plan(size_t words, bool is_legacy)
{
    opaf_error error;
    builder *b = NULL;
    assert_ok(builder_create(&b, &error), error);
    wire x = wire_input(b, PARTY_2, 64, 1);
    wire stored = wire_sum(b, wire_deliver(b, PARTIES, wire_random(b, PARTY_1, 64, words)), words);
    wire sent = wire_sum(b, wire_send(b, PARTY_1, wire_weights(b, 0, 64, WEIGHTS)), WEIGHTS);
    wire_output(b, wire_add(b, 64, wire_add(b, 64, x, sent), wire_send(b, PARTY_1, stored)));
    plan p = {.kind = PLAN_MODEL, .count = 1, .tiles = 1};
    assert_ok(builder_finish(b, &p.circuit, &error), error);
    p.circuit.is_legacy = is_legacy;
    p.inputs = word_port();
    p.outputs = word_port();
    assert_ok(plan_seal(&p, &error), error);
    return p;
}

static void only_large_tiles_of_new_circuits_are_cut(void **state)
{
    (void)state;
    const struct {
        size_t words;
        bool is_legacy;
        size_t tags;
    } cases[] = {{LARGE_WORDS, false, LARGE_PIECES}, {LARGE_WORDS, true, 1}, {500000, false, 1}};
    for (size_t i = 0; i < LENGTH(cases); i++) {
        plan p = model_plan(cases[i].words, cases[i].is_legacy);
        assert_int_equal(store_run_bytes(&p, PARTY_1),
                         p.cost.material_bytes[0] + 16 * cases[i].tags);
        plan_free(&p);
    }
}

static void parts_of_any_size_make_up_the_tile(void **state)
{
    (void)state;
    test_random random = test_random_start();
    opaf_error error;
    test_store t;
    test_store_create_for(&t, model_plan(LARGE_WORDS, false), PARTY_1);
    assert_ok(test_store_add(&t, 3, &error), error);
    assert_ok(test_store_spend(&t, 1, &error), error);
    run_list taken;
    reservation *r;
    assert_ok(test_store_reserve(&t, 2, &taken, &r, &error), error);
    size_t size = t.plan.cost.material_bytes[0];
    uint8_t *found = malloc(size), *expected = malloc(size);
    assert_true(found && expected);
    for (tile_part part = {0}; part.tile < 2; part.tile++) {
        for (part.offset = 0; part.offset < size; part.offset += part.size) {
            unsigned most = test_random_between(&random, 0, 1) ? 1000 : 3 * PIECE_BYTES;
            part.size = smaller(test_random_between(&random, 0, most), size - part.offset);
            assert_ok(reservation_read_part(r, part, found + part.offset, &error), error);
        }
        test_store_material(&t.plan, 1 + part.tile, 1, expected);
        assert_int_equal(memcmp(found, expected, size), 0);
    }
    assert_int_equal(reservation_read_part(r, (tile_part){0, 1, size, 1}, found, NULL),
                     OPAF_ERROR_INTERNAL);
    free(found);
    free(expected);
    reservation_release(r);
    run_list_free(&taken);
    test_store_destroy(&t);
}

static void transfer(test_store *t, uint64_t stream, uint8_t *bytes, bool writes)
{
    opaf_error error;
    records *all = &t->store->records;
    size_t total = store_run_bytes(&t->plan, PARTY_1);
    for (size_t at = 0; at < total; at += CHUNK_BYTES) {
        chunk_name name = {stream, at / CHUNK_BYTES};
        size_t size = smaller(CHUNK_BYTES, total - at);
        if (writes) {
            MDB_txn *transaction = NULL;
            assert_ok(records_begin(all, &transaction, &error), error);
            opaf_status status =
                records_put(all, transaction, name, bytes + at, size, true, &error);
            assert_ok(records_end(all, transaction, status, &error), error);
        } else {
            record_view part;
            assert_ok(records_get(all, name, 0, size, &part, &error), error);
            memcpy(bytes + at, part.bytes, size);
            records_release(all, &part);
        }
    }
}

/* Piece 2 gets a flipped last bit, or is replaced by piece 1 with its sound tag. */
static void no_byte_of_a_damaged_or_misplaced_piece_is_given(void **state)
{
    (void)state;
    const size_t sealed = PIECE_BYTES + TAG_BYTES, start = 2 * (size_t)PIECE_BYTES;
    for (int misplaces = 0; misplaces < 2; misplaces++) {
        opaf_error error;
        test_store t;
        test_store_create_for(&t, model_plan(LARGE_WORDS, false), PARTY_1);
        assert_ok(test_store_add(&t, 1, &error), error);
        uint64_t stream = ledger_segment(&t.store->ledger, 1)->stream;
        uint8_t *bytes = malloc(store_run_bytes(&t.plan, PARTY_1));
        assert_non_null(bytes);
        transfer(&t, stream, bytes, false);
        if (misplaces) {
            memcpy(bytes + 2 * sealed, bytes + sealed, sealed);
        } else {
            bytes[2 * sealed + PIECE_BYTES - 1] ^= 1;
        }
        transfer(&t, stream, bytes, true);
        store_verdict verdict;
        assert_ok(store_verify(t.store, &verdict, &error), error);
        assert_int_equal(verdict.runs_damaged, 1);
        run_list taken;
        reservation *r;
        assert_ok(test_store_reserve(&t, 1, &taken, &r, &error), error);
        assert_ok(reservation_read_part(r, (tile_part){.size = start}, bytes, &error), error);
        for (int attempt = 0; attempt < 2; attempt++) {
            uint64_t word = 0;
            tile_part part = {.offset = start, .size = sizeof word};
            assert_int_equal(reservation_read_part(r, part, (uint8_t *)&word, NULL),
                             OPAF_ERROR_DATA);
            assert_int_equal(word, 0);
        }
        free(bytes);
        reservation_release(r);
        run_list_free(&taken);
        test_store_destroy(&t);
    }
}

static bool loads(const test_store *t, const uint8_t *batch, const uint8_t *key, uint8_t *message)
{
    int fd = masked_copy_open(t->store);
    bool is_loaded = masked_copy_load(t->store, fd, (masked_name){batch, key}, message);
    masked_copy_close(fd);
    return is_loaded;
}

static void a_copy_is_only_for_its_batch_and_weights(void **state)
{
    (void)state;
    test_random random = test_random_start();
    opaf_error error;
    test_store t;
    test_store_create_for(&t, model_plan(2, false), PARTY_2);
    assert_ok(test_store_add(&t, 1, &error), error);
    static uint8_t message[8 * WEIGHTS], found[8 * WEIGHTS];
    test_random_bytes(&random, message, sizeof message);
    uint8_t batch[STORE_ID_BYTES], key[COPY_KEY_BYTES] = {1},
                                   other_key[COPY_KEY_BYTES] = {1, [15] = 1};
    memcpy(batch, ledger_segment(&t.store->ledger, 1)->batch.id, sizeof batch);
    assert_false(loads(&t, batch, key, found));
    masked_copy_save(t.store, (masked_name){batch, key}, message, 10);
    assert_true(loads(&t, batch, key, found));
    assert_memory_equal(found, message, sizeof message);
    assert_false(loads(&t, batch, other_key, found));
    t.store->identity.deal[0] ^= 1;
    assert_false(loads(&t, batch, key, found));
    t.store->identity.deal[0] ^= 1;

    /* The file starts with its batch's ID, and changing that does not make it another's. */
    buffer file = test_store_load(&t, FILE_MASKED);
    assert_null(memmem(file.data, file.size, message, 16));
    const size_t places[] = {0, 16, 32, 48, file.size - 1};
    for (size_t i = 0; i < LENGTH(places); i++) {
        file.data[places[i]] ^= 1;
        test_store_save(&t, FILE_MASKED, &file);
        assert_false(loads(&t, file.data, key, found));
        file.data[places[i]] ^= 1;
    }
    test_store_save(&t, FILE_MASKED, &file);
    test_store_save(&t, FILE_MASKED_NEXT, &file);
    assert_true(loads(&t, batch, key, found));

    uint64_t runs;
    assert_ok(admin_discard(t.store, batch, &runs, &error), error);
    assert_int_equal(faccessat(t.store->home.fd, FILE_MASKED_NEXT, F_OK, 0), -1);
    masked_copy_save(t.store, (masked_name){batch, key}, message, 10);
    assert_int_equal(masked_copy_open(t.store), -1);
    buffer_free(&file);
    test_store_destroy(&t);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_large_tiles_of_new_circuits_are_cut),
        cmocka_unit_test(parts_of_any_size_make_up_the_tile),
        cmocka_unit_test(no_byte_of_a_damaged_or_misplaced_piece_is_given),
        cmocka_unit_test(a_copy_is_only_for_its_batch_and_weights),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
