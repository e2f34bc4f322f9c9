/* One role's part of a circuit, as steps in order. */
#ifndef OPAF_CIRCUIT_EXECUTOR_PROGRAM_H
#define OPAF_CIRCUIT_EXECUTOR_PROGRAM_H

#include "circuit/executor/step.h"
#include "circuit/timeline.h"

/* Stages come in this order. A party's tile stage r runs after r rounds, and the dealer's makes
 * piece r. */
enum {
    STAGE_PER_BATCH = 0, /* Up to the per-batch messages. The next stage reads them. */
    STAGE_TILE = 2
};

enum {
    STRIP_ELEMENTS = 512, /* So that the values that are live in a stretch stay in the cache. */
    MAX_THREADS = 256
};

typedef struct {
    step *steps;
    size_t *stage_starts; /* One more than there are stages. */
    size_t *late_starts;  /* By stage: the first step that must wait for the round before it. */
    size_t stage_count;
    piece *pieces; /* The timeline's. */
    size_t piece_count;
    size_t largest_piece[2];       /* In bytes, by party - 1. */
    size_t words[REGION_MATERIAL]; /* The size of each region that the role must provide. */
    size_t strip_words;            /* Each thread's strips follow the scratch region. */
    size_t ahead_words;            /* One tile's products that can be evaluated ahead. */
} program;

/* Refuses a program with a region or a piece of more than REGION_MAX_WORDS. */
STATUS program_create(const circuit *c, const timeline *t, role self, backend b, program *out,
                      opaf_error *error);
void program_free(program *p);

#endif
