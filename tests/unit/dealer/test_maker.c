/* Two parties make just the bytes that the dealer makes from their seeds. So every test of a
 * correlation's relation holds for both. */
#include <stdlib.h>
#include <string.h>

#include "circuit/layout.h"
#include "dealer/dealer.h"
#include "dealer/joint/maker.h"
#include "dealer/joint/survey.h"
#include "protocols/model/matrix.h"
#include "protocols/shares/dpf.h"
#include "protocols/shares/shares.h"
#include "tests/support/links.h"
#include "tests/support/pair.h"
#include "tests/support/subjects.h"

typedef struct {
    const circuit *circuit;
    size_t tiles;
    circuit_cost cost;
    buffer made[2];
} job;

static opaf_status make(test_party *p, opaf_error *error)
{
    job *j = p->context;
    const uint8_t *seed = p->self == PARTY_1 ? pair_batch_seed : NULL;
    maker_setup setup = {j->circuit, p->self, p->link, 2, p->self, seed, NULL, NULL};
    maker *m = NULL;
    opaf_status status = maker_create(&setup, &m, error);
    for (size_t done = 0, tiles = 0; status == OPAF_OK && done < j->tiles; done += tiles) {
        const uint8_t *material = NULL;
        /* A sheet of one tile, and then of the rest. */
        status = maker_make(m, done == 0 ? 1 : j->tiles - done, &material, &tiles, error);
        buffer_append(&j->made[p->self - 1], material, tiles * j->cost.material_bytes[p->self - 1]);
    }
    maker_free(m);
    return status;
}

static void assert_made_as_dealt(const char *name, const circuit *c, size_t tiles)
{
    job j = {c, tiles, .cost = {0}};
    dealer *d = NULL;
    opaf_error error;
    assert_ok(circuit_measure(c, &j.cost, &error), error);
    assert_ok(dealer_create(c, pair_batch_seed, &d, &error), error);
    links_run(make, &j);
    const size_t *bytes = j.cost.material_bytes;
    uint8_t *dealt[2] = {malloc(bytes[0]), malloc(bytes[1])};
    tile_seeds seeds, earlier = {0};
    for (size_t tile = 0; tile < tiles; tile++, earlier = seeds) {
        const uint8_t *made[2] = {j.made[0].data + tile * bytes[0],
                                  j.made[1].data + tile * bytes[1]};
        memcpy(seeds.party[0], made[0] + MATERIAL_SEED, SEED_BYTES);
        memcpy(seeds.party[1], made[1] + MATERIAL_SEED, SEED_BYTES);
        memcpy(seeds.common, made[0] + MATERIAL_COMMON_KEY, SEED_BYTES);
        assert_memory_not_equal(seeds.party[0], seeds.party[1], SEED_BYTES);
        assert_memory_not_equal(seeds.party[0], seeds.common, SEED_BYTES);
        assert_memory_not_equal(seeds.party[1], earlier.party[1], SEED_BYTES);
        assert_memory_not_equal(seeds.common, earlier.common, SEED_BYTES);
        assert_ok(dealer_deal(d, &seeds, dealt, &error), error);
        if (memcmp(made[0], dealt[0], bytes[0]) != 0 || memcmp(made[1], dealt[1], bytes[1]) != 0) {
            fail_msg("in %s, tile %zu differs from the dealer's", name, tile);
        }
    }
    for (size_t side = 0; side < 2; side++) {
        free(dealt[side]);
        buffer_free(&j.made[side]);
    }
    dealer_free(d);
    circuit_cost_free(&j.cost);
}

static void every_protocols_material_is_the_dealers(void **state)
{
    (void)state;
    for (size_t i = 0; i < subject_count(); i++) {
        subject s = subject_create_joint(i, i % 2 ? 71 : 16);
        assert_made_as_dealt(s.name, &s.model.plan.circuit, 4);
        subject_free(&s);
    }
}

static builder *start(void)
{
    builder *b = NULL;
    opaf_error error;
    assert_ok(builder_create(&b, &error), error);
    return b;
}

/* With the low 64 bits of all the shares as its output. */
static circuit finish(builder *b, wire *shares, size_t count)
{
    circuit c;
    opaf_error error;
    for (size_t i = 0; i < count; i++) {
        shares[i] = wire_field(b, 64, shares[i], 0);
    }
    wire_output(b, wire_concat(b, shares, count));
    assert_ok(builder_finish(b, &c, &error), error);
    return c;
}

static unsigned any_width(test_random *random)
{
    const unsigned most[] = {2, 6, 20, 64, 128};
    return test_random_between(random, 1, most[test_random_between(random, 0, LENGTH(most) - 1)]);
}

enum {
    COUNT = 24,
    NODES = 30
};

static wire any_source(builder *b, test_random *random)
{
    unsigned bits = any_width(random), kind = test_random_between(random, 0, 5);
    if (kind == 0) {
        uint128 value = (uint128)test_random_word(random) << 64 | test_random_word(random);
        return wire_repeat(b, wire_constant(b, bits, value >> (128 - any_width(random))), COUNT);
    }
    return kind <= 2   ? wire_random(b, (role)kind, bits, COUNT)
           : kind == 3 ? mask_create_xor(b, bits, COUNT).value
                       : mask_create(b, bits, COUNT).value;
}

