/* Waves: backends and threads agree to the byte, short tiles stay in bounds, and per-batch values
 * travel once a batch. */
#include <stdlib.h>
#include <string.h>

#include "circuit/executor/executor.h"
#include "dealer/dealer.h"
#include "protocols/function.h"
#include "protocols/shares/shares.h"
#include "tests/support/backends.h"
#include "tests/support/test.h"

typedef struct {
    circuit_cost cost;
    dealer *dealer;
    executor *parties[2];
    uint8_t *material[2];
    test_random random;
    uint64_t transcript; /* A hash of all material and messages. */
    size_t sent[2];
} pair;

static const uint8_t batch_seed[SEED_BYTES] = {7};

static pair pair_create(const circuit *c, size_t tiles, unsigned threads)
{
    pair p = {.random = {1}};
    opaf_error error;
    assert_ok(circuit_measure(c, &p.cost, &error), error);
    assert_ok(dealer_create(c, batch_seed, &p.dealer, &error), error);
    for (size_t i = 0; i < 2; i++) {
        assert_ok(executor_create(c, (role)(i + 1), threads, &p.parties[i], &error), error);
        p.material[i] = malloc(tiles * p.cost.material_bytes[i]);
        assert_non_null(p.material[i]);
    }
    return p;
}

static void pair_free(pair *p)
{
    for (size_t i = 0; i < 2; i++) {
        executor_free(p->parties[i]);
        free(p->material[i]);
    }
    dealer_free(p->dealer);
    circuit_cost_free(&p->cost);
}

static void record(pair *p, const uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        p->transcript = (p->transcript ^ bytes[i]) * UINT64_C(0x100000001b3);
    }
}

static void pair_run(pair *p, wave waves[2])
{
    opaf_error error;
    for (size_t tile = 0; tile < waves[0].tiles; tile++) {
        tile_seeds seeds;
        for (size_t i = 0; i < sizeof seeds; i++) {
            ((uint8_t *)&seeds)[i] = (uint8_t)test_random_word(&p->random);
        }
        uint8_t *const material[2] = {p->material[0] + tile * p->cost.material_bytes[0],
                                      p->material[1] + tile * p->cost.material_bytes[1]};
        assert_ok(dealer_deal(p->dealer, &seeds, material, &error), error);
    }
    for (size_t i = 0; i < 2; i++) {
        record(p, p->material[i], waves[i].tiles * p->cost.material_bytes[i]);
        waves[i].material = p->material[i];
        p->sent[i] = 0;
        assert_ok(executor_begin(p->parties[i], &waves[i], &error), error);
    }
    for (exchange x[2]; executor_advance(p->parties[0], &x[0]);) {
        assert_true(executor_advance(p->parties[1], &x[1]));
        for (size_t i = 0; i < 2; i++) {
            assert_int_equal(x[i].out_size, x[1 - i].in_size);
            memcpy(x[1 - i].in, x[i].out, x[i].out_size);
            record(p, x[i].out, x[i].out_size);
            p->sent[i] += x[i].out_size;
        }
    }
    assert_false(executor_advance(p->parties[1], &(exchange){0}));
    for (size_t i = 0; i < 2; i++) {
        assert_ok(executor_end(p->parties[i], &error), error);
        executor_wipe(p->parties[i]);
    }
}

typedef struct {
    plan plan;
    uint64_t transcript;
} comparison;

/* Evaluates in place, in arrays that end where the short last tile does. */
static void compare_transcripts(void *context)
{
    comparison *c = context;
    const size_t tiles = 12, missing = 5, count = tiles * c->plan.count - missing;
    for (unsigned threads = 1; threads <= 3; threads += 2) {
        pair p = pair_create(&c->plan.circuit, tiles, threads);
        wave waves[2];
        for (size_t i = 0; i < 2; i++) {
            uint64_t *values = malloc(count * sizeof *values);
            assert_non_null(values);
            for (size_t j = 0; j < count; j++) {
                values[j] = test_random_word(&p.random);
            }
            waves[i] = (wave){.tiles = tiles,
                              .inputs = {values},
                              .outputs = {values},
                              .missing = missing,
                              .new_batch = true};
        }
        pair_run(&p, waves);
        for (size_t i = 0; i < 2; i++) {
            record(&p, (const uint8_t *)waves[i].outputs[0], count * sizeof(uint64_t));
            free(waves[i].outputs[0]);
        }
        c->transcript = c->transcript ? c->transcript : p.transcript;
        assert_int_equal(p.transcript, c->transcript);
        pair_free(&p);
    }
}

static void backends_and_threads_give_the_same_bytes(void **state)
{
    (void)state;
    const function_request requests[] = {
        {.kind = FUNCTION_TANH, .suite = "fast", .in = {20, 16}, .out = {0, 16}, .count = 1003},
        {.kind = FUNCTION_SIGMOID, .suite = "fast", .in = {64, 20}, .out = {0, 20}, .count = 131},
        {.kind = FUNCTION_EXP, .suite = "fast", .in = {24, 20}, .out = {0, 20}, .count = 99},
        {.kind = FUNCTION_SIGMOID, .suite = "opaf", .in = {16, 12}, .out = {0, 12}, .count = 333},
    };
    for (size_t i = 0; i < LENGTH(requests); i++) {
        comparison c = {0};
        opaf_error error;
        assert_ok(function_plan(&requests[i], &c.plan, &error), error);
        for_each_backend(compare_transcripts, &c);
        plan_free(&c.plan);
    }
}

/* Party 2 gets its input plus party 1's weights, which travel under the per-batch mask. */
static void per_batch_values_travel_once(void **state)
{
    (void)state;
    builder *b = NULL;
    circuit c;
    opaf_error error;
    assert_ok(builder_create(&b, &error), error);
    wire hiding = wire_batch_random(b, 64, 2);
    wire masked = wire_send(b, PARTY_1, wire_sub(b, 64, wire_weights(b, 0, 64, 2), hiding));
    wire weights = wire_add(b, 64, masked, wire_deliver(b, PARTY_2, hiding));
    wire_output(b, wire_add(b, 64, wire_input(b, PARTY_2, 64, 2), weights));
    assert_ok(builder_finish(b, &c, &error), error);

    pair p = pair_create(&c, 2, 1);
    const uint64_t secret[2] = {100, 200}, inputs[4] = {1, 2, 3, 4};
    for (size_t turn = 0; turn < 3; turn++) {
        uint64_t outputs[4] = {0};
        bool fresh = turn != 1;
        wave waves[2] = {
            {.tiles = 2, .new_batch = fresh, .batch_seed = batch_seed, .weights = secret},
            {.tiles = 2, .new_batch = fresh, .inputs = {inputs}, .outputs = {outputs}}};
        pair_run(&p, waves);
        assert_memory_equal(outputs, ((uint64_t[]){101, 202, 103, 204}), sizeof outputs);
        assert_int_equal(p.sent[0], fresh ? sizeof secret : 0);
        assert_int_equal(p.sent[1], 0);
    }
    wave unseeded = {.tiles = 1, .new_batch = true, .weights = secret};
    assert_int_equal(executor_begin(p.parties[0], &unseeded, NULL), OPAF_ERROR_INTERNAL);
    pair_free(&p);
    circuit_free(&c);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(backends_and_threads_give_the_same_bytes),
        cmocka_unit_test(per_batch_values_travel_once),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
