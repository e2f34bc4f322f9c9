/* A store of party 1 in a temporary folder, filled with material that a test can predict. */
#ifndef OPAF_TESTS_SUPPORT_STORES_H
#define OPAF_TESTS_SUPPORT_STORES_H

#include <limits.h>

#include "store/admin/admin.h"

typedef struct {
    char folder[256];
    char path[PATH_MAX];
    plan plan;
    store *store;
    uint64_t next_run;
} test_store;

/* For runs of `count` values. */
void test_store_create(test_store *t, uint64_t count);
/* Takes over `p`. */
void test_store_create_for(test_store *t, plan p, role party);
void test_store_destroy(test_store *t);

/* The material that is added for `tiles` tiles from tile `first` of the deal on. */
void test_store_material(const plan *p, uint64_t first, size_t tiles, uint8_t *out);
/* Adds a batch. Its seed is 16 times the byte TEST_BATCH_SEED_BYTE. */
STATUS test_store_add(test_store *t, uint64_t runs, opaf_error *error);
enum {
    TEST_BATCH_SEED_BYTE = 0xA7
};
/* Reserves the next `runs` runs. The caller frees `taken`. */
STATUS test_store_reserve(test_store *t, uint64_t runs, run_list *taken, reservation **out,
                          opaf_error *error);
/* Reads a whole reservation, `step` tiles at a time. Material that is not what was added is
 * OPAF_ERROR_INTERNAL. */
STATUS test_store_read(test_store *t, const run_list *taken, reservation *r, size_t step,
                       opaf_error *error);
/* Reserves, reads and releases. */
STATUS test_store_spend(test_store *t, uint64_t runs, opaf_error *error);

/* One of the store's files. The caller frees what it loads. */
buffer test_store_load(const test_store *t, const char *name);
void test_store_save(const test_store *t, const char *name, const buffer *contents);

#endif
