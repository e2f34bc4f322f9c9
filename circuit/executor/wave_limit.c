#include "circuit/executor/wave_limit.h"

#include <stdlib.h>

#include "circuit/executor/executor.h"

size_t longest_message(const circuit_cost *cost, size_t sender)
{
    size_t longest = 0;
    for (size_t round = 0; round < cost->rounds; round++) {
        size_t bytes = cost->message_bytes[round][sender];
        longest = bytes > longest ? bytes : longest;
    }
    return longest;
}

/* `last_read` is by node, and `change` by the rounds that have passed. Both start as zeros. */
static size_t most_live_words(const circuit *c, const timeline *t, size_t party,
                              uint32_t *last_read, int64_t *change)
{
    for (size_t i = 0; i < c->output_count; i++) {
        last_read[c->outputs[i]] = (uint32_t)t->cost.rounds;
    }
    for (size_t i = c->node_count - 1; i > 0; i--) {
        const node *n = &c->nodes[i];
        const timing *mine = &t->nodes[i];
        uint32_t due = mine->due[party];
        if ((mine->needed >> party & 1) && !n->is_per_batch && last_read[i] > due) {
            change[due] += (int64_t)node_words(n);
            change[last_read[i] + 1] -= (int64_t)node_words(n);
        }
        for (size_t j = 0; j < NODE_OPERANDS && n->in[j]; j++) {
            if ((operand_roles(n, j, mine->needed) >> party & 1) && due > last_read[n->in[j]]) {
                last_read[n->in[j]] = due;
            }
        }
    }
    int64_t live = 0, most = 0;
    for (size_t round = 0; round <= t->cost.rounds; round++) {
        live += change[round];
        most = live > most ? live : most;
    }
    return (size_t)most;
}

/* From the timeline alone, so that a release may give out memory as it likes. */
static opaf_status estimate_carried(const circuit *c, const timeline *t, size_t party,
                                    size_t *words, opaf_error *error)
{
    uint32_t *last_read = calloc(c->node_count, sizeof *last_read);
    int64_t *change = calloc(t->cost.rounds + 2, sizeof *change);
    bool has_memory = last_read && change;
    *words = has_memory ? most_live_words(c, t, party, last_read, change) : 0;
    free(last_read);
    free(change);
    return has_memory ? OPAF_OK : FAIL_MEMORY(error);
}

/* Version 1 counts the carried region of each party's program. */
static opaf_status compile_carried(const circuit *c, const timeline *t, role party, size_t *words,
                                   opaf_error *error)
{
    program p;
    TRY(program_create(c, t, party, BACKEND_PORTABLE, &p, error));
    *words = p.words[REGION_CARRIED];
    program_free(&p);
    return OPAF_OK;
}

opaf_status wave_limit_find(const circuit *c, const timeline *t, role self, const program *own,
                            size_t *out, opaf_error *error)
{
    const size_t *material = t->cost.material_bytes;
    size_t messages = longest_message(&t->cost, 0) + longest_message(&t->cost, 1);
    size_t most = messages + (material[0] > material[1] ? material[0] : material[1]);
    for (size_t party = 0; party < 2 && most <= WAVE_MAX_BYTES / 2; party++) {
        size_t words = own->words[REGION_CARRIED];
        if (!c->is_legacy) {
            TRY(estimate_carried(c, t, party, &words, error));
        } else if (party + 1 != self) {
            TRY(compile_carried(c, t, peer_of(self), &words, error));
        }
        size_t bytes = words * sizeof(uint64_t) + material[party] + messages;
        most = bytes > most ? bytes : most;
    }
    *out = most < WAVE_MAX_BYTES ? WAVE_MAX_BYTES / most : 1;
    return OPAF_OK;
}
