#include "dealer/dealer.h"

#include <stdlib.h>
#include <string.h>

#include "circuit/executor/engine.h"
#include "circuit/layout.h"
#include "dealer/dpf_keys.h"

struct dealer {
    program program;
    engine engine;
    arena per_batch;
    size_t material_bytes[2];
};

static opaf_status load_program(dealer *d, const circuit *c, backend b, opaf_error *error)
{
    timeline t;
    TRY(timeline_create(c, &t, error));
    memcpy(d->material_bytes, t.cost.material_bytes, sizeof d->material_bytes);
    opaf_status status = program_create(c, &t, DEALER, b, &d->program, error);
    timeline_free(&t);
    TRY(status);
    for (size_t i = 0; i < d->program.stage_starts[d->program.stage_count]; i++) {
        step *s = &d->program.steps[i];
        if (s->kind == OP_ONE_HOT) {
            s->run = generate_one_hot;
        } else if (s->kind == OP_DPF_TREE) {
            s->run = generate_dpf_tree;
        }
    }
    return OPAF_OK;
}

static opaf_status set_up(dealer *d, const circuit *c, const uint8_t batch_seed[SEED_BYTES],
                          opaf_error *error)
{
    backend b = cpu_backend();
    TRY(load_program(d, c, b, error));
    TRY(engine_create(&d->engine, c, &d->program, DEALER, b, error));
    TRY(arena_reserve(&d->per_batch, d->program.words[REGION_PER_BATCH] * sizeof(uint64_t), error));
    d->engine.frame.regions[REGION_PER_BATCH] = d->per_batch.memory;
    aes_set_key(&d->engine.streams[0], batch_seed);
    program_run(&d->program, STAGE_PER_BATCH, &d->engine.frame);
    return engine_check(&d->engine, error);
}

opaf_status dealer_create(const circuit *c, const uint8_t batch_seed[SEED_BYTES], dealer **out,
                          opaf_error *error)
{
    dealer *d = calloc(1, sizeof *d);
    if (!d) {
        return FAIL_MEMORY(error);
    }
    opaf_status status = set_up(d, c, batch_seed, error);
    if (status != OPAF_OK) {
        dealer_free(d);
        return status;
    }
    *out = d;
    return OPAF_OK;
}

opaf_status dealer_deal(dealer *d, const tile_seeds *seeds, uint8_t *const material[2],
                        opaf_error *error)
{
    for (size_t party = 0; party < 2; party++) {
        memset(material[party] + d->material_bytes[party] - 8, 0, 8); /* The padding. */
        memcpy(material[party] + MATERIAL_SEED, seeds->party[party], SEED_BYTES);
        memcpy(material[party] + MATERIAL_COMMON_KEY, seeds->common, SEED_BYTES);
        aes_set_key(&d->engine.streams[party], seeds->party[party]);
        d->engine.frame.sinks[party] = material[party];
    }
    aes_set_key(&d->engine.hash, seeds->common);
    program_run(&d->program, STAGE_TILE, &d->engine.frame);
    return engine_check(&d->engine, error);
}

void dealer_free(dealer *d)
{
    if (d) {
        program_free(&d->program);
        engine_destroy(&d->engine);
        arena_free(&d->per_batch);
        free(d);
    }
}
