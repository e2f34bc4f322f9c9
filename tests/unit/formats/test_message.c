/* The wire messages, byte for byte, and those that must be refused. */
#include "tests/support/test.h"

#include <stdlib.h>
#include <string.h>

#include "formats/message.h"

static opaf_status through_the_wire(const message *m, message *out, opaf_error *error)
{
    buffer frame = {0};
    message_encode(m, &frame);
    size_t size = 0;
    assert_ok(message_body_size(frame.data, &size, error), *error);
    assert_int_equal(MESSAGE_LENGTH_BYTES + size, frame.size);
    opaf_status status = message_decode(frame.data + MESSAGE_LENGTH_BYTES, size, out, error);
    buffer_free(&frame);
    return status;
}

/* The bytes are those of docs/wire.md. */
static void a_request_has_its_documented_bytes(void **state)
{
    (void)state;
    static const uint8_t expected[78] = {74, 0,        0,    0,           2,        1,
                                         2,  [13] = 1, 0x55, [46] = 0xaa, [62] = 7, [70] = 9};
    run_span span = {.batch = {0xaa}, .first = 7, .count = 9};
    message m = {.type = MESSAGE_REQUEST,
                 .count = 513,
                 .preload = true,
                 .weights_tag = {0x55},
                 .runs = {&span, 1}};
    buffer frame = {0};
    message_encode(&m, &frame);
    assert_int_equal(frame.size, sizeof expected);
    assert_memory_equal(frame.data, expected, sizeof expected);
    buffer_free(&frame);

    opaf_error error;
    assert_ok(message_decode(expected + 4, sizeof expected - 4, &m, &error), error);
    assert_true(m.type == MESSAGE_REQUEST && m.count == 513 && m.preload && m.runs.count == 1);
    assert_memory_equal(m.runs.spans, &span, sizeof span);
    message_free(&m);
}

static void an_announcement_is_a_last_span_of_no_batch(void **state)
{
    (void)state;
    static const uint8_t expected[110] = {106, 0, 0, 0, 2, 1, [46] = 0xaa, [70] = 9, [102] = 5};
    run_span span = {.batch = {0xaa}, .count = 9};
    message m = {.type = MESSAGE_REQUEST, .count = 1, .announced = 5, .runs = {&span, 1}};
    buffer frame = {0};
    message_encode(&m, &frame);
    assert_int_equal(frame.size, sizeof expected);
    assert_memory_equal(frame.data, expected, sizeof expected);
    buffer_free(&frame);

    opaf_error error;
    assert_ok(message_decode(expected + 4, sizeof expected - 4, &m, &error), error);
    assert_true(m.announced == 5 && m.runs.count == 1);
    message_free(&m);
}

static void a_hello_is_whole_and_of_a_known_version(void **state)
{
    (void)state;
    uint8_t body[37] = {MESSAGE_HELLO, 1, 0, 2, [35] = 0x55};
    message m;
    opaf_error error;
    assert_ok(message_decode(body, 36, &m, &error), error);
    assert_true(m.party == 2 && m.plan[31] == 0x55);
    for (size_t size = 0; size <= sizeof body; size++) {
        assert_int_equal(message_decode(body, size, &m, &error) == OPAF_OK, size == 36);
    }
    body[3] = 3;
    assert_int_equal(message_decode(body, 36, &m, &error), OPAF_ERROR_PEER);
    body[1] = 3;
    assert_int_equal(message_decode(body, 3, &m, &error), OPAF_ERROR_PEER);
    assert_non_null(strstr(error.message, "version 3"));
}

static void version_2_has_its_documented_flags(void **state)
{
    (void)state;
    uint8_t request[42] = {MESSAGE_REQUEST};
    message m;
    for (request[9] = 0; request[9] < 32; request[9]++) {
        assert_int_equal(message_decode(request, sizeof request, &m, NULL), OPAF_OK);
        assert_int_equal(m.preload + 2 * m.is_held + 4 * m.looks_ahead + 8 * m.is_promised +
                             16 * m.is_prompt,
                         request[9]);
    }
    assert_int_equal(message_decode(request, sizeof request, &m, NULL), OPAF_ERROR_PEER);
}

static void no_list_names_a_run_twice(void **state)
{
    (void)state;
    run_span spans[] = {{{1}, 10, 5}, {{2}, 0, 20}, {{1}, 0, 10}};
    message m = {.type = MESSAGE_GRANT, .runs = {spans, LENGTH(spans)}};
    message out;
    opaf_error error;
    assert_ok(through_the_wire(&m, &out, &error), error);
    assert_memory_equal(out.runs.spans, spans, sizeof spans);
    message_free(&out);
    const uint64_t bad_counts[] = {11, 0, UINT64_MAX};
    for (size_t i = 0; i < LENGTH(bad_counts); i++) {
        spans[2].count = bad_counts[i];
        assert_int_equal(through_the_wire(&m, &out, &error), OPAF_ERROR_PEER);
    }
}

static void sizes_are_bounded(void **state)
{
    (void)state;
    size_t size = 0;
    assert_int_equal(message_body_size((uint8_t[]){0, 0, 4, 0}, &size, NULL), OPAF_OK);
    assert_int_equal(message_body_size((uint8_t[]){1, 0, 4, 0}, &size, NULL), OPAF_ERROR_LIMIT);

    message m = {.type = MESSAGE_REQUEST, .runs.count = MESSAGE_MAX_SPANS + 1};
    m.runs.spans = calloc(m.runs.count, sizeof *m.runs.spans);
    for (size_t i = 0; i < m.runs.count; i++) {
        m.runs.spans[i] = (run_span){.first = i, .count = 1};
    }
    message out;
    opaf_error error;
    assert_int_equal(through_the_wire(&m, &out, &error), OPAF_ERROR_PEER);
    m.runs.count--;
    assert_ok(through_the_wire(&m, &out, &error), error);
    message_free(&out);
    message_free(&m);
}

static void a_notice_stays_one_line_of_text(void **state)
{
    (void)state;
    message out;
    opaf_error error;
    message m = {.type = MESSAGE_NOTICE, .text = "a\n\x1b[2J\x9b%s"};
    assert_ok(through_the_wire(&m, &out, &error), error);
    assert_string_equal(out.text, "a ?[2J?%s");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_request_has_its_documented_bytes),
        cmocka_unit_test(an_announcement_is_a_last_span_of_no_batch),
        cmocka_unit_test(a_hello_is_whole_and_of_a_known_version),
        cmocka_unit_test(version_2_has_its_documented_flags),
        cmocka_unit_test(no_list_names_a_run_twice),
        cmocka_unit_test(sizes_are_bounded),
        cmocka_unit_test(a_notice_stays_one_line_of_text),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
