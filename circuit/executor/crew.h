/* Running a program's stages: stretches strip by strip, and long steps on several threads. */
#ifndef OPAF_CIRCUIT_EXECUTOR_CREW_H
#define OPAF_CIRCUIT_EXECUTOR_CREW_H

#include "circuit/executor/engine.h"
#include "circuit/executor/pool.h"
#include "circuit/executor/program.h"

/* One role's engines, and the per-batch region that they share. */
typedef struct {
    const program *program;
    engine *engines; /* One for each thread. */
    size_t count;
    pool *pool;
    arena per_batch;
    bool has_long_steps; /* Threads can share some step of a tile. */
    double *profile;     /* If set, gets the seconds of each block, and threads share no step. */
} crew;

/* Which of a stage's steps: see `late_starts`. */
typedef enum {
    HALF_BOTH,
    HALF_EARLY,
    HALF_LATE
} stage_half;

/* One run through a stage. */
typedef struct {
    size_t stage;
    unsigned purposes; /* Only the steps with one of these FOR_ flags are run. */
    /* Optional: the tile's ahead_words. A pass FOR_AHEAD writes its products there, and any other
     * takes them from there. */
    uint64_t *ahead;
    bool is_shared; /* The first engine leads, and the others are free to help. */
    stage_half half;
} pass;

/* `p` must outlive the crew, which has 1 to MAX_THREADS threads. Its first engine is ready to lead.
 */
STATUS crew_create(crew *w, const circuit *c, const program *p, role self, backend b,
                   size_t threads, opaf_error *error);
/* Makes the first `leads` engines ready to lead, each on a tile of its own. */
STATUS crew_reserve(crew *w, size_t leads, opaf_error *error);
/* Runs a stage on the frame of `lead`, which is one of the crew's engines. */
void crew_run(const crew *w, engine *lead, pass how);
/* Fails if a cipher did, since the crew was created. */
STATUS crew_check(const crew *w, opaf_error *error);
/* Wipes the keys and the scratch memory. Per-batch values stay. */
void crew_wipe(crew *w);
/* A zeroed crew is allowed. */
void crew_destroy(crew *w);

#endif
