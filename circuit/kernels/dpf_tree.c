/* Reading a DPF key that is held as a tree; layout.h describes it. Many values descend
 * together, a level at a time, so that AES always has a full pipeline. */
#include "circuit/kernels/simd.h"

enum {
    GROUP_BLOCKS = 256, /* Nodes at a time, so that they stay in the first-level cache. */
    GROUP_REGISTERS = GROUP_BLOCKS / SIMD_BLOCKS,
    MOST_LEAVES = (WINDOW_MAX_ROWS >> LEAF_DOMAIN) + 1,
    NODE_REGISTERS = MOST_LEAVES > GROUP_REGISTERS ? MOST_LEAVES : GROUP_REGISTERS
};

/* In the workspace. Every value has a block in each array. A node is its `hashed` plus its
 * `addends`; all values' first nodes come first, then their second ones. */
typedef struct {
    simd64 positions[GROUP_REGISTERS]; /* In both words. */
    simd64 right_flags[GROUP_REGISTERS];
    simd64 path_flags[GROUP_REGISTERS]; /* Those of the first nodes so far, the latest lowest. */
    simd64 hashed[NODE_REGISTERS];
    simd64 addends[NODE_REGISTERS];
} arrays;

_Static_assert(sizeof(arrays) <= WORKSPACE_BLOCKS * sizeof(aes_block), "a group must fit");

/* A group of values on their way down. */
typedef struct {
    arrays *a;
    const uint64_t *corrections;
    size_t row; /* The words from one level's corrections to the next. */
    size_t count;
    size_t registers;
    unsigned domain;
    aes *hash;
} descent;

/* 1 in each block. */
ALWAYS_INLINE simd64 flag_bits(void)
{
    return (simd64)((simd_lanes() & 3) == 0) & 1;
}

static descent start_at_roots(const step *s, const frame *f, size_t first, size_t most)
{
    size_t total = s->in[0].count, count = total - first < most ? total - first : most;
    descent d = {.a = (arrays *)f->workspace,
                 .corrections = vector_at(f, s->in[2]) + 2 * first,
                 .row = 2 * total,
                 .count = count,
                 .registers = divide_up(count, SIMD_BLOCKS),
                 .domain = s->in[0].bits,
                 .hash = f->hash};
    const uint64_t *roots = vector_at(f, s->in[1]) + 2 * first;
    for (size_t i = 0; i < d.registers; i++) {
        simd64 root = simd_load(roots + i * SIMD_WORDS, 2 * count - i * SIMD_WORDS);
        d.a->hashed[i] = f->self == PARTY_2 ? root | flag_bits() : root & ~flag_bits();
        d.a->addends[i] = d.a->path_flags[i] = (simd64){0};
    }
    const uint64_t *positions = vector_at(f, s->in[0]) + first;
    const uint64_t *flags = vector_at(f, s->in[3]) + first;
    for (size_t i = 0; i < count; i++) {
        ((aes_block *)d.a->positions)[i] = (aes_block){positions[i], positions[i]};
        ((aes_block *)d.a->right_flags)[i] = (aes_block){flags[i], 0};
    }
    return d;
}

ALWAYS_INLINE simd64 node_at(const descent *d, size_t column, size_t i)
{
    return d->a->hashed[column * d->registers + i] ^ d->a->addends[column * d->registers + i];
}

/* Sets up the child of `parent` on `side`, for hash_children to finish. */
ALWAYS_INLINE void prepare(const descent *d, size_t column, size_t i, simd64 parent, simd64 side,
                           simd64 correction)
{
    simd64 input = (parent & ~flag_bits()) | side;
    d->a->hashed[column * d->registers + i] = input;
    d->a->addends[column * d->registers + i] =
        input ^ (correction & -(simd_spread_low(parent) & 1));
}

static void hash_children(const descent *d, size_t width)
{
    aes_block *blocks = (aes_block *)d->a->hashed;
    aes_encrypt(d->hash, blocks, blocks, width * d->registers * SIMD_BLOCKS);
}

ALWAYS_INLINE simd64 correction_at(const descent *d, unsigned level, size_t i)
{
    return simd_load(d->corrections + level * d->row + i * SIMD_WORDS,
                     2 * d->count - i * SIMD_WORDS);
}

/* Moves each value to the `width` nodes of the next level that start above its position. Children
 * replace their parents, from the last one down. */
ALWAYS_INLINE void descend(descent d, unsigned level, size_t width)
{
    size_t parents = level == 0 ? 0 : SIZE_MAX; /* Past the domain's end lies the root again. */
    for (size_t i = 0; i < d.registers; i++) {
        simd64 starts_right = -(d.a->positions[i] >> (d.domain - level - 1) & 1);
        simd64 left = correction_at(&d, level, i);
        __builtin_prefetch(d.corrections + (level + 1) * d.row + i * SIMD_WORDS);
        simd64 to_right = d.a->right_flags[i] >> level ^ left;
        d.a->path_flags[i] = d.a->path_flags[i] << 1 | (node_at(&d, 0, i) & 1);
        for (size_t j = width; j-- > 0;) {
            simd64 parent = node_at(&d, j / 2 & parents, i);
            if (j % 2 == 1) {
                parent ^= (parent ^ node_at(&d, (j / 2 + 1) & parents, i)) & starts_right;
            }
            simd64 side = (j % 2 ? ~starts_right : starts_right) & flag_bits();
            prepare(&d, j, i, parent, side, left ^ (to_right & side));
        }
    }
    hash_children(&d, width);
}

