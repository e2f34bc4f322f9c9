/* One role's part of a circuit, as steps in order. */
#ifndef OPAF_CIRCUIT_EXECUTOR_PROGRAM_H
#define OPAF_CIRCUIT_EXECUTOR_PROGRAM_H

#include "circuit/executor/step.h"
#include "circuit/timeline.h"

/* Stages come in this order. A tile's stage r runs after r rounds. */
enum {
    STAGE_PER_BATCH =
        0, /* Per-batch values before the first round; the next stage has those after it. */
    STAGE_TILE = 2
};

typedef struct {
    step *steps;
    size_t *stage_starts; /* One more than there are stages. */
    size_t stage_count;
    size_t words[REGION_MATERIAL]; /* The size of each region that the role must provide. */
} program;

/* A value is computed in the last round that allows it, which keeps few values carried. */
STATUS program_create(const circuit *c, const timeline *t, role self, backend b, program *out,
                      opaf_error *error);
void program_free(program *p);

static inline void program_run(const program *p, size_t stage, const frame *f)
{
    const step *end = p->steps + p->stage_starts[stage + 1];
    for (const step *s = p->steps + p->stage_starts[stage]; s < end; s++) {
        s->run(s, f);
    }
}

#endif
