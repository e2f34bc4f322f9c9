/* What one thread needs to run a program's steps: ciphers, scratch memory and a frame. */
#ifndef OPAF_CIRCUIT_EXECUTOR_ENGINE_H
#define OPAF_CIRCUIT_EXECUTOR_ENGINE_H

#include "base/arena.h"
#include "base/secret.h"
#include "circuit/executor/step.h"

enum {
    CIPHER_HASH = 2, /* After the parties' two streams. */
    CIPHER_COUNT
};

/* Must not move once it is created. */
typedef struct {
    frame frame;
    aes ciphers[CIPHER_COUNT];
    uint8_t keys[CIPHER_COUNT][SEED_BYTES];
    bool is_salted;
    arena workspace, scratch;
} engine;

/* Fills the frame's tables, role, ciphers and workspace. */
STATUS engine_create(engine *e, const circuit *c, role self, backend b, opaf_error *error);
/* Gives the frame a scratch region of at least `words`. */
STATUS engine_reserve(engine *e, size_t words, opaf_error *error);
/* Keys the ciphers for per-batch steps. */
void engine_key_batch(engine *e, const uint8_t seed[SEED_BYTES]);
/* Keys `party`'s stream and the hash, and sets the salt, from the header of its tile's material. */
void engine_key_tile(engine *e, role party, const uint8_t *header);
/* The frame of `lead`, for another thread: with the workspace of `e`, and its ciphers rekeyed. */
frame engine_follow(engine *e, const engine *lead);
/* Fails if a cipher did, since the engine was created. */
STATUS engine_check(const engine *e, opaf_error *error);
/* Wipes the keys and the scratch memory. */
void engine_wipe(engine *e);
/* A zeroed engine is allowed. */
void engine_destroy(engine *e);

#endif