/* Returns the leaves' bits: two words for each value, one leaf after another. */
static const uint64_t *open_leaves(descent d, size_t width)
{
    for (size_t i = 0; i < d.registers; i++) {
        simd64 correction = correction_at(&d, tree_depth(d.domain), i);
        d.a->path_flags[i] = d.a->path_flags[i] << 1 | (node_at(&d, 0, i) & 1);
        for (size_t j = 0; j < width; j++) {
            prepare(&d, j, i, node_at(&d, j, i), (simd64){0}, correction);
        }
    }
    hash_children(&d, width);
    for (size_t i = 0; i < width * d.registers; i++) {
        d.a->hashed[i] ^= d.a->addends[i];
    }
    return (const uint64_t *)d.a->hashed;
}

/* How many nodes of 2^span_bits points each can touch `rows` neighbouring points. */
static size_t cover(size_t rows, unsigned span_bits)
{
    return ((rows - 1 + ring_mask(span_bits)) >> span_bits) + 1;
}

/* Word `index` of the first value's leaves. Past their end any word will do: it is masked off. */
static const uint64_t *leaf_word(const descent *d, const uint64_t *leaves, size_t width,
                                 size_t index)
{
    return index / 2 < width ? leaves + index / 2 * d->registers * SIMD_WORDS + index % 2 : leaves;
}

static void cut_windows(const descent *d, const uint64_t *restrict starts, size_t rows,
                        uint64_t *restrict out)
{
    size_t width = cover(rows, LEAF_DOMAIN), count = d->count;
    const uint64_t *leaves = open_leaves(*d, width);
    for (size_t j = 0; 64 * j < rows; j++, out += d->row / 2) {
        const uint64_t *first = leaf_word(d, leaves, width, j);
        const uint64_t *second = leaf_word(d, leaves, width, j + 1);
        const uint64_t *third = leaf_word(d, leaves, width, j + 2);
        uint64_t kept = bits_below(rows, j);
        for (size_t i = 0; i < count; i++) {
            uint64_t later = -(starts[i] / 64 % 2);
            uint64_t low = (first[2 * i] & ~later) | (second[2 * i] & later);
            uint64_t high = (second[2 * i] & ~later) | (third[2 * i] & later);
            out[i] = funnel(low, high, starts[i] % 64) & kept;
        }
    }
}

void KERNEL(tree_window)(const step *s, const frame *f)
{
    size_t rows = s->parameter[0], registers = GROUP_REGISTERS / cover(rows, LEAF_DOMAIN);
    size_t group = (registers > 0 ? registers : 1) * SIMD_BLOCKS;
    for (size_t first = 0; first < s->in[0].count; first += group) {
        descent d = start_at_roots(s, f, first, group);
        for (unsigned level = 0; level < tree_depth(d.domain); level++) {
            size_t width = cover(rows, d.domain - level - 1);
            if (width == 1) {
                descend(d, level, 1);
            } else if (width == 2) {
                descend(d, level, 2);
            } else {
                descend(d, level, width);
            }
        }
        cut_windows(&d, vector_at(f, s->in[0]) + first, rows, vector_at(f, s->out) + first);
    }
}

/* The point is below the bound if it lies under a left sibling of the bound's path, or earlier in
 * the last leaf. A sibling's flag is its parent's plus that of the node on the path, so the flags
 * that count are those at which the path turns. */
void KERNEL(tree_below)(const step *s, const frame *f)
{
    for (size_t first = 0; first < s->out.count; first += GROUP_BLOCKS) {
        descent d = start_at_roots(s, f, first, GROUP_BLOCKS);
        for (unsigned level = 0; level < tree_depth(d.domain); level++) {
            descend(d, level, 1);
        }
        const uint64_t *leaves = open_leaves(d, 1), *flags = (const uint64_t *)d.a->path_flags;
        const uint64_t *bounds = vector_at(f, s->in[0]) + first;
        uint64_t *restrict out = vector_at(f, s->out) + first;
        for (size_t i = 0; i < d.count; i++) {
            uint64_t path = bounds[i] >> LEAF_DOMAIN, in_leaf = bounds[i] % 128;
            out[i] = parity((flags[2 * i] & (path ^ path << 1)) ^
                            (leaves[2 * i] & bits_below(in_leaf, 0)) ^
                            (leaves[2 * i + 1] & bits_below(in_leaf, 1)));
        }
    }
}
