/* Input and output files, and what a failure leaves of them. */
#include "base/file.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "formats/json.h"
#include "tests/support/test.h"

static int enter_new_folder(void **state)
{
    *state = strdup("/tmp/opaf-test-XXXXXX");
    return *state && mkdtemp(*state) ? chdir(*state) : -1;
}

/* Fails if anything but the test's own files is left. */
static int remove_folder(void **state)
{
    (void)remove("a");
    (void)remove("b");
    (void)remove("c");
    int result = rmdir(*state);
    free(*state);
    return result;
}

static void assert_content(const char *path, const char *expected)
{
    buffer content = {0};
    opaf_error error;
    assert_ok(file_read(path, 100, &content, &error), error);
    assert_int_equal(content.size, strlen(expected));
    assert_memory_equal(content.data, expected, content.size);
    buffer_free(&content);
}

static void a_failed_commit_restores_what_was_there(void **state)
{
    (void)state;
    opaf_error error;
    assert_ok(file_write("a", FILE_PUBLIC, "old", 3, &error), error);
    const char *paths[] = {"a", "b", "c"};
    output_file *files[LENGTH(paths)];
    for (size_t i = 0; i < LENGTH(paths); i++) {
        assert_ok(output_open(paths[i], FILE_SECRET, &files[i], &error), error);
        assert_ok(output_write(files[i], "new", 3, &error), error);
    }
    assert_int_equal(mkdir("c", 0700), 0);
    assert_int_equal(output_commit(files, LENGTH(files), &error), OPAF_ERROR_IO);
    for (size_t i = 0; i < LENGTH(files); i++) {
        output_close(files[i]);
    }
    assert_content("a", "old");
    assert_int_equal(access("b", F_OK), -1);
}

static void writes_through_a_link(void **state)
{
    (void)state;
    opaf_error error;
    assert_ok(file_write("a", FILE_PUBLIC, "old", 3, &error), error);
    assert_int_equal(symlink("a", "b"), 0);
    assert_ok(file_write("b", FILE_SECRET, "newer", 5, &error), error);
    assert_content("a", "newer");
}

static void reading_stops_at_the_limit(void **state)
{
    (void)state;
    opaf_error error;
    buffer content = {0};
    assert_ok(file_write("a", FILE_PUBLIC, "12345", 5, &error), error);
    assert_int_equal(file_read("a", 4, &content, &error), OPAF_ERROR_LIMIT);
    assert_int_equal(content.size, 0);
    assert_ok(file_read("a", 5, &content, &error), error);
    assert_int_equal(file_read("/dev/zero", 100000, &content, &error), OPAF_ERROR_LIMIT);
    assert_int_equal(file_read(".", 100, &content, &error), OPAF_ERROR_IO);
    buffer_free(&content);
}

static void json_takes_any_bytes(void **state)
{
    (void)state;
    opaf_error error;
    output_file *file = NULL;
    assert_ok(output_open("a", FILE_PUBLIC, &file, &error), error);
    json_t *list = json_pack("[ooo]", json_text("\xc3\xa9\xff\"\xe2\x82"),
                             json_hex((const uint8_t *)"\x0a\xf1", 2), json_finite(HUGE_VAL));
    assert_ok(json_save(list, file, &error), error);
    assert_ok(output_commit(&file, 1, &error), error);
    output_close(file);
    assert_content("a", "[\n  \"\u00e9\ufffd\\\"\ufffd\ufffd\",\n  \"0af1\",\n  null\n]\n");
}

#define IN_NEW_FOLDER(test) cmocka_unit_test_setup_teardown(test, enter_new_folder, remove_folder)

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_NEW_FOLDER(a_failed_commit_restores_what_was_there),
        IN_NEW_FOLDER(writes_through_a_link),
        IN_NEW_FOLDER(reading_stops_at_the_limit),
        IN_NEW_FOLDER(json_takes_any_bytes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
