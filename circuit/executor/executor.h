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

/* Writes the next `size` bytes of a tile's material to `out`, or fails. */
typedef opaf_status material_reader(void *context, uint8_t *out, size_t size, opaf_error *error);

/* Tiles that share their rounds. Port p of tile t starts at element t * (that port's count). */
typedef struct {
    size_t tiles;
    const uint8_t *material; /* This party's material_bytes for each tile; aligned to 8. */
    /* A wave of one tile may leave `material` NULL and set these. executor_advance then calls
     * `read` on its own thread for each piece (see circuit/timeline.h), just before the piece is
     * needed, and holds one piece at a time. The sizes are positive multiples of 8 that add up to
     * material_bytes. If `read` fails, executor_advance returns false, and executor_end returns
     * that failure. */
    material_reader *read;
    void *read_context;
    /* By port, for the ports that this party knows. An output may be its input's memory, if their
     * counts are equal. */
    const uint64_t *inputs[CIRCUIT_MAX_PORTS];
    uint64_t *outputs[CIRCUIT_MAX_PORTS];
    /* For a short last tile: how many elements it lacks at the end of every port. */
    size_t missing;
    /* Starts a batch within this wave: its per-batch messages go in front of the first round's.
     * Both parties set it for an executor's first wave and whenever the batch changes, unless both
     * have started the batch with executor_batch_begin. Party 1 needs `batch_seed` for it. */
    bool new_batch;
    const uint8_t *batch_seed;
    const uint64_t *weights; /* Party 1's, in every wave: large ones are not copied. */
} wave;

typedef struct executor executor;

/* `c` must outlive the executor. Up to `threads` threads share a wave's tiles, or the long
 * steps of one tile. They start when they are first needed. */
STATUS executor_create(const circuit *c, role party, unsigned threads, executor **out,
                       opaf_error *error);
/* Wipes and frees. NULL is allowed. */
void executor_free(executor *e);

/* The most tiles in one wave. It depends on the circuit alone, so both parties agree. */
size_t executor_wave_limit(const executor *e);
/* Roughly the memory that it takes for waves of `tiles`, beside their material. */
size_t executor_bytes(const executor *e, size_t tiles);
/* Allocates and touches the memory for waves of `tiles`, so that they do not have to. Optional. */
STATUS executor_reserve(executor *e, size_t tiles, opaf_error *error);

/* Starting a batch apart from any wave, so that the caller can keep its messages. Each party makes
 * these two calls, and its waves then have no `new_batch`. A party's message has its
 * per_batch_bytes (see circuit/cost.h), and is the same whenever the batch and the weights are. The
 * caller owns both buffers, and may free each after its call.
 *
 * The first writes this party's message. If the peer has kept it, pass NULL, and what only the
 * message needs is not computed. Party 2 passes NULL for the seed and the weights. */
STATUS executor_batch_begin(executor *e, const uint8_t *batch_seed, const uint64_t *weights,
                            uint8_t *message, opaf_error *error);
/* The second takes the peer's message, fresh or kept. NULL is allowed if that has no bytes. */
STATUS executor_batch_end(executor *e, const uint8_t *peer_message, opaf_error *error);

/* Optional, between waves, in a batch that has started: evaluates the products that need no input,
 * such as those of party 2's masks with the masked weights. It reads only `tiles`, `material` and
 * `weights` of `w`, and sends nothing, so the peer need not know of it.
 *
 * The results take a word for each element, beyond WAVE_MAX_BYTES. A later wave uses them for each
 * tile that has the same place and the same seeds. executor_wipe and a new batch drop them. */
STATUS executor_work_ahead(executor *e, const wave *w, opaf_error *error);

/* What `w` points to must last until executor_end. */
STATUS executor_begin(executor *e, const wave *w, opaf_error *error);
/* Computes as far as it can. Returns true with the next round's messages, or false once the
 * outputs are written. */
bool executor_advance(executor *e, exchange *x);
/* Optional, while that round travels: does some of the work that follows it, and needs nothing of
 * it. It touches neither message. */
void executor_overlap(executor *e);
/* Ends a wave, finished or not. Fails if its outputs cannot be trusted. */
STATUS executor_end(executor *e, opaf_error *error);
/* Wipes what the waves so far left in working memory. Per-batch values stay. */
void executor_wipe(executor *e);

/* From now on, adds the time spent in each of the circuit's blocks to seconds[block]. This slows
 * small tiles, and uses one thread. NULL stops it. */
void executor_profile(executor *e, double *seconds);

#endif
