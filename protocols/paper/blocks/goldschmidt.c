/* Rec: a first guess w from a table, then Goldschmidt steps. With e = 1 - x * w,
 *
 *     1 / x = w * (1 + e) * (1 + e^2) * (1 + e^4) * ...
 *
 * Dropping the later factors and truncating both make the result smaller. Each costs under a
 * quarter of an ULP, and the last product rounds to nearest. See docs/protocols.md. */
#include <math.h>

#include "protocols/paper/blocks/blocks.h"
#include "protocols/shares/shares.h"

enum {
    INDEX_BITS = 4,
    CELLS = 1 << INDEX_BITS,
    GUESS_SCALE = 7,
    GUARD_BITS = 5 /* Enough for the three truncating steps of RECIPROCAL_MAX_SCALE. */
};

/* Shares of a number with `scale` fraction bits. */
typedef struct {
    wire shares;
    unsigned scale;
} scaled;

/* Fills in the reciprocal of the middle of each cell, and returns the largest |e|. */
static double fit_guesses(uint64_t table[CELLS])
{
    double worst = 0;
    for (unsigned i = 0; i < CELLS; i++) {
        table[i] = (uint64_t)lround(ldexp(CELLS / (CELLS + i + 0.5), GUESS_SCALE));
        double slope = ldexp((double)table[i], -GUESS_SCALE) / CELLS;
        worst = fmax(worst, fmax(1 - slope * (CELLS + i), slope * (CELLS + i + 1) - 1));
    }
    return worst;
}

/* x * y for a product in [0, 2), at `scale` and with a clear top bit. */
static scaled product(builder *b, scaled x, scaled y, unsigned scale, rounding round)
{
    unsigned full = x.scale + y.scale;
    wire exact = block_mult(b, full + 2, x.shares, y.shares, READ_TOP_CLEAR);
    return (scaled){block_truncate(b, exact, full - scale, round), scale};
}

static scaled one_plus(builder *b, scaled x)
{
    return (scaled){shares_add_constant(b, x.shares, (int128)1 << x.scale), x.scale};
}

wire block_reciprocal(builder *b, wire x, unsigned scale)
{
    if (scale > RECIPROCAL_MAX_SCALE || scale >= wire_bits(b, x)) {
        return builder_fail(b, OPAF_ERROR_LIMIT,
                            "Rec needs an integer bit and a scale of at most %d, not %u bits at "
                            "scale %u",
                            RECIPROCAL_MAX_SCALE, wire_bits(b, x), scale);
    }
    block_begin(b, "reciprocal", wire_count(b, x));
    unsigned in_scale = scale < INDEX_BITS ? INDEX_BITS : scale;
    int128 one = (int128)1 << in_scale;
    wire fraction =
        shares_add_constant(b, wire_shift_left(b, in_scale + 1, x, in_scale - scale), -one);

    uint64_t table[CELLS];
    double left = fit_guesses(table);
    wire cell =
        block_truncate(b, wire_field(b, in_scale, fraction, 0), in_scale - INDEX_BITS, ROUND_DOWN);
    wire guess = block_lookup(b, GUESS_SCALE + 1, table, cell);

    /* The first e has either sign, so it is made in a ring that already holds its square. */
    unsigned e_scale = in_scale + GUESS_SCALE;
    unsigned ring = 2 * e_scale + 2;
    scaled w = {block_extend(b, ring, guess, READ_TOP_CLEAR), GUESS_SCALE};
    wire wide = shares_add_constant(b, block_extend(b, ring, fraction, READ_TOP_CLEAR), one);
    wire near_one = block_mult(b, ring, wide, w.shares, READ_TOP_CLEAR);
    wire minus = shares_mul_constant(b, near_one, -1);
    scaled e = one_plus(b, (scaled){minus, e_scale});

    while (left * left > ldexp(0.25, -(int)scale)) {
        w = product(b, w, one_plus(b, e), in_scale + GUARD_BITS, ROUND_DOWN);
        e = product(b, e, e, in_scale + GUARD_BITS, ROUND_DOWN);
        left *= left;
    }
    return block_end(b, product(b, w, one_plus(b, e), scale, ROUND_NEAREST).shares);
}
