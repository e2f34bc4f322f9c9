#include "tests/sequences/witness.h"

#include <stdatomic.h>
#include <string.h>
#include <sys/mman.h>

#include "base/secret.h"
#include "circuit/executor/executor.h"
#include "tests/support/test.h"

enum {
    MAX_USES = 2048
};

typedef struct {
    uint8_t seed[SEED_BYTES]; /* The mask expands from it. */
    uint64_t secret;          /* Equal only for uses that cover the same secret. */
    const char *fault;        /* What a second secret would mean. */
} use;

/* Shared with every child, so that a process that is killed has still been seen. */
static struct {
    const char *_Atomic fault;
    atomic_size_t count;
    use uses[MAX_USES];
} * seen;
static const plan *watched;

void witness_start(const plan *p)
{
    if (!seen) {
        seen = mmap(NULL, sizeof *seen, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
        assert_true(seen != MAP_FAILED);
    }
    memset(seen, 0, sizeof *seen);
    watched = p;
}

void witness_report(const char *fault)
{
    const char *none = NULL;
    (void)atomic_compare_exchange_strong(&seen->fault, &none, fault);
}

/* Without `weights` it is a run, and every query is a secret of its own. */
static void note(const uint8_t *seed, const uint64_t *weights)
{
    size_t index = seen->count++;
    if (index >= MAX_USES) {
        witness_report("the witness is out of room");
        return;
    }
    use *u = &seen->uses[index];
    memcpy(u->seed, seed, SEED_BYTES);
    u->secret = weights ? 0 : index;
    for (size_t i = 0; weights && i < watched->circuit.weight_words; i++) {
        u->secret = test_random_word(&(test_random){u->secret ^ weights[i]});
    }
    u->fault = weights ? "one mask covered two sets of weights" : "one run covered two queries";
}

const char *witness_verdict(void)
{
    const use *end = seen->uses + smaller(seen->count, MAX_USES);
    for (const use *a = seen->uses; a < end; a++) {
        for (const use *b = a + 1; b < end; b++) {
            if (memcmp(a->seed, b->seed, SEED_BYTES) == 0 && a->secret != b->secret) {
                return a->fault;
            }
        }
    }
    return seen->fault;
}

/* The linker gives these their names. */
STATUS real_executor_begin(executor *e, const wave *w,
                           opaf_error *error) __asm__("__real_executor_begin");
STATUS watch_executor_begin(executor *e, const wave *w,
                            opaf_error *error) __asm__("__wrap_executor_begin");

opaf_status watch_executor_begin(executor *e, const wave *w, opaf_error *error)
{
    if (watched) {
        bool is_party_1 = w->weights != NULL;
        size_t tile_bytes = watched->cost.material_bytes[is_party_1 ? 0 : 1];
        for (size_t i = 0; i < w->tiles; i++) {
            note(w->material + i * tile_bytes, NULL); /* A tile starts with its seed. */
        }
        if (is_party_1) {
            note(w->batch_seed, w->weights);
        }
    }
    return real_executor_begin(e, w, error);
}
