/* What the plan and model targets share: a plan that decodes must be safe to evaluate. */
#ifndef OPAF_TESTS_FUZZ_PLANS_H
#define OPAF_TESTS_FUZZ_PLANS_H

#include "compiler/simulate.h"
#include "formats/plan/plan.h"
#include "tests/fuzz/fuzz.h"

enum {
    SMALL_WORDS = 1 << 13,
    SMALL_BYTES = 1 << 16,
    TILES = 2
};

static inline bool is_small(const plan *p)
{
    size_t words = p->circuit.weight_words;
    for (size_t i = 0; i < p->circuit.node_count; i++) {
        words += node_words(&p->circuit.nodes[i]);
    }
    return words <= SMALL_WORDS && plan_online_bytes(p) / p->tiles <= SMALL_BYTES;
}

/* Repeatable, and varied enough to reach different table rows. */
static inline void fill_pattern(void *context, void *out, size_t size)
{
    uint32_t *state = context;
    for (size_t i = 0; i < size; i++) {
        *state = *state * 1664525 + 1013904223;
        ((uint8_t *)out)[i] = (uint8_t)(*state >> 24);
    }
}

static inline uint64_t *zero_words(size_t count)
{
    uint64_t *words = calloc(count + (count == 0), sizeof *words);
    REQUIRE(words);
    return words;
}

static inline void simulate_if_small(const plan *p, const uint64_t *weights)
{
    if (!is_small(p)) {
        return;
    }
    const circuit *c = &p->circuit;
    uint32_t state = 1;
    uint64_t *zeros = zero_words(TILES * SMALL_WORDS);
    simulation s = {.tiles = TILES,
                    .weights = weights ? weights : zeros,
                    .random = fill_pattern,
                    .context = &state};
    for (size_t party = 0; party < 2; party++) {
        for (size_t i = 0; i < c->input_count; i++) {
            s.inputs[party][i] = zeros;
        }
        for (size_t i = 0; i < c->output_count; i++) {
            s.outputs[party][i] = zero_words(TILES * node_words(&c->nodes[c->outputs[i]]));
        }
    }
    REQUIRE(simulate(c, &s, NULL) != OPAF_ERROR_INTERNAL);
    for (size_t i = 0; i < c->output_count; i++) {
        free(s.outputs[0][i]);
        free(s.outputs[1][i]);
    }
    free(zeros);
}

#endif
