/* Guards pass all within their bound and nothing past the outer one, and a query that fails shows
 * the parties nothing but its verdict. */
#include <stdlib.h>
#include <string.h>

#include <openssl/crypto.h>

#include "circuit/cost.h"
#include "compiler/simulate.h"
#include "protocols/model/guard.h"
#include "tests/support/backends.h"
#include "tests/support/view.h"

enum {
    MOST_TILES = 1024,
    MOST_ELEMENTS = 4,
    VIEW_RUNS = 256
};

static builder *start(void)
{
    builder *b = NULL;
    opaf_error error;
    assert_ok(builder_create(&b, &error), error);
    return b;
}

static circuit finish(builder *b, const guards *g, wire result)
{
    circuit c;
    opaf_error error;
    guards_reveal(b, g, &result, 1);
    assert_ok(builder_finish(b, &c, &error), error);
    return c;
}

/* Guards its input in `parts` checks, and reveals it. */
static circuit guarded_identity(unsigned ring, unsigned bound_bits, size_t count, size_t parts)
{
    builder *b = start();
    guards g = {0};
    wire x = wire_input(b, PARTIES, ring, count);
    for (size_t i = 0, each = count / parts; i < parts; i++) {
        guard_check(b, &g, hide(b, wire_slice(b, x, i * each, each)), bound_bits);
    }
    return finish(b, &g, x);
}

typedef struct {
    size_t tiles;
    uint64_t secrets[MOST_TILES * MOST_ELEMENTS];
    uint64_t results[MOST_TILES * MOST_ELEMENTS];
    uint64_t verdicts[MOST_TILES];
} trial;

/* Runs the secrets as random shares. Each result must be its secret, or 0 if the verdict is. */
static void run(const circuit *c, trial *t, test_random *random)
{
    static uint64_t shares[2][MOST_TILES * MOST_ELEMENTS];
    const node *input = &c->nodes[c->inputs[0]];
    size_t count = t->tiles * input->count;
    for (size_t i = 0; i < count; i++) {
        shares[0][i] = test_random_word(random);
        shares[1][i] = t->secrets[i] - shares[0][i];
    }
    simulation s = {t->tiles,
                    {{shares[0]}, {shares[1]}},
                    {{NULL}, {t->results, t->verdicts}},
                    .random = test_random_bytes,
                    .context = random};
    opaf_error error;
    assert_ok(simulate(c, &s, &error), error);
    for (size_t i = 0; i < count; i++) {
        uint64_t secret = t->secrets[i] & ring_mask(input->bits);
        assert_int_equal(t->results[i], t->verdicts[i / input->count] ? secret : 0);
    }
}

/* The verdicts follow from the largest magnitude in each tile. */
static void assert_verdicts(const trial *t, size_t count, unsigned ring, unsigned bound_bits)
{
    for (size_t tile = 0; tile < t->tiles; tile++) {
        int128 largest = 0, bound = (int128)1 << bound_bits;
        for (size_t i = 0; i < count; i++) {
            int128 x = ring_signed(t->secrets[tile * count + i], ring);
            largest = x > largest ? x : -x > largest ? -x : largest;
        }
        if (t->verdicts[tile] ? largest >= 3 * bound : largest < bound) {
            fail_msg("the magnitude %llu got the verdict %d at 2^%u, in %u bits",
                     (unsigned long long)largest, (int)t->verdicts[tile], bound_bits, ring);
        }
    }
}

static circuit under_one_mask(unsigned ring, unsigned bound_bits, uint64_t mask_value)
{
    builder *b = start();
    guards g = {0};
    wire x = wire_input(b, PARTIES, ring, 1), r = wire_constant(b, ring, mask_value);
    guard_check(b, &g, (hidden){.opened = wire_open_sum(b, shares_add_known(b, x, r)), .mask = r},
                bound_bits);
    return finish(b, &g, x);
}

/* docs/guards.md says exactly what a verdict tells one who saw the opening. */
static void assert_window(const trial *t, unsigned ring, unsigned bound_bits, uint64_t mask_value)
{
    int64_t bound = INT64_C(1) << bound_bits;
    for (size_t tile = 0; tile < t->tiles; tile++) {
        int64_t x = ring_signed(t->secrets[tile], ring);
        int64_t coins = (int64_t)((t->secrets[tile] + mask_value) & ring_mask(bound_bits + 1));
        assert_int_equal(t->verdicts[tile], coins - 3 * bound < x && x <= coins + bound);
    }
}

