#include "dealer/dealer.h"

#include <stdlib.h>
#include <string.h>

#include "circuit/executor/crew.h"
#include "circuit/layout.h"
#include "dealer/dpf_keys.h"

struct dealer {
    program program;
    crew crew;
    arena carried;
    arena pieces[2]; /* Only for dealer_stream. */
};

static opaf_status load_program(dealer *d, const circuit *c, backend b, opaf_error *error)
{
    timeline t;
    TRY(timeline_create(c, &t, error));
    opaf_status status = program_create(c, &t, DEALER, b, &d->program, error);
    timeline_free(&t);
    TRY(status);
    for (size_t i = 0; i < d->program.stage_starts[d->program.stage_count]; i++) {
        step *s = &d->program.steps[i];
        if (s->kind == OP_ONE_HOT) {
            s->run = generate_one_hot;
        } else if (s->kind == OP_BIT_AT) {
            s->run = generate_bit_at;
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
    TRY(crew_create(&d->crew, c, &d->program, DEALER, b, 1, error));
    TRY(arena_reserve(&d->carried, d->program.words[REGION_CARRIED] * sizeof(uint64_t), error));
    engine *e = d->crew.engines;
    e->frame.regions[REGION_CARRIED] = d->carried.memory;
    engine_key_batch(e, batch_seed);
    crew_run(&d->crew, e, (pass){.stage = STAGE_PER_BATCH, .purposes = FOR_TILE});
    return crew_check(&d->crew, error);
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

/* A tile's pieces are made in order. */
static opaf_status deal_piece(dealer *d, const tile_seeds *seeds, size_t index,
                              uint8_t *const out[2], opaf_error *error)
{
    engine *e = d->crew.engines;
    for (size_t party = 0; party < 2; party++) {
        size_t size = d->program.pieces[index].size[party];
        if (size > 0) {
            memset(out[party] + size - 8, 0, 8); /* The padding. */
        }
        if (index == 0) {
            memcpy(out[party] + MATERIAL_SEED, seeds->party[party], SEED_BYTES);
            memcpy(out[party] + MATERIAL_COMMON_KEY, seeds->common, SEED_BYTES);
            engine_key_tile(e, (role)(party + 1), out[party]);
        }
        e->frame.sinks[party] = out[party];
    }
    crew_run(&d->crew, e, (pass){.stage = STAGE_TILE + index, .purposes = FOR_TILE});
    return crew_check(&d->crew, error);
}

opaf_status dealer_deal(dealer *d, const tile_seeds *seeds, uint8_t *const material[2],
                        opaf_error *error)
{
    for (size_t i = 0; i < d->program.piece_count; i++) {
        const size_t *start = d->program.pieces[i].start;
        uint8_t *const out[2] = {material[0] + start[0], material[1] + start[1]};
        TRY(deal_piece(d, seeds, i, out, error));
    }
    return OPAF_OK;
}

opaf_status dealer_stream(dealer *d, const tile_seeds *seeds, material_writer *write, void *context,
                          opaf_error *error)
{
    TRY(arena_reserve(&d->pieces[0], d->program.largest_piece[0], error));
    TRY(arena_reserve(&d->pieces[1], d->program.largest_piece[1], error));
    uint8_t *const out[2] = {d->pieces[0].memory, d->pieces[1].memory};
    for (size_t i = 0; i < d->program.piece_count; i++) {
        TRY(deal_piece(d, seeds, i, out, error));
        for (size_t party = 0; party < 2; party++) {
            size_t size = d->program.pieces[i].size[party];
            if (size > 0) {
                TRY(write(context, (role)(party + 1), out[party], size, error));
            }
        }
    }
    return OPAF_OK;
}

void dealer_free(dealer *d)
{
    if (d) {
        crew_destroy(&d->crew);
        program_free(&d->program);
        arena_free(&d->carried);
        arena_free(&d->pieces[0]);
        arena_free(&d->pieces[1]);
        free(d);
    }
}
