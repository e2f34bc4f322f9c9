#include "online/session/lot.h"

#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "store/records/pieces.h"

enum {
    EARLY_BYTES = 4 << 20 /* Reading more would keep the ledger locked long after its sync. */
};

_Static_assert((int)EARLY_BYTES <= (int)UNCUT_MAX_BYTES, "a streamed tile has no room in a lot");

static tile_cut cut_of(const lot *l)
{
    return tile_cut_of(store_plan(l->store), store_identify(l->store)->party);
}

tile_place lot_place_of(const lot *l, uint64_t tile)
{
    for (size_t span = 0;; span++) {
        uint64_t tiles = l->runs.spans[span].count * store_plan(l->store)->tiles;
        if (tile < tiles) {
            return (tile_place){span, tile, tiles - tile};
        }
        tile -= tiles;
    }
}

bool lot_streams(const lot *l, size_t tiles)
{
    return tiles == 1 && l->loaded_tiles == 0 && cut_of(l).tile_pieces > 1;
}

opaf_status lot_make_room(lot *l, size_t tiles, opaf_error *error)
{
    return arena_reserve(&l->material, tiles * cut_of(l).tile_bytes, error);
}

/* Tile `first` goes to the place `at` in the material. */
static STATUS read_tiles(lot *l, size_t first, size_t tiles, size_t at, opaf_error *error)
{
    size_t bytes = cut_of(l).tile_bytes;
    l->used_bytes = larger(l->used_bytes, (at + tiles) * bytes);
    for (size_t done = 0, count = 0; done < tiles; done += count) {
        tile_place from = lot_place_of(l, first + done);
        count = smaller(tiles - done, from.tiles_left);
        uint8_t *out = (uint8_t *)l->material.memory + (at + done) * bytes;
        TRY(reservation_read(l->reservation, from.span, from.tile, count, out, error));
    }
    return OPAF_OK;
}

static STATUS copy_batch_seeds(lot *l, opaf_error *error)
{
    l->batch_seeds = calloc(l->runs.count, SEED_BYTES);
    if (!l->batch_seeds) {
        return FAIL_MEMORY(error);
    }
    for (size_t span = 0; span < l->runs.count; span++) {
        memcpy(l->batch_seeds[span], reservation_batch_seed(l->reservation, span), SEED_BYTES);
    }
    return OPAF_OK;
}

opaf_status lot_spend(lot *l, const uint8_t *weights_digest, size_t tiles, opaf_error *error)
{
    double start = clock_seconds();
    TRY(store_begin_reserving(l->store, &l->runs, weights_digest, &l->reservation, error));
    tiles = smaller(tiles, EARLY_BYTES / cut_of(l).tile_bytes);
    opaf_status status = read_tiles(l, 0, tiles, 0, error);
    TRY(store_end_reserving(l->reservation, status == OPAF_OK ? error : NULL));
    TRY(status);
    l->loaded_tiles = tiles;
    l->summary = reservation_summarise(l->reservation);
    l->seconds += clock_seconds() - start;
    bool has_seeds = weights_digest && store_identify(l->store)->party == PARTY_1;
    return has_seeds ? copy_batch_seeds(l, error) : OPAF_OK;
}

opaf_status lot_load(lot *l, size_t first, size_t tiles, const uint8_t **material,
                     opaf_error *error)
{
    *material = l->material.memory;
    if (first + tiles <= l->loaded_tiles) {
        *material += first * cut_of(l).tile_bytes;
        return OPAF_OK;
    }
    double start = clock_seconds();
    size_t kept = first == 0 ? l->loaded_tiles : 0;
    TRY(read_tiles(l, first + kept, tiles - kept, kept, error));
    l->loaded_tiles = first == 0 ? tiles : 0;
    l->seconds += clock_seconds() - start;
    return OPAF_OK;
}

opaf_status lot_read_part(lot *l, tile_part part, uint8_t *out, opaf_error *error)
{
    double start = clock_seconds();
    TRY(reservation_read_part(l->reservation, part, out, error));
    l->seconds += clock_seconds() - start;
    return OPAF_OK;
}

void lot_release(lot *l)
{
    reservation_release(l->reservation);
    l->reservation = NULL;
}

void lot_clear(lot *l)
{
    secret_wipe(l->material.memory, l->used_bytes);
    lot_release(l);
    secret_free(l->batch_seeds, l->runs.count * SEED_BYTES);
    run_list_free(&l->runs);
    *l = (lot){.store = l->store, .material = l->material};
}

void lot_free(lot *l)
{
    lot_clear(l);
    arena_free(&l->material);
}
