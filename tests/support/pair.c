#include "tests/support/pair.h"

#include <stdlib.h>
#include <string.h>

const uint8_t pair_batch_seed[SEED_BYTES] = {7};

void transcript_add(uint64_t *hash, const void *bytes, size_t size)
{
    uint64_t value = *hash;
    for (size_t i = 0; i < size; i++) {
        value = (value ^ ((const uint8_t *)bytes)[i]) * UINT64_C(0x100000001b3);
    }
    *hash = value;
}

pair pair_create(const circuit *c, size_t tiles, unsigned threads)
{
    pair p = {.random = {1}};
    opaf_error error;
    assert_ok(circuit_measure(c, &p.cost, &error), error);
    assert_ok(dealer_create(c, pair_batch_seed, &p.dealer, &error), error);
    for (size_t i = 0; i < 2; i++) {
        assert_ok(executor_create(c, (role)(i + 1), threads, &p.parties[i], &error), error);
        p.material[i] = malloc(tiles * p.cost.material_bytes[i]);
        assert_non_null(p.material[i]);
    }
    return p;
}

void pair_free(pair *p)
{
    for (size_t i = 0; i < 2; i++) {
        executor_free(p->parties[i]);
        free(p->material[i]);
    }
    dealer_free(p->dealer);
    circuit_cost_free(&p->cost);
}

tile_seeds pair_next_seeds(pair *p)
{
    tile_seeds seeds;
    test_random_bytes(&p->random, &seeds, sizeof seeds);
    return seeds;
}

void pair_deal(pair *p, size_t tiles)
{
    opaf_error error;
    for (size_t tile = 0; tile < tiles; tile++) {
        tile_seeds seeds = pair_next_seeds(p);
        uint8_t *const material[2] = {p->material[0] + tile * p->cost.material_bytes[0],
                                      p->material[1] + tile * p->cost.material_bytes[1]};
        assert_ok(dealer_deal(p->dealer, &seeds, material, &error), error);
    }
}

void pair_run(pair *p, wave waves[2])
{
    opaf_error error;
    for (size_t i = 0; i < 2; i++) {
        transcript_add(&p->transcript.material[i], p->material[i],
                       waves[i].tiles * p->cost.material_bytes[i]);
        waves[i].material = waves[i].read ? NULL : p->material[i];
        p->sent[i] = 0;
        assert_ok(executor_begin(p->parties[i], &waves[i], &error), error);
    }
    for (exchange x[2]; executor_advance(p->parties[0], &x[0]);) {
        assert_true(executor_advance(p->parties[1], &x[1]));
        for (size_t i = 0; i < 2; i++) {
            assert_int_equal(x[i].out_size, x[1 - i].in_size);
            memcpy(x[1 - i].in, x[i].out, x[i].out_size);
            transcript_add(&p->transcript.messages[i], x[i].out, x[i].out_size);
            p->sent[i] += x[i].out_size;
        }
    }
    assert_false(executor_advance(p->parties[1], &(exchange){0}));
    for (size_t i = 0; i < 2; i++) {
        assert_ok(executor_end(p->parties[i], &error), error);
        executor_wipe(p->parties[i]);
    }
}
