#include "compiler/simulate.h"

#include <string.h>

#include "base/arena.h"
#include "base/interrupt.h"
#include "circuit/cost.h"
#include "circuit/executor/executor.h"
#include "dealer/dealer.h"

/* Small waves stay in the cache, and rounds cost nothing here. */
enum {
    SIMULATED_WAVE_BYTES = 4 << 20
};

typedef struct {
    const circuit *c;
    const simulation *s;
    circuit_cost cost;
    uint8_t batch_seed[SEED_BYTES];
    dealer *dealer;
    executor *parties[2];
    arena material[2];
} simulator;

static opaf_status draw(const simulation *s, void *out, size_t size, opaf_error *error)
{
    if (!s->random) {
        return secret_random(out, size, error);
    }
    s->random(s->context, out, size);
    return OPAF_OK;
}

static void observe(const simulation *s, size_t party, size_t round, uint8_t *bytes, size_t size)
{
    if (s->observe) {
        s->observe(s->context, (role)(party + 1), round, bytes, size);
    }
}

static opaf_status deal(simulator *m, size_t tiles, opaf_error *error)
{
    const size_t *sizes = m->cost.material_bytes;
    TRY(arena_reserve(&m->material[0], tiles * sizes[0], error));
    TRY(arena_reserve(&m->material[1], tiles * sizes[1], error));
    for (size_t tile = 0; tile < tiles; tile++) {
        tile_seeds seeds;
        uint8_t *const material[2] = {(uint8_t *)m->material[0].memory + tile * sizes[0],
                                      (uint8_t *)m->material[1].memory + tile * sizes[1]};
        TRY(draw(m->s, &seeds, sizeof seeds, error));
        TRY(dealer_deal(m->dealer, &seeds, material, error));
    }
    return OPAF_OK;
}

static opaf_status begin(simulator *m, size_t party, size_t first, size_t tiles, opaf_error *error)
{
    const circuit *c = m->c;
    wave w = {.tiles = tiles, .material = m->material[party].memory, .new_batch = first == 0};
    if (party == 0) {
        w.batch_seed = m->batch_seed;
        w.weights = m->s->weights;
    }
    for (size_t i = 0; i < c->input_count; i++) {
        const uint64_t *port = m->s->inputs[party][i];
        w.inputs[i] = port ? port + first * c->nodes[c->inputs[i]].count : NULL;
    }
    for (size_t i = 0; i < c->output_count; i++) {
        uint64_t *port = m->s->outputs[party][i];
        w.outputs[i] = port ? port + first * c->nodes[c->outputs[i]].count : NULL;
    }
    observe(m->s, party, 0, m->material[party].memory, tiles * m->cost.material_bytes[party]);
    return executor_begin(m->parties[party], &w, error);
}

static opaf_status run_wave(simulator *m, size_t first, size_t tiles, opaf_error *error)
{
    TRY(deal(m, tiles, error));
    TRY(begin(m, 0, first, tiles, error));
    TRY(begin(m, 1, first, tiles, error));
    for (size_t round = 1;; round++) {
        TRY(interrupt_check(error));
        exchange x[2];
        bool first_sends = executor_advance(m->parties[0], &x[0]);
        if (!executor_advance(m->parties[1], &x[1]) || !first_sends) {
            break;
        }
        for (size_t party = 0; party < 2; party++) {
            memcpy(x[party].in, x[1 - party].out, x[party].in_size);
            observe(m->s, party, round, x[party].in, x[party].in_size);
        }
    }
    TRY(executor_end(m->parties[0], error));
    return executor_end(m->parties[1], error);
}

static opaf_status run(simulator *m, opaf_error *error)
{
    TRY(circuit_measure(m->c, &m->cost, error));
    TRY(draw(m->s, m->batch_seed, sizeof m->batch_seed, error));
    TRY(dealer_create(m->c, m->batch_seed, &m->dealer, error));
    TRY(executor_create(m->c, PARTY_1, 1, &m->parties[0], error));
    TRY(executor_create(m->c, PARTY_2, 1, &m->parties[1], error));
    size_t most =
        divide_up(SIMULATED_WAVE_BYTES, m->cost.material_bytes[0] + m->cost.material_bytes[1]);
    size_t limit = executor_wave_limit(m->parties[0]);
    most = most < limit ? most : limit;
    for (size_t first = 0; first < m->s->tiles; first += most) {
        TRY(run_wave(m, first, m->s->tiles - first < most ? m->s->tiles - first : most, error));
    }
    return OPAF_OK;
}

opaf_status simulate(const circuit *c, const simulation *s, opaf_error *error)
{
    simulator m = {.c = c, .s = s};
    opaf_status status = run(&m, error);
    for (size_t party = 0; party < 2; party++) {
        executor_free(m.parties[party]);
        arena_free(&m.material[party]);
    }
    dealer_free(m.dealer);
    circuit_cost_free(&m.cost);
    return status;
}
