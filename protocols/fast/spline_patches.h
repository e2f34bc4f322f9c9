/* What a spline's table cannot do: the ring's end, a corner, and a range too wide for its key. The
 * first four functions serve the table too. */
#ifndef OPAF_PROTOCOLS_FAST_SPLINE_PATCHES_H
#define OPAF_PROTOCOLS_FAST_SPLINE_PATCHES_H

#include "protocols/fast/spline_table.h"

/* The low `bits` of the index of r that gives `piece`. Later pieces have earlier indices. */
wire spline_index_for(builder *b, unsigned bits, const spline_opening *o, int128 piece);
/* Shares of one bit: whether the public z less the key's point is among the pieces, which are not
 * all that the key has. */
wire spline_is_among(builder *b, dpf_key key, wire z, piece_range pieces);

/* The used part of d is a public centre plus the dealer's offset, each within half a piece of 0.
 * This turns a polynomial in d into one in the offset. */
void spline_recentre(builder *b, const spline_opening *o, wire *coefficients, unsigned degree);
/* For the dealer. */
wire spline_offset_power(builder *b, const spline_opening *o, unsigned exponent, unsigned ring);

/* Adds the patches to shares of the result with all its fraction bits. */
wire spline_add_patches(builder *b, const spline_opening *o, wire y);
/* A key on the index's low bits takes every piece for a near one. This keeps y, which has `scale`,
 * where digits show that to be true, and gives the others their tail. */
wire spline_test_range(builder *b, const spline_opening *o, wire y, unsigned scale);

#endif
