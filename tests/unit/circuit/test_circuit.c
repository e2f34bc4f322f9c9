/* The builder, the rules on who knows what, and the scheduling of rounds. */
#include <string.h>

#include "circuit/executor/program.h"
#include "protocols/shares/shares.h"
#include "tests/support/test.h"

static builder *start(void)
{
    builder *b = NULL;
    opaf_error error;
    assert_ok(builder_create(&b, &error), error);
    return b;
}

static void assert_refused(builder *b, wire output, const char *cause)
{
    circuit c;
    opaf_error error;
    wire_output(b, output);
    assert_int_not_equal(builder_finish(b, &c, &error), OPAF_OK);
    if (!strstr(error.message, cause)) {
        fail_msg("\"%s\" is not in: %s", cause, error.message);
    }
}

static void measure(builder *b, wire output, circuit *c, circuit_cost *cost)
{
    opaf_error error;
    wire_output(b, output);
    assert_ok(builder_finish(b, c, &error), error);
    assert_ok(circuit_measure(c, cost, &error), error);
}

static void a_party_cannot_use_the_dealers_secret(void **state)
{
    (void)state;
    builder *b = start();
    wire x = wire_input(b, PARTIES, 8, 4);
    assert_refused(b, wire_add(b, 8, x, mask_create(b, 8, 4).value), "cannot know");
}

static void the_dealer_cannot_use_an_input(void **state)
{
    (void)state;
    builder *b = start();
    assert_refused(b, shares_deal(b, wire_input(b, PARTIES, 8, 4)), "cannot know");
}

static void a_share_cannot_be_an_index(void **state)
{
    (void)state;
    builder *b = start();
    wire choices = wire_input(b, PARTIES, 8, 8);
    assert_refused(b, wire_pick(b, choices, wire_input(b, PARTIES, 1, 4)), "secret as an index");
}

static void a_gather_stays_inside_its_operand(void **state)
{
    (void)state;
    const uint32_t indices[][3] = {{0, 2, 4}, {4, 3, 2}, {1, 0, UINT32_MAX}};
    for (size_t i = 0; i < LENGTH(indices); i++) {
        builder *b = start();
        assert_refused(b, wire_gather(b, wire_input(b, PARTIES, 8, 4), indices[i], 3), "not fit");
    }
}

static void a_huge_vector_is_refused_as_a_limit(void **state)
{
    (void)state;
    builder *b = start();
    assert_refused(b, wire_repeat(b, wire_input(b, PARTIES, 8, 4), (size_t)1 << 40),
                   "elements in a vector");
}

static void equal_masks_are_never_merged(void **state)
{
    (void)state;
    builder *b = start();
    wire first = wire_random(b, PARTY_1, 8, 4), per_batch = wire_batch_random(b, 8, 4);
    assert_int_not_equal(first, wire_random(b, PARTY_1, 8, 4));
    assert_int_not_equal(per_batch, wire_batch_random(b, 8, 4));
    wire sum = wire_add(b, 8, first, per_batch);
    assert_int_equal(sum, wire_add(b, 8, first, per_batch));
    builder_discard(b);
}

static void independent_openings_share_a_round(void **state)
{
    (void)state;
    builder *b = start();
    wire x = wire_input(b, PARTIES, 5, 3), y = wire_input(b, PARTIES, 12, 3);
    wire twice = wire_open_sum(b, wire_mul(b, 5, x, wire_open_sum(b, x)));
    wire_open_xor(b, y); /* Nothing uses this one. */
    circuit c;
    circuit_cost cost;
    measure(b, wire_add(b, 12, twice, wire_open_sum(b, y)), &c, &cost);
    assert_int_equal(cost.rounds, 2);
    for (size_t party = 0; party < 2; party++) {
        assert_int_equal(cost.message_bytes[0][party], 2 + 5);
        assert_int_equal(cost.message_bytes[1][party], 2);
    }
    circuit_cost_free(&cost);
    circuit_free(&c);
}

static size_t working_words(size_t steps)
{
    builder *b = start();
    wire x = wire_input(b, PARTIES, 32, 100);
    for (size_t i = 0; i < steps; i++) {
        mask r = mask_create(b, 32, 100);
        x = wire_mul(b, 32, wire_open_sum(b, shares_add(b, x, r.shares)), shares_deal(b, r.value));
    }
    circuit c;
    circuit_cost cost;
    timeline t;
    program p;
    opaf_error error;
    measure(b, x, &c, &cost);
    assert_ok(timeline_create(&c, &t, &error), error);
    assert_ok(program_create(&c, &t, PARTY_1, BACKEND_PORTABLE, &p, &error), error);
    size_t words = p.words[REGION_PER_BATCH] + p.words[REGION_CARRIED] + p.words[REGION_SCRATCH];
    program_free(&p);
    timeline_free(&t);
    circuit_cost_free(&cost);
    circuit_free(&c);
    return words;
}

static void a_longer_recurrence_takes_no_more_memory(void **state)
{
    (void)state;
    assert_int_equal(working_words(1000), working_words(10));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_party_cannot_use_the_dealers_secret),
        cmocka_unit_test(the_dealer_cannot_use_an_input),
        cmocka_unit_test(a_share_cannot_be_an_index),
        cmocka_unit_test(a_gather_stays_inside_its_operand),
        cmocka_unit_test(a_huge_vector_is_refused_as_a_limit),
        cmocka_unit_test(equal_masks_are_never_merged),
        cmocka_unit_test(independent_openings_share_a_round),
        cmocka_unit_test(a_longer_recurrence_takes_no_more_memory),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
