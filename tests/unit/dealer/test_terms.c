/* What two parties refuse before they deal jointly. */
#include <string.h>

#include "dealer/joint/terms.h"
#include "protocols/function.h"
#include "tests/support/links.h"
#include "tests/support/test.h"

/* By party - 1. */
typedef struct {
    uint8_t keys[2], bindings[2];
    role claims[2];
    opaf_status statuses[2];
} proofs;

static opaf_status prove(test_party *p, opaf_error *error)
{
    proofs *all = p->context;
    size_t side = p->self - 1;
    store_identity identity = {all->claims[side], .key = {all->keys[side]}};
    uint8_t binding[DIGEST_BYTES] = {all->bindings[side]};
    all->statuses[side] = terms_prove_key(p->link, &identity, binding, error);
    return OPAF_OK;
}

static void a_proof_needs_the_key_the_connection_and_the_other_role(void **state)
{
    (void)state;
    proofs cases[] = {{{1, 1}, {2, 2}, .claims = {PARTY_1, PARTY_2}},
                      {{1, 3}, {2, 2}, .claims = {PARTY_1, PARTY_2}},
                      {{1, 1}, {2, 3}, .claims = {PARTY_1, PARTY_2}},
                      {{1, 1}, {2, 2}, .claims = {PARTY_1, PARTY_1}}};
    for (size_t i = 0; i < LENGTH(cases); i++) {
        links_run(prove, &cases[i]);
        for (size_t side = 0; side < 2; side++) {
            assert_int_equal(cases[i].statuses[side], i == 0 ? OPAF_OK : OPAF_ERROR_PEER);
        }
    }
}

static opaf_status settle(test_party *p, opaf_error *error)
{
    batch_terms terms = {.runs = 1, .dealt_at = p->self == PARTY_1 ? UINT64_MAX : 1};
    opaf_status *statuses = p->context;
    statuses[p->self - 1] = terms_settle(p->link, p->self, &terms, error);
    return OPAF_OK;
}

static void a_time_that_no_ledger_could_hold_is_refused(void **state)
{
    (void)state;
    opaf_status statuses[2];
    links_run(settle, statuses);
    assert_int_equal(statuses[1], OPAF_ERROR_PEER);
}

static void a_plan_cannot_name_a_masks_stream(void **state)
{
    (void)state;
    opaf_error error;
    plan p, read;
    function_request request = {FUNCTION_RELU, "fast", .in = {12, 4}, .out = {12, 4}, .count = 3};
    assert_ok(function_plan(&request, &p, &error), error);
    node *n = p.circuit.nodes;
    while (n->op != OP_RANDOM) {
        n++;
    }
    n->parameter[1] = 1;
    buffer_free(&p.encoded);
    assert_ok(plan_seal(&p, &error), error);
    assert_int_equal(plan_decode(p.encoded.data, p.encoded.size, &read, &error), OPAF_ERROR_DATA);
    assert_non_null(strstr(error.message, "its own randomness"));
    plan_free(&p);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_proof_needs_the_key_the_connection_and_the_other_role),
        cmocka_unit_test(a_time_that_no_ledger_could_hold_is_refused),
        cmocka_unit_test(a_plan_cannot_name_a_masks_stream),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
