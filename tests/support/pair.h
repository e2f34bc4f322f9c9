/* A dealer and both executors with fixed seeds, and hashes of all that passes between them. */
#ifndef OPAF_TESTS_SUPPORT_PAIR_H
#define OPAF_TESTS_SUPPORT_PAIR_H

#include "circuit/cost.h"
#include "circuit/executor/executor.h"
#include "dealer/dealer.h"
#include "tests/support/test.h"

/* By party - 1. A hash does not depend on how its bytes were cut. */
typedef struct {
    uint64_t material[2], messages[2], outputs[2];
} transcript;

typedef struct {
    circuit_cost cost;
    dealer *dealer;
    executor *parties[2];
    uint8_t *material[2];
    test_random random;
    transcript transcript;
    size_t sent[2]; /* In the latest wave. */
} pair;

extern const uint8_t pair_batch_seed[SEED_BYTES];

void transcript_add(uint64_t *hash, const void *bytes, size_t size);

/* With room for the material of `tiles`. */
pair pair_create(const circuit *c, size_t tiles, unsigned threads);
void pair_free(pair *p);
tile_seeds pair_next_seeds(pair *p);
void pair_deal(pair *p, size_t tiles);
/* Runs both waves to their end. One that has no reader gets the pair's material. */
void pair_run(pair *p, wave waves[2]);

#endif
