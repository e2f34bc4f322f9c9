#include "circuit/executor/engine.h"

#include <string.h>

#include "circuit/layout.h"

static void lend(engine *e, frame *f)
{
    f->streams[0] = &e->ciphers[0];
    f->streams[1] = &e->ciphers[1];
    f->hash = &e->ciphers[CIPHER_HASH];
    f->workspace = e->workspace.memory;
}

opaf_status engine_create(engine *e, const circuit *c, role self, backend b, opaf_error *error)
{
    *e = (engine){.frame = {.tables = c->tables, .self = self}, .is_salted = !c->is_legacy};
    aes_engine best = aes_best_engine(b);
    for (size_t i = 0; i < CIPHER_COUNT; i++) {
        TRY(aes_create(&e->ciphers[i], best, error));
    }
    TRY(arena_reserve(&e->workspace, WORKSPACE_BLOCKS * sizeof(aes_block), error));
    lend(e, &e->frame);
    return OPAF_OK;
}

opaf_status engine_reserve(engine *e, size_t words, opaf_error *error)
{
    TRY(arena_reserve(&e->scratch, words * sizeof(uint64_t), error));
    e->frame.regions[REGION_SCRATCH] = e->scratch.memory;
    return OPAF_OK;
}

static void set_key(engine *e, size_t cipher, const uint8_t key[SEED_BYTES])
{
    memcpy(e->keys[cipher], key, SEED_BYTES);
    aes_set_key(&e->ciphers[cipher], key);
}

void engine_key_batch(engine *e, const uint8_t seed[SEED_BYTES])
{
    set_key(e, 0, seed);
    memset(e->frame.salt, 0, sizeof e->frame.salt);
}

/* If all tiles encrypted the same counters, one guess at a seed could be tried on them all. The
 * salt need not be secret, only different for each tile, so the common key serves. */
void engine_key_tile(engine *e, role party, const uint8_t *header)
{
    set_key(e, party == PARTY_2, header + MATERIAL_SEED);
    set_key(e, CIPHER_HASH, header + MATERIAL_COMMON_KEY);
    if (e->is_salted) {
        memcpy(e->frame.salt, header + MATERIAL_COMMON_KEY, sizeof e->frame.salt);
    }
}

frame engine_follow(engine *e, const engine *lead)
{
    frame f = lead->frame;
    for (size_t i = 0; e != lead && i < CIPHER_COUNT; i++) {
        set_key(e, i, lead->keys[i]);
    }
    lend(e, &f);
    return f;
}

opaf_status engine_check(const engine *e, opaf_error *error)
{
    if (e->ciphers[0].failed || e->ciphers[1].failed || e->ciphers[CIPHER_HASH].failed) {
        return FAIL(error, OPAF_ERROR_INTERNAL, "OpenSSL failed to encrypt with AES");
    }
    return OPAF_OK;
}

void engine_wipe(engine *e)
{
    const uint8_t zeros[SEED_BYTES] = {0};
    for (size_t i = 0; i < CIPHER_COUNT; i++) {
        set_key(e, i, zeros);
    }
    secret_wipe(e->frame.salt, sizeof e->frame.salt);
    secret_wipe(e->workspace.memory, e->workspace.size);
    if (e->scratch.memory) {
        secret_wipe(e->scratch.memory, e->scratch.size);
    }
}

void engine_destroy(engine *e)
{
    for (size_t i = 0; i < CIPHER_COUNT; i++) {
        aes_destroy(&e->ciphers[i]);
    }
    arena_free(&e->workspace);
    arena_free(&e->scratch);
    secret_wipe(e, sizeof *e);
}
