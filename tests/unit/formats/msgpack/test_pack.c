/* msgpack documents, sound and malformed. */
#include "formats/msgpack/pack.h"

#include <string.h>

#include "tests/support/test.h"

/* The bytes below follow the msgpack specification, not our writer. */
#define HEADING(entries) \
    entries "\xa6"       \
            "format"     \
            "\xa1t"      \
            "\xa7"       \
            "version"    \
            "\x01"
#define assert_refused(literal, reason) expect_refusal(literal, sizeof(literal) - 1, reason)

static void expect_refusal(const void *bytes, size_t size, const char *reason)
{
    document d;
    opaf_error error;
    assert_int_equal(unpack_document(&d, bytes, size, "t", 1, &error), OPAF_ERROR_DATA);
    if (!strstr(error.message, reason)) {
        fail_msg("'%s' lacks '%s'", error.message, reason);
    }
}

static buffer sample(void)
{
    buffer out = {0};
    pack_document(&out, "t", 1, 4);
    pack_text(&out, "n");
    pack_array(&out, 2);
    pack_uint(&out, 300);
    pack_uint(&out, UINT64_MAX);
    pack_text(&out, "r");
    pack_real(&out, -1.5);
    pack_text(&out, "s");
    pack_text(&out, "hi");
    pack_text(&out, "k");
    pack_bytes(&out, "\1\2", 2);
    return out;
}

static void writes_and_reads_the_specified_bytes(void **state)
{
    (void)state;
    static const char expected[] =
        HEADING("\x86") "\xa1n\x92\xcd\x01\x2c\xcf\xff\xff\xff\xff\xff\xff\xff\xff"
                        "\xa1r\xcb\xbf\xf8\0\0\0\0\0\0\xa1s\xa2hi\xa1k\xc4\x02\x01\x02";
    buffer out = sample();
    assert_int_equal(out.size, sizeof expected - 1);
    assert_memory_equal(out.data, expected, out.size);

    document d;
    opaf_error error;
    assert_ok(unpack_document(&d, out.data, out.size, "t", 1, &error), error);
    msgpack_object_array numbers = unpack_array(&d, d.root, "n", 2);
    assert_int_equal(unpack_uint(&d, &numbers.ptr[0], NULL, 300), 300);
    assert_int_equal(unpack_uint(&d, &numbers.ptr[1], NULL, UINT64_MAX), UINT64_MAX);
    assert_true(unpack_real(&d, d.root, "r") == -1.5);
    char text[3];
    unpack_text(&d, d.root, "s", text, sizeof text);
    assert_string_equal(text, "hi");
    unpack_fixed(&d, d.root, "k", text, 2);
    assert_string_equal(text, "\1\2");
    assert_ok(unpack_finish(&d, &error), error);
    buffer_free(&out);
}

static void keeps_the_first_failure_of_a_getter(void **state)
{
    (void)state;
    buffer out = sample();
    document d;
    opaf_error error;
    assert_ok(unpack_document(&d, out.data, out.size, "t", 1, &error), error);
    char text[2] = "x";
    unpack_text(&d, d.root, "s", text, sizeof text);
    assert_string_equal(text, "");
    assert_true(unpack_real(&d, d.root, "r") == 0);
    assert_int_equal(unpack_bytes(&d, d.root, "absent").left, 0);
    assert_int_equal(unpack_finish(&d, &error), OPAF_ERROR_DATA);
    assert_non_null(strstr(error.message, "field s is too long"));
    buffer_free(&out);
}

static void refuses_every_truncation(void **state)
{
    (void)state;
    buffer out = sample();
    for (size_t size = 1; size < out.size; size++) {
        expect_refusal(out.data, size, "ends before");
    }
    buffer_free(&out);
}

static void refuses_what_msgpack_would_accept(void **state)
{
    (void)state;
    assert_refused("", "empty");
    assert_refused("\xdd\xff\xff\xff\xff", "ends before");
    assert_refused("\xdf\xff\xff\xff\xff", "ends before");
    assert_refused("\x91\x91\x91\x91\x91\x91\x91\x91\x91\x91\x91\x91\x91\x91\x91\x91\x91\x01",
                   "nested");
    assert_refused("\xd4\x01\x01", "unknown kind");
    assert_refused("\x90", "no format");
    assert_refused(HEADING("\x82") "\x01", "after its end");
    assert_refused(HEADING("\x84") "\xa1k\x01\xa1k\x02", "repeated");
    assert_refused(HEADING("\x83") "\xa1k\x91\x81\x01\x02", "not text");
    assert_refused("\x82\xa6"
                   "format\xa1u\xa7version\x01",
                   "found 'u'");
    assert_refused("\x82\xa6"
                   "format\xa1t\xa7version\x02",
                   "format version 2");
}

static void bounds_the_number_of_objects(void **state)
{
    (void)state;
    buffer out = {0};
    pack_array(&out, PACK_MAX_OBJECTS);
    memset(buffer_extend(&out, PACK_MAX_OBJECTS), 0, PACK_MAX_OBJECTS);
    expect_refusal(out.data, out.size, "too many");
    buffer_free(&out);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(writes_and_reads_the_specified_bytes),
        cmocka_unit_test(keeps_the_first_failure_of_a_getter),
        cmocka_unit_test(refuses_every_truncation),
        cmocka_unit_test(refuses_what_msgpack_would_accept),
        cmocka_unit_test(bounds_the_number_of_objects),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
