/* How the operations with structured operands lay them out. Part of the plan format. */
#ifndef OPAF_CIRCUIT_LAYOUT_H
#define OPAF_CIRCUIT_LAYOUT_H

#include "base/ring.h"
#include "base/secret.h"

/* A tile's material starts with the party's seed and the common key. */
enum {
    MATERIAL_SEED = 0,
    MATERIAL_COMMON_KEY = SEED_BYTES,
    MATERIAL_HEADER_BYTES = 2 * SEED_BYTES
};

/* OP_GATHER's table is a list of evenly spaced stretches. `step` is two's complement. */
typedef struct {
    uint64_t start;
    uint64_t step;
    uint64_t length;
} gather_stretch;
enum {
    STRETCH_WORDS = 3
};

/* A plane holds one bit of each of `count` values, in plane_words(count) elements of
 * plane_bits(count) bits: value i is bit i % plane_bits of element i / plane_bits. */
static inline size_t plane_words(size_t count)
{
    return divide_up(count, 64);
}

static inline unsigned plane_bits(size_t count)
{
    return count ? (unsigned)divide_up(count, plane_words(count)) : 0;
}

/* OP_SELECT and OP_ROTATE touch every entry that their secret index could name. */
enum {
    SCAN_MAX_INDEX_BITS = 8
};

/* A DPF key shares the vector of 2^domain bits that is 1 at one point. As a vector, each value
 * takes vector_words elements of vector_bits. Here and in a window, all values' first elements
 * come first, then their second ones. */
enum {
    VECTOR_MAX_DOMAIN = 10,
    WINDOW_MAX_ROWS = 1 << 16
};

static inline size_t vector_words(unsigned domain)
{
    return domain > 6 ? (size_t)1 << (domain - 6) : 1;
}

static inline unsigned vector_bits(unsigned domain)
{
    return domain > 6 ? 64 : 1U << domain;
}

/* As a tree, it is the point function of Boyle, Gilboa and Ishai (2016), with leaves of 128 bits.
 *
 * A node is a block whose lowest bit is its flag and whose other bits are its seed. The two
 * parties' nodes are equal off the path to the point; on it their flags differ. A child is
 * H(seed with the side in place of the flag), corrected if the parent's flag is set. A leaf's bits
 * are its left child. H(x) is AES(x) ^ x under the tile's common key.
 *
 * The corrections are one 128-bit element a value for each
 * level, then for the leaves. Bit 0 of a level's corrects the left child's flag; bit `level` of a
 * separate element corrects the right child's. OP_DPF_TREE gives the corrections, and then one
 * more row: those flag bits in the low word, and party 1's bit at the point in the high word. */
enum {
    LEAF_DOMAIN = 7
};

static inline unsigned tree_depth(unsigned domain)
{
    return domain - LEAF_DOMAIN;
}

/* OP_TABLE_SUM's table holds signed 32-bit limbs. It starts with a word for each limb, made by
 * limb_header. Then comes each limb's column, padded with zeros to a multiple of 64 rows. */
enum {
    TABLE_MAX_LIMBS = 64
};

/* The limb's sum, times 2^shift, is added to the result's column `column`. */
static inline uint64_t limb_header(size_t column, unsigned shift)
{
    return (uint64_t)column << 7 | shift;
}

static inline uint64_t limb_column(uint64_t header)
{
    return header >> 7;
}

static inline unsigned limb_shift(uint64_t header)
{
    return header & 127;
}

/* The words of one limb's column. */
static inline size_t limb_words(size_t rows)
{
    return divide_up(rows, 64) * 32;
}

#endif
