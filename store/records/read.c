/* Decrypting pieces straight from the map. A stream is each piece followed by its tag, and a chunk
 * may end anywhere in it. */
#include "store/internal.h"

#include <string.h>

enum {
    STEP_BYTES = 16 << 20
};

typedef struct {
    store *store;
    cipher *cipher;
    tile_cut cut;
    uint64_t run; /* Pieces are counted from its start. */
    uint64_t piece;
    size_t done; /* Of this piece and its tag. */
    uint8_t tag[TAG_BYTES];
    uint8_t *out;
} reading;

void store_begin_piece(const store *s, cipher *c, uint64_t run, uint64_t piece)
{
    size_t tile_pieces = store_cut(s).tile_pieces;
    uint64_t tile = piece / tile_pieces;
    cipher_begin(c, run + tile / s->plan.tiles, tile % s->plan.tiles,
                 (uint32_t)(piece % tile_pieces));
}

static opaf_status end_piece(reading *r, opaf_error *error)
{
    opaf_status status = cipher_open(r->cipher, r->tag, error);
    r->done = 0;
    r->piece++;
    return status == OPAF_ERROR_DATA ? disk_damaged(&r->store->home, FILE_RECORDS, error) : status;
}

static opaf_status consume(reading *r, const uint8_t *bytes, size_t size, opaf_error *error)
{
    for (size_t step; size > 0; bytes += step, size -= step) {
        size_t piece_bytes = pieces_bytes(&r->cut, r->piece, 1);
        if (r->done == 0) {
            store_begin_piece(r->store, r->cipher, r->run, r->piece);
        }
        if (r->done < piece_bytes) {
            step = smaller(size, piece_bytes - r->done);
            cipher_update(r->cipher, bytes, step, r->out);
            r->out += step;
        } else {
            step = smaller(size, piece_bytes + TAG_BYTES - r->done);
            memcpy(r->tag + (r->done - piece_bytes), bytes, step);
        }
        r->done += step;
        if (r->done == piece_bytes + TAG_BYTES) {
            TRY(end_piece(r, error));
        }
    }
    return OPAF_OK;
}

opaf_status store_read(store *s, cipher *c, const segment *in, uint64_t run, uint64_t first_piece,
                       size_t pieces, uint8_t *material, bool *is_labelled, opaf_error *error)
{
    reading r = {.store = s,
                 .cipher = c,
                 .cut = store_cut(s),
                 .run = run,
                 .piece = first_piece,
                 .out = material};
    size_t material_bytes = pieces_bytes(&r.cut, first_piece, pieces);
    uint64_t at =
        segment_offset(s, in, run) + piece_start(&r.cut, first_piece) + first_piece * TAG_BYTES;
    opaf_status status = OPAF_OK;
    for (size_t left = material_bytes + pieces * TAG_BYTES; status == OPAF_OK && left > 0;) {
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
        secret_wipe(material, material_bytes);
    }
    return status;
}

size_t store_step_pieces(const store *s)
{
    return divide_up(STEP_BYTES, store_cut(s).piece_bytes + TAG_BYTES);
}
