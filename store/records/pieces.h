/* How a tile is cut into pieces, each of which is encrypted and authenticated on its own. A small
 * tile is one piece, and so is any tile of a legacy circuit. Pieces are numbered on across tiles.
 */
#ifndef OPAF_STORE_RECORDS_PIECES_H
#define OPAF_STORE_RECORDS_PIECES_H

#include "formats/plan/plan.h"

enum {
    UNCUT_MAX_BYTES = 4 << 20,
    PIECE_BYTES = 256 << 10
};

typedef struct {
    size_t tile_bytes;
    size_t piece_bytes; /* A tile's last piece may have fewer. */
    size_t tile_pieces;
} tile_cut;

static inline tile_cut tile_cut_of(const plan *p, role party)
{
    size_t tile = p->cost.material_bytes[party - 1];
    size_t piece = p->circuit.is_legacy || tile <= UNCUT_MAX_BYTES ? tile : PIECE_BYTES;
    return (tile_cut){tile, piece, divide_up(tile, piece)};
}

/* The material that comes before a piece. */
static inline uint64_t piece_start(const tile_cut *cut, uint64_t piece)
{
    return piece / cut->tile_pieces * cut->tile_bytes + piece % cut->tile_pieces * cut->piece_bytes;
}

/* The material in `count` pieces from `first` on. */
static inline size_t pieces_bytes(const tile_cut *cut, uint64_t first, size_t count)
{
    return piece_start(cut, first + count) - piece_start(cut, first);
}

#endif
