/* What the public library tells of a store's plan. */
#include "tests/support/test.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include <opaf/opaf.h>

#include "dealer/generate/generate.h"
#include "store/admin/admin.h"
#include "tests/support/models.h"

static void deal_with_names(const char *folder)
{
    static const char names[] = "age\0dose";
    test_random random = {1};
    sketch s = {.random = &random};
    assert_ok(sketch_compile(&s, sketch_linear(&s, sketch_input(&s, 2, -1, 1), 1, 1)), s.error);
    plan *p = &s.model.plan;
    cursor packed = {.next = (const uint8_t *)names, .left = sizeof names};
    assert_ok(column_names_create(packed, &p->inputs[0].columns, &s.error), s.error);
    assert_ok(column_names_create(packed, &p->outputs[0].classes, &s.error), s.error);
    assert_ok(plan_seal(p, &s.error), s.error);
    assert_ok(generate_stores(p, folder, &(generate_options){.runs = 1}, NULL, &s.error), s.error);
    sketch_reset(&s);
}

static void both_stores_give_the_names_of_columns_and_classes(void **state)
{
    (void)state;
    char folder[256], path[sizeof folder + sizeof "/party1"];
    const char *temporary = getenv("TMPDIR");
    (void)snprintf(folder, sizeof folder, "%s/opaf-XXXXXX", temporary ? temporary : "/tmp");
    assert_non_null(mkdtemp(folder));
    deal_with_names(folder);
    for (const char *party = "12"; *party; party++) {
        (void)snprintf(path, sizeof path, "%s/party%c", folder, *party);
        opaf_store *handle = NULL;
        opaf_error error;
        assert_ok(opaf_store_open(path, &handle, &error), error);
        assert_string_equal(opaf_store_column_name(handle, 0, 0), "age");
        assert_string_equal(opaf_store_column_name(handle, 0, 1), "dose");
        assert_null(opaf_store_column_name(handle, 0, 2));
        assert_null(opaf_store_column_name(handle, 1, 0));
        assert_string_equal(opaf_store_class_name(handle, 0, 1), "dose");
        assert_null(opaf_store_class_name(handle, 0, 2));
        assert_null(opaf_store_class_name(handle, 1, 0));
        opaf_store_close(handle);
        store_remove(path);
    }
    assert_int_equal(rmdir(folder), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(both_stores_give_the_names_of_columns_and_classes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