static void every_value_under_every_mask_gets_its_verdict(void **state)
{
    (void)state;
    static trial t;
    test_random random = test_random_start();
    for (unsigned ring = GUARD_MIN_EXTRA_BITS; ring <= (test_is_slow() ? 9 : 6); ring++) {
        t.tiles = (size_t)1 << ring;
        for (size_t x = 0; x < t.tiles; x++) {
            t.secrets[x] = x;
        }
        for (unsigned bound_bits = 0; bound_bits + GUARD_MIN_EXTRA_BITS <= ring; bound_bits++) {
            for (uint64_t r = 0; r < t.tiles; r++) {
                circuit c = under_one_mask(ring, bound_bits, r);
                run(&c, &t, &random);
                assert_verdicts(&t, 1, ring, bound_bits);
                assert_window(&t, ring, bound_bits, r);
                circuit_free(&c);
            }
        }
    }
}

static void check_edges(void *context)
{
    static const unsigned widths[][2] = {{16, 13}, {30, 21}, {33, 0}, {40, 6}, {64, 1}, {64, 61}};
    static trial t;
    for (size_t i = 0; i < LENGTH(widths); i++) {
        unsigned ring = widths[i][0], bound_bits = widths[i][1];
        uint64_t bound = UINT64_C(1) << bound_bits;
        t.tiles = 0;
        for (unsigned bit = 0; bit < ring; bit++) {
            const uint64_t edges[] = {UINT64_C(1) << bit, bit % 2 ? bound - 1 : 3 * bound};
            for (size_t k = 0; k < 2 * LENGTH(edges); k++) {
                t.secrets[t.tiles++] = k % 2 ? -edges[k / 2] : edges[k / 2];
            }
        }
        circuit c = guarded_identity(ring, bound_bits, 1, 1);
        run(&c, &t, context);
        assert_verdicts(&t, 1, ring, bound_bits);
        circuit_free(&c);
    }
}

static void the_edges_hold_in_wide_rings(void **state)
{
    (void)state;
    test_random random = test_random_start();
    for_each_backend(check_edges, &random);
}

/* The input times 2^60, in a ring of 124 bits. */
static void rings_above_64_bits_are_guarded(void **state)
{
    (void)state;
    static trial t = {6, {0, 7, -UINT64_C(7), 24, -UINT64_C(24), UINT64_C(1) << 63}, {0}, {0}};
    test_random random = test_random_start();
    builder *b = start();
    guards g = {0};
    wire x = wire_input(b, PARTIES, 64, 1);
    guard_check(b, &g, hide(b, wire_shift_left(b, 124, x, 60)), 63);
    guard_check(b, &g, hide(b, wire_mul(b, 124, wire_constant(b, 1, 0), x)), 2);
    circuit c = finish(b, &g, x);
    run(&c, &t, &random);
    assert_verdicts(&t, 1, 64, 3);
    circuit_free(&c);
}

/* Every pair of values, equal and opposite ones among them, in one check and in two. */
static void failures_do_not_cancel(void **state)
{
    (void)state;
    enum {
        RING = 5
    };
    static trial t = {.tiles = 1 << 2 * RING};
    test_random random = test_random_start();
    for (size_t pair = 0; pair < t.tiles; pair++) {
        t.secrets[2 * pair] = pair >> RING;
        t.secrets[2 * pair + 1] = pair;
    }
    for (size_t parts = 1; parts <= 2; parts++) {
        for (unsigned bound_bits = 0; bound_bits + GUARD_MIN_EXTRA_BITS <= RING; bound_bits++) {
            circuit c = guarded_identity(RING, bound_bits, 2, parts);
            run(&c, &t, &random);
            assert_verdicts(&t, 2, RING, bound_bits);
            circuit_free(&c);
        }
    }
}

static circuit_cost measure(circuit c)
{
    circuit_cost cost;
    opaf_error error;
    assert_ok(circuit_measure(&c, &cost, &error), error);
    circuit_free(&c);
    return cost;
}

static void the_verdict_costs_one_round_and_32_bytes(void **state)
{
    (void)state;
    builder *b = start();
    circuit c = finish(b, &(guards){0}, wire_input(b, PARTIES, 32, 1000));
    assert_int_equal(c.output_count, 1);
    circuit_cost plain = measure(c), guarded = measure(guarded_identity(32, 23, 1000, 1));
    assert_int_equal(plain.rounds, 1);
    assert_int_equal(guarded.rounds, 3); /* The first opens the values. */
    assert_int_equal(guarded.message_bytes[1][0], 0);
    assert_int_equal(guarded.message_bytes[1][1], 16);
    assert_int_equal(guarded.message_bytes[2][0], plain.message_bytes[0][0] + 16);
    assert_int_equal(guarded.message_bytes[2][1], 0);
    /* Two numbers of 8 bits a check, and a pad for each output and for the tag. */
    assert_int_equal(guarded.material_bytes[0] + guarded.material_bytes[1],
                     plain.material_bytes[0] + plain.material_bytes[1] + 2000 + 4000 + 16);
    circuit_cost_free(&plain);
    circuit_cost_free(&guarded);
}

