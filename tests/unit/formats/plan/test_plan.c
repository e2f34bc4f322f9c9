/* Plans as bytes, and plain numbers through their ports. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "circuit/layout.h"
#include "formats/plan/circuit_codec.h"
#include "formats/plan/fixed.h"
#include "protocols/function.h"
#include "tests/support/test.h"

static plan small_plan(void)
{
    const function_request r = {
        .kind = FUNCTION_EXPN, .suite = "fast", .in = {8, 4}, .out = {0, 4}, .count = 2050};
    plan p;
    opaf_error error;
    assert_ok(function_plan(&r, &p, &error), error);
    return p;
}

static void decoding_gives_back_the_plan(void **state)
{
    (void)state;
    plan p = small_plan(), copy;
    opaf_error error;
    assert_ok(plan_decode(p.encoded.data, p.encoded.size, &copy, &error), error);
    assert_memory_equal(copy.digest, p.digest, sizeof p.digest);
    assert_int_equal(copy.tiles, 3);
    assert_int_equal(plan_online_bytes(&copy), plan_online_bytes(&p));
    assert_ok(plan_seal(&copy, &error), error);
    assert_int_equal(copy.encoded.size, p.encoded.size);
    assert_memory_equal(copy.encoded.data, p.encoded.data, p.encoded.size);
    plan_free(&copy);
    plan_free(&p);
}

static void every_cut_and_every_flipped_bit_is_refused(void **state)
{
    (void)state;
    plan p = small_plan(), copy;
    for (size_t i = 0; i < p.encoded.size; i++) {
        assert_int_not_equal(plan_decode(p.encoded.data, i, &copy, NULL), OPAF_OK);
        for (unsigned bit = 1; bit < 256; bit *= 2) {
            p.encoded.data[i] ^= (uint8_t)bit;
            assert_int_not_equal(plan_decode(p.encoded.data, p.encoded.size, &copy, NULL), OPAF_OK);
            p.encoded.data[i] ^= (uint8_t)bit;
        }
    }
    plan_free(&p);
}

/* Reads a circuit of `gathers` gathers that share one table of `words` zeros. The file is tiny. */
static opaf_status read_gathers(size_t gathers, size_t words, opaf_error *error)
{
    circuit_table table = {.words = calloc(words, sizeof(uint64_t)), .count = words};
    circuit c = {.nodes = calloc(gathers + 1, sizeof(node)),
                 .node_count = gathers + 1,
                 .tables = &table,
                 .table_count = 1};
    assert_true(table.words && c.nodes);
    for (size_t i = 1; i <= gathers; i++) {
        c.nodes[i].op = OP_GATHER;
    }
    buffer bytes = {0};
    pack_document(&bytes, "test", 1, CIRCUIT_FIELDS);
    circuit_pack(&c, &bytes);
    assert_in_range(bytes.size, 1, 20000);
    document d;
    circuit copy = {0};
    assert_ok(unpack_document(&d, bytes.data, bytes.size, "test", 1, error), *error);
    opaf_status status = circuit_unpack(&d, &copy, error);
    assert_int_equal(unpack_finish(&d, NULL), OPAF_OK);
    assert_int_equal(circuit_check_tables(&c, NULL) == OPAF_ERROR_LIMIT,
                     status == OPAF_ERROR_LIMIT);
    circuit_free(&copy);
    buffer_free(&bytes);
    free(table.words);
    free(c.nodes);
    return status;
}

static void a_small_file_cannot_ask_for_endless_work(void **state)
{
    (void)state;
    opaf_error error;
    assert_int_equal(read_gathers(1 << 15, STRETCH_WORDS << 15, &error), OPAF_ERROR_DATA);
    assert_int_equal(read_gathers((1 << 15) + 1, STRETCH_WORDS << 15, &error), OPAF_ERROR_LIMIT);
    assert_non_null(strstr(error.message, "stretches"));
    assert_int_equal(read_gathers(1, CIRCUIT_MAX_TABLE_WORDS, &error), OPAF_ERROR_LIMIT);
    assert_non_null(strstr(error.message, "words"));
}

static void names_are_for_the_inputs_of_a_model(void **state)
{
    (void)state;
    plan p = small_plan();
    opaf_error error;
    assert_ok(column_names_create((cursor){.next = (const uint8_t *)"a", .left = 2},
                                  &p.inputs[0].columns, &error),
              error);
    assert_int_equal(plan_seal(&p, NULL), OPAF_ERROR_DATA);
    plan_free(&p);
}

static void values_round_to_the_nearest_and_stay_in_the_ring(void **state)
{
    (void)state;
    const plan_port port = {.bits = 8, .scale = 4};
    const double values[] = {-8, -0.03125, -0.03, 0, 0.03, 0.03125, 1.5, 7.9375, 7.999};
    const double expected[] = {-8, -0.0625, 0, 0, 0, 0.0625, 1.5, 7.9375, 7.9375};
    uint64_t words[LENGTH(values)];
    double decoded[LENGTH(values)];
    opaf_error error;
    assert_ok(fixed_encode(&port, values, LENGTH(values), words, &error), error);
    fixed_decode(&port, words, LENGTH(values), decoded);
    assert_memory_equal(decoded, expected, sizeof expected);

    const plan_port widest = {.bits = 64, .scale = 0};
    assert_ok(fixed_encode(&widest, (double[]){-0x1p63, 0x1p63 - 1024}, 2, words, &error), error);
    assert_int_equal(words[0], UINT64_C(1) << 63);
    assert_int_equal(words[1], (UINT64_C(1) << 63) - 1024);
}

static void refusals_give_the_place_and_not_the_value(void **state)
{
    (void)state;
    double ranges[2][2] = {{-1, 1}, {0, 4}};
    const plan_port ring = {.bits = 8, .scale = 4};
    const plan_port declared = {.bits = 8, .scale = 4, .range = ranges, .range_count = 2};
    const struct {
        const plan_port *port;
        double value;
        const char *cause;
    } cases[] = {{&ring, 8, "[-8, 8)"},
                 {&ring, -8.731, "[-8, 8)"},
                 {&ring, NAN, "NaN"},
                 {&ring, -INFINITY, "infinity"},
                 {&declared, -0.731, "[0, 4]"}};
    for (size_t i = 0; i < LENGTH(cases); i++) {
        uint64_t words[2];
        opaf_error error;
        opaf_status status =
            fixed_encode(cases[i].port, (double[]){0, cases[i].value}, 2, words, &error);
        assert_int_equal(status, OPAF_ERROR_DATA);
        assert_non_null(strstr(error.message, "value 1 "));
        assert_non_null(strstr(error.message, cases[i].cause));
        assert_null(strstr(error.message, "731"));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(decoding_gives_back_the_plan),
        cmocka_unit_test(every_cut_and_every_flipped_bit_is_refused),
        cmocka_unit_test(a_small_file_cannot_ask_for_endless_work),
        cmocka_unit_test(names_are_for_the_inputs_of_a_model),
        cmocka_unit_test(values_round_to_the_nearest_and_stay_in_the_ring),
        cmocka_unit_test(refusals_give_the_place_and_not_the_value),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
