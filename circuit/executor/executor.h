/* One party's evaluation of a circuit, round by round. It does no input or output: the caller
 * moves each round's two messages.
 *
 *     executor_begin(e, &wave, error);
 *     for (exchange x; executor_advance(e, &x);)
 *         send x.out while receiving x.in;
 *     executor_end(e, error);
 */
#ifndef OPAF_CIRCUIT_EXECUTOR_EXECUTOR_H
#define OPAF_CIRCUIT_EXECUTOR_EXECUTOR_H

#include "base/exchange.h"
#include "circuit/circuit.h"

enum {
    /* The bound on a wave's material, messages and working memory, unless one tile needs more. */
    WAVE_MAX_BYTES = 160 << 20
};

/* Tiles that share their rounds. Port p of tile t starts at element t * (that port's count). */
typedef struct {
    size_t tiles;
    const uint8_t *material; /* This party's material_bytes for each tile; aligned to 8. */
    /* By port, for the ports that this party knows. An output may be its input's memory, if their
     * counts are equal. */
    const uint64_t *inputs[CIRCUIT_MAX_PORTS];
    uint64_t *outputs[CIRCUIT_MAX_PORTS];
    /* For a short last tile: how many elements it lacks at the end of every port. */
    size_t missing;
    /* True at both parties for an executor's first wave, and whenever the batch changes. Per-batch
     * values are then evaluated and sent; party 1 needs the next two for that. */
    bool new_batch;
    const uint8_t *batch_seed;
    const uint64_t *weights;
} wave;

typedef struct executor executor;

/* `c` must outlive the executor. Waves of several tiles use up to `threads` threads. */
STATUS executor_create(const circuit *c, role party, unsigned threads, executor **out,
                       opaf_error *error);
/* Wipes and frees. NULL is allowed. */
void executor_free(executor *e);

/* The most tiles in one wave. It depends on the circuit alone, so both parties agree. */
size_t executor_wave_limit(const executor *e);
/* Allocates and touches the memory for waves of `tiles`, so that they do not have to. Optional. */
STATUS executor_reserve(executor *e, size_t tiles, opaf_error *error);

/* What `w` points to must last until executor_end. */
STATUS executor_begin(executor *e, const wave *w, opaf_error *error);
/* Computes as far as it can. Returns true with the next round's messages, or false once the
 * outputs are written. */
bool executor_advance(executor *e, exchange *x);
/* Ends a wave, finished or not. Fails if its outputs cannot be trusted. */
STATUS executor_end(executor *e, opaf_error *error);
/* Wipes what the waves so far left in working memory. Per-batch values stay. */
void executor_wipe(executor *e);

/* From now on, adds the time spent in each of the circuit's blocks to seconds[block]. This slows
 * small tiles, and uses one thread. NULL stops it. */
void executor_profile(executor *e, double *seconds);

#endif