static void a_ring_without_room_is_refused(void **state)
{
    (void)state;
    builder *b = start();
    guard_check(b, &(guards){0}, hide(b, wire_input(b, PARTIES, 10, 1)), 8);
    assert_true(builder_failed(b));
    builder_discard(b);
}

/* The peer of `observer` holds the secrets, so that the observer's own input is the same. */
static view_verdict examine(const circuit *c, role observer, wire removed,
                            const int64_t secrets[2][MOST_ELEMENTS], test_random *random)
{
    world worlds[2] = {0};
    for (size_t i = 0; i < 2; i++) {
        memcpy(worlds[i].inputs[peer_of(observer) - 1][0], secrets[i], sizeof secrets[i]);
    }
    return view_examine(&(view_test){c, observer, removed, VIEW_RUNS, 0}, worlds, random);
}

static wire find_random(const circuit *c, role party, unsigned bits, size_t count)
{
    for (wire w = 1; w < c->node_count; w++) {
        const node *n = &c->nodes[w];
        if (n->op == OP_RANDOM && (n->known & party) && n->bits == bits && n->count == count) {
            return w;
        }
    }
    fail();
    return NO_WIRE;
}

static void party_1_cannot_tell_whether_a_query_passed(void **state)
{
    (void)state;
    static const int64_t secrets[2][MOST_ELEMENTS] = {{1, -2, 3, 0}, {1, -2, 100, 0}};
    test_random random = test_random_start();
    circuit c = guarded_identity(12, 3, MOST_ELEMENTS, 2);
    view_verdict v = examine(&c, PARTY_1, NO_WIRE, secrets, &random);
    assert_false(v.differs || v.biased);
    wire digest_mask = find_random(&c, PARTY_2, 128, 1);
    assert_true(examine(&c, PARTY_1, digest_mask, secrets, &random).differs);
    circuit_free(&c);
}

/* The two differ in every result, and in which checks fail, how many and by how much. */
static void party_2_cannot_tell_two_failed_queries_apart(void **state)
{
    (void)state;
    static const int64_t secrets[2][MOST_ELEMENTS] = {{24, 1, 2, 3}, {5, -2000, 99, 1024}};
    test_random random = test_random_start();
    circuit c = guarded_identity(12, 3, MOST_ELEMENTS, 2);
    view_verdict v = examine(&c, PARTY_2, NO_WIRE, secrets, &random);
    assert_false(v.differs || v.biased);
    wire output_key = find_random(&c, PARTY_1, 12, MOST_ELEMENTS + 127);
    assert_true(examine(&c, PARTY_2, output_key, secrets, &random).differs);
    circuit_free(&c);
}

static bool openssl_is_starved;

static void *allocate_unless_starved(size_t size, const char *file, int line)
{
    (void)file, (void)line;
    return openssl_is_starved ? NULL : malloc(size);
}

/* NOLINTNEXTLINE(readability-non-const-parameter): the simulator's hook has this type. */
static void starve_openssl(void *context, role receiver, size_t round, uint8_t *bytes, size_t size)
{
    (void)context, (void)receiver, (void)bytes, (void)size;
    openssl_is_starved = round > 0;
}

/* Both parties fail in the same way, so a digest left at its default would match. */
static void a_failure_of_openssl_is_no_match(void **state)
{
    (void)state;
    const uint64_t zeros[2] = {0}, secrets[2] = {1000, 1};
    uint64_t results[2] = {0}, verdict = 0;
    circuit c = guarded_identity(12, 3, 2, 2);
    simulation s = {
        1, {{secrets}, {zeros}}, {{NULL}, {results, &verdict}}, .observe = starve_openssl};
    opaf_error error;
    opaf_status status = simulate(&c, &s, &error);
    openssl_is_starved = false;
    assert_int_equal(status, OPAF_ERROR_INTERNAL);
    assert_int_equal(verdict, 0);
    assert_memory_equal(results, zeros, sizeof zeros);
    circuit_free(&c);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_value_under_every_mask_gets_its_verdict),
        cmocka_unit_test(the_edges_hold_in_wide_rings),
        cmocka_unit_test(rings_above_64_bits_are_guarded),
        cmocka_unit_test(failures_do_not_cancel),
        cmocka_unit_test(the_verdict_costs_one_round_and_32_bytes),
        cmocka_unit_test(a_ring_without_room_is_refused),
        cmocka_unit_test(party_1_cannot_tell_whether_a_query_passed),
        cmocka_unit_test(party_2_cannot_tell_two_failed_queries_apart),
        cmocka_unit_test(a_failure_of_openssl_is_no_match),
    };
    if (!CRYPTO_set_mem_functions(allocate_unless_starved, NULL, NULL)) {
        return EXIT_FAILURE;
    }
    return cmocka_run_group_tests(tests, NULL, NULL);
}
