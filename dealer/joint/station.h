/* One party's evaluation of one part, for a wave of tiles at a time. */
#ifndef OPAF_DEALER_JOINT_STATION_H
#define OPAF_DEALER_JOINT_STATION_H

#include "base/arena.h"
#include "circuit/executor/executor.h"
#include "dealer/joint/ot/extension.h"
#include "dealer/joint/translate/part.h"

/* The caller sets the first five, and the rest start as 0. */
typedef struct {
    role self;
    peer_link link;
    extension *extension;
    unsigned threads;
    const uint8_t *batch_seed; /* Party 1's. */

    part part;
    executor *executor;
    bool has_batch;
    size_t supply_bytes; /* The part's own material, for one tile. */
    buffer supplies[4];  /* By supply_kind: where each delivery lies in that. */
    arena material, outputs;
    buffer orders[2];
} station;

/* Replaces the part with the one at `*at`, which moves past it. */
STATUS station_load(station *s, const part_source *source, part_cursor *at, opaf_error *error);
/* Adds the part's deliveries to `tiles` tiles of `tile_bytes`, whose headers are set. They are at
 * most the executor's limit for a wave. */
STATUS station_run(station *s, uint8_t *material, size_t tile_bytes, size_t tiles,
                   opaf_error *error);
/* Wipes and frees. */
void station_free(station *s);

#endif
