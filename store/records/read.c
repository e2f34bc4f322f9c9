/* Decrypting tiles straight from the map. A stream is each tile followed by its tag, and a chunk
 * may end anywhere in it. */
#include "store/internal.h"

#include <string.h>

enum {
    STEP_BYTES = 16 << 20
};

typedef struct {
    store *store;
    cipher *cipher;
    uint64_t run;
    uint64_t tile;
    size_t done; /* Of this tile and its tag. */
    uint8_t tag[TAG_BYTES];
    uint8_t *out;
} reading;

static opaf_status end_tile(reading *r, opaf_error *error)
{
    opaf_status status = cipher_open(r->cipher, r->tag, error);
    r->done = 0;
    if (++r->tile == r->store->plan.tiles) {
        r->tile = 0;
        r->run++;
    }
    return status == OPAF_ERROR_DATA ? disk_damaged(&r->store->home, FILE_RECORDS, error) : status;
}

static opaf_status consume(reading *r, const uint8_t *bytes, size_t size, opaf_error *error)
{
    size_t tile_bytes = store_tile_bytes(r->store);
    for (size_t step; size > 0; bytes += step, size -= step) {
        if (r->done == 0) {
            cipher_begin(r->cipher, r->run, r->tile);
        }
        if (r->done < tile_bytes) {
            step = smaller(size, tile_bytes - r->done);
            cipher_update(r->cipher, bytes, step, r->out);
            r->out += step;
        } else {
            step = smaller(size, tile_bytes + TAG_BYTES - r->done);
            memcpy(r->tag + (r->done - tile_bytes), bytes, step);
        }
        r->done += step;
        if (r->done == tile_bytes + TAG_BYTES) {
            TRY(end_tile(r, error));
        }
    }
    return OPAF_OK;
}

opaf_status store_read(store *s, cipher *c, const segment *in, uint64_t run, uint64_t first_tile,
                       size_t tiles, uint8_t *material, bool *is_labelled, opaf_error *error)
{
    reading r = {.store = s,
                 .cipher = c,
                 .run = run + first_tile / s->plan.tiles,
                 .tile = first_tile % s->plan.tiles,
                 .out = material};
    uint64_t sealed_bytes = store_tile_bytes(s) + TAG_BYTES;
    uint64_t at = segment_offset(s, in, run) + first_tile * sealed_bytes;
    opaf_status status = OPAF_OK;
    for (size_t left = tiles * sealed_bytes; status == OPAF_OK && left > 0;) {
        size_t size = smaller(left, CHUNK_BYTES - at % CHUNK_BYTES);
        chunk_name name = {in->stream, at / CHUNK_BYTES};
        record_view part;
        status = records_get(&s->records, name, at % CHUNK_BYTES, size, &part, error);
        if (status == OPAF_OK) {
            status = consume(&r, part.bytes, size, error);
            if (is_labelled && !part.is_labelled) {
                *is_labelled = false;
            }
            records_release(&s->records, &part);
        }
        at += size;
        left -= size;
    }
    if (status != OPAF_OK) {
        secret_wipe(material, tiles * store_tile_bytes(s));
    }
    return status;
}

size_t store_step_tiles(const store *s)
{
    return divide_up(STEP_BYTES, store_tile_bytes(s) + TAG_BYTES);
}
