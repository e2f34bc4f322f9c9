#include "circuit/executor/engine.h"

#include "base/secret.h"

opaf_status engine_create(engine *e, const circuit *c, const program *p, role self, backend b,
                          opaf_error *error)
{
    *e = (engine){0};
    aes_engine cipher = aes_best_engine(b);
    TRY(aes_create(&e->streams[0], cipher, error));
    TRY(aes_create(&e->streams[1], cipher, error));
    TRY(aes_create(&e->hash, cipher, error));
    size_t workspace_bytes = WORKSPACE_BLOCKS * sizeof(aes_block);
    TRY(arena_reserve(&e->scratch, workspace_bytes + p->words[REGION_SCRATCH] * sizeof(uint64_t),
                      error));
    e->frame = (frame){.tables = c->tables,
                       .self = self,
                       .streams = {&e->streams[0], &e->streams[1]},
                       .hash = &e->hash,
                       .workspace = e->scratch.memory};
    e->frame.regions[REGION_SCRATCH] = (uint64_t *)(e->frame.workspace + WORKSPACE_BLOCKS);
    return OPAF_OK;
}

opaf_status engine_check(const engine *e, opaf_error *error)
{
    if (e->streams[0].failed || e->streams[1].failed || e->hash.failed) {
        return FAIL(error, OPAF_ERROR_INTERNAL, "OpenSSL failed to encrypt with AES");
    }
    return OPAF_OK;
}

void engine_wipe(engine *e)
{
    const uint8_t zeros[SEED_BYTES] = {0};
    aes_set_key(&e->streams[0], zeros);
    aes_set_key(&e->streams[1], zeros);
    aes_set_key(&e->hash, zeros);
    secret_wipe(e->scratch.memory, e->scratch.size);
}

void engine_destroy(engine *e)
{
    aes_destroy(&e->streams[0]);
    aes_destroy(&e->streams[1]);
    aes_destroy(&e->hash);
    arena_free(&e->scratch);
}