static wire any_operation(builder *b, test_random *random, wire x, wire y, wire z)
{
    static wire (*const binary[])(builder *, unsigned, wire, wire) = {wire_add, wire_sub, wire_mul,
                                                                      wire_xor, wire_and};
    unsigned bits = test_random_between(random, 0, 1) ? any_width(random) : wire_bits(b, x);
    unsigned kind = test_random_between(random, 0, 11);
    switch (kind) {
    case 5:
        return wire_mul_add(b, bits, x, y, z);
    case 6:
        return wire_less(b, x, y);
    case 7:
    case 8:
        return wire_field(b, bits, x, test_random_between(random, 0, wire_bits(b, x) - 1));
    case 9:
        return wire_shift_left(b, bits, x, test_random_between(random, 0, bits - 1));
    case 10:
        return wire_shift_left_by(b, (unsigned)smaller(bits, 64),
                                  wire_field(b, (unsigned)smaller(wire_bits(b, x), 64), x, 0),
                                  wire_field(b, test_random_between(random, 1, 6), y, 0));
    case 11: {
        const wire both[] = {x, wire_field(b, wire_bits(b, x), y, 0)};
        return test_random_between(random, 0, 1) ? wire_sum(b, wire_concat(b, both, 2), 2)
                                                 : wire_slice(b, wire_concat(b, both, 2), 5, COUNT);
    }
    default:
        return binary[kind](b, bits, x, y);
    }
}

static void so_is_any_arithmetic_of_the_dealers(void **state)
{
    (void)state;
    test_random random = test_random_start();
    for (size_t trial = 0; trial < (test_is_slow()        ? 1000
                                    : test_is_sanitized() ? 6
                                                          : 30);
         trial++) {
        builder *b = start();
        wire values[NODES], shares[NODES];
        for (unsigned i = 0; i < NODES; i++) {
            wire in[3];
            for (size_t k = 0; i > 0 && k < LENGTH(in); k++) {
                in[k] = values[test_random_between(&random, 0, i - 1)];
            }
            values[i] =
                i < 8 ? any_source(b, &random) : any_operation(b, &random, in[0], in[1], in[2]);
            shares[i] =
                (test_random_between(&random, 0, 2) ? shares_deal : shares_deal_xor)(b, values[i]);
        }
        circuit c = finish(b, shares, NODES);
        assert_made_as_dealt("a random circuit", &c, 2);
        circuit_free(&c);
    }
}

static void so_are_vectors_of_every_length(void **state)
{
    (void)state;
    builder *b = start();
    wire shares[2 * VECTOR_MAX_DOMAIN];
    for (size_t domain = 1; domain <= VECTOR_MAX_DOMAIN; domain++) {
        dpf_key key = dpf_key_create(b, mask_create(b, (unsigned)domain, COUNT).value);
        shares[2 * domain - 2] = key.half.own;
        shares[2 * domain - 1] = shares_deal(b, key.first_bit);
    }
    circuit c = finish(b, shares, LENGTH(shares));
    assert_made_as_dealt("vectors", &c, 2);
    circuit_free(&c);
}

static void so_are_products_that_take_several_parts(void **state)
{
    (void)state;
    builder *b = start();
    conv_shape form = {2, 2, 3, 2, 0, {{1, 1, 1, 1, 1, 0}, {5, 3, 3, 2, 1, 1}, {4, 4, 2, 1, 2, 1}}};
    conv_sizes sizes = conv_measure(&form, CIRCUIT_MAX_COUNT);
    wire shares[] = {shares_deal(b, wire_matmul(b, wire_random(b, PARTY_2, 13, 3 * 250),
                                                wire_batch_random(b, 13, 250 * 101), 3, 250, 101)),
                     shares_deal(b, wire_matmul(b, mask_create(b, 70, 2 * 3).value,
                                                mask_create(b, 70, 4 * 3 * 5).value, 2, 3, 5)),
                     shares_deal(b, wire_conv(b, wire_random(b, PARTY_2, 40, sizes.input),
                                              wire_batch_random(b, 17, sizes.weights), &form))};
    circuit c = finish(b, shares, LENGTH(shares));
    joint_survey survey;
    opaf_error error;
    assert_ok(survey_circuit(&c, &survey, &error), error);
    assert_true(survey.parts > 3);
    assert_made_as_dealt("products", &c, 3);
    circuit_free(&c);
}

static void a_tree_key_is_refused_with_the_way_out(void **state)
{
    (void)state;
    builder *b = start();
    wire key = dpf_key_create(b, mask_create(b, VECTOR_MAX_DOMAIN + 1, 1).value).half.flags;
    circuit c = finish(b, &key, 1);
    opaf_error error;
    assert_int_equal(survey_circuit(&c, &(joint_survey){0}, &error), OPAF_ERROR_DATA);
    assert_non_null(strstr(error.message, "--joint"));
    circuit_free(&c);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_protocols_material_is_the_dealers),
        cmocka_unit_test(so_is_any_arithmetic_of_the_dealers),
        cmocka_unit_test(so_are_vectors_of_every_length),
        cmocka_unit_test(so_are_products_that_take_several_parts),
        cmocka_unit_test(a_tree_key_is_refused_with_the_way_out),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
