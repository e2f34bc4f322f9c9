/* What one thread needs to run a program's steps: ciphers, scratch memory and a frame. */
#ifndef OPAF_CIRCUIT_EXECUTOR_ENGINE_H
#define OPAF_CIRCUIT_EXECUTOR_ENGINE_H

#include "base/arena.h"
#include "circuit/executor/program.h"

/* Must not move once it is created. */
typedef struct {
    frame frame;
    aes streams[2];
    aes hash;
    arena scratch;
} engine;

/* Fills the frame's tables, role, ciphers, workspace and scratch region. */
STATUS engine_create(engine *e, const circuit *c, const program *p, role self, backend b,
                     opaf_error *error);
/* Fails if a cipher did, since the engine was created. */
STATUS engine_check(const engine *e, opaf_error *error);
/* Wipes the keys and the scratch memory. */
void engine_wipe(engine *e);
/* A zeroed engine is allowed. */
void engine_destroy(engine *e);

#endif
