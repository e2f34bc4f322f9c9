/* A lot is the runs that one call spends, with their material. */
#ifndef OPAF_ONLINE_SESSION_LOT_H
#define OPAF_ONLINE_SESSION_LOT_H

#include "base/arena.h"
#include "store/store.h"

/* Starts with `store` alone. */
typedef struct {
    store *store;
    run_list runs;
    reservation *reservation; /* Until it is no longer needed. */
    reservation_summary summary;
    uint8_t (*batch_seeds)[SEED_BYTES]; /* At party 1 of a model: one for each span. */
    arena material;                     /* Outlasts the runs. */
    size_t loaded_tiles;                /* The first so many are in it. */
    size_t used_bytes;                  /* That need wiping. */
    double seconds;                     /* In the store, until the caller takes them. */
} lot;

/* Where one of the lot's tiles lies among its runs. */
typedef struct {
    size_t span;
    uint64_t tile; /* Within the span. */
    uint64_t tiles_left;
} tile_place;

tile_place lot_place_of(const lot *l, uint64_t tile);
/* Whether a wave of that size is one large tile, which is read as its rounds need it. */
bool lot_streams(const lot *l, size_t tiles);
/* Allocates and touches room for so many tiles. Call it before any are loaded. */
STATUS lot_make_room(lot *l, size_t tiles, opaf_error *error);

/* As store_reserve, for `l->runs`. While the disk works it loads some of the first `tiles`, which
 * have room and are one wave. */
STATUS lot_spend(lot *l, const uint8_t *weights_digest, size_t tiles, opaf_error *error);
/* Gives the material of a wave. Waves come in order, and replace each other unless they were loaded
 * together. */
STATUS lot_load(lot *l, size_t first, size_t tiles, const uint8_t **material, opaf_error *error);
/* As reservation_read_part. */
STATUS lot_read_part(lot *l, tile_part part, uint8_t *out, opaf_error *error);
/* Destroys the keys, once all is loaded. */
void lot_release(lot *l);

/* Wipes it for other runs, at any step. */
void lot_clear(lot *l);
void lot_free(lot *l);

#endif
