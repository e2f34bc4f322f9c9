#include "dealer/dpf_keys.h"

#include "circuit/layout.h"

static uint64_t tree_flag(aes_block n)
{
    return n[0] & 1;
}

static aes_block tree_with_flag(aes_block n, uint64_t flag)
{
    return (n & (aes_block){~UINT64_C(1), UINT64_MAX}) | (aes_block){flag, 0};
}

/* `value` if `bit` is 1, and zeros if it is 0. */
static aes_block block_if(uint64_t bit, aes_block value)
{
    return value & (aes_block){-bit, -bit};
}

/* The correction for the child on `side`, from its level's correction and right-flag bit. */
static aes_block tree_correction(aes_block level, uint64_t right_flag, uint64_t side)
{
    return level ^ (aes_block) { (tree_flag(level) ^ right_flag) & side, 0 };
}

/* Word `index` of the vector that is 1 at the secret `point`. */
static uint64_t one_hot_word(uint64_t point, size_t index)
{
    uint64_t here = ((point / 64 ^ index) - 1) >> 63;
    return here << (point % 64);
}

void generate_one_hot(const step *s, const frame *f)
{
    uint64_t *out = vector_at(f, s->out);
    const uint64_t *points = vector_at(f, s->in[0]);
    size_t count = s->in[0].count;
    for (size_t j = 0; j < vector_words(s->in[0].bits); j++) {
        for (size_t i = 0; i < count; i++) {
            out[j * count + i] = one_hot_word(points[i], j);
        }
    }
}

void generate_bit_at(const step *s, const frame *f)
{
    uint64_t *out = vector_at(f, s->out);
    const uint64_t *points = vector_at(f, s->in[0]), *vectors = vector_at(f, s->in[1]);
    size_t count = s->out.count;
    for (size_t i = 0; i < count; i++) {
        uint64_t word = 0;
        for (size_t j = 0; j < vector_words(s->in[0].bits); j++) {
            word |= vectors[j * count + i] & -(((points[i] / 64 ^ j) - 1) >> 63);
        }
        out[i] = word >> (points[i] % 64) & 1;
    }
}

enum {
    GROUP = 128
};

/* One value's work at one level, indexed by party - 1 and then by side. */
typedef struct {
    aes_block of[2][2];
} family;

/* A group of keys under construction, in the frame's workspace. */
typedef struct {
    aes_block path[GROUP][2]; /* Each party's node on the way to the point. */
    family inputs[GROUP];
    family children[GROUP];
} key_group;

_Static_assert(sizeof(key_group) <= WORKSPACE_BLOCKS * sizeof(aes_block), "a group must fit");

static void expand(key_group *g, size_t count, aes *hash)
{
    for (size_t i = 0; i < count; i++) {
        for (size_t j = 0; j < 4; j++) {
            g->inputs[i].of[j / 2][j % 2] = tree_with_flag(g->path[i][j / 2], j % 2);
        }
    }
    aes_encrypt(hash, (const aes_block *)g->inputs, (aes_block *)g->children, 4 * count);
    for (size_t i = 0; i < count; i++) {
        for (size_t j = 0; j < 4; j++) {
            g->children[i].of[j / 2][j % 2] ^= g->inputs[i].of[j / 2][j % 2];
        }
    }
}

static aes_block choose(uint64_t side, aes_block left, aes_block right)
{
    return left ^ block_if(side, left ^ right);
}

/* Finds the correction that makes the children off the path equal, and keeps the flags on it
 * different. Moves `path` down to `side`, and returns the right flag's correction. */
static uint64_t correct(aes_block path[2], const family *children, uint64_t side,
                        aes_block *correction)
{
    aes_block left = children->of[0][0] ^ children->of[1][0];
    aes_block right = children->of[0][1] ^ children->of[1][1];
    uint64_t right_flag = tree_flag(right) ^ side;
    *correction = tree_with_flag(choose(side, right, left), tree_flag(left) ^ side ^ 1);
    aes_block applied = tree_correction(*correction, right_flag, side);
    for (size_t party = 0; party < 2; party++) {
        path[party] = choose(side, children->of[party][0], children->of[party][1]) ^
                      block_if(tree_flag(path[party]), applied);
    }
    return right_flag;
}

/* Finds the leaf's correction, and returns party 1's bit at the point. */
static uint64_t correct_leaf(const aes_block path[2], const family *children, uint64_t point,
                             aes_block *correction)
{
    aes_block wanted = {one_hot_word(point % 128, 0), one_hot_word(point % 128, 1)};
    *correction = children->of[0][0] ^ children->of[1][0] ^ wanted;
    aes_block first = (children->of[0][0] ^ block_if(tree_flag(path[0]), *correction)) & wanted;
    uint64_t bit = first[0] | first[1];
    return (bit | -bit) >> 63;
}

void generate_dpf_tree(const step *s, const frame *f)
{
    key_group *g = (key_group *)f->workspace;
    size_t total = s->in[0].count;
    unsigned domain = s->in[0].bits, depth = tree_depth(domain);
    for (size_t first = 0; first < total; first += GROUP) {
        size_t count = total - first < GROUP ? total - first : GROUP;
        const uint64_t *points = vector_at(f, s->in[0]) + first;
        aes_block *row = (aes_block *)vector_at(f, s->out) + first;
        uint64_t *extras = (uint64_t *)(row + (depth + 1) * total);
        for (size_t i = 0; i < count; i++) {
            for (size_t party = 0; party < 2; party++) {
                const aes_block *roots = (const aes_block *)vector_at(f, s->in[1 + party]);
                g->path[i][party] = tree_with_flag(roots[first + i], party);
            }
            extras[2 * i] = 0;
        }
        for (unsigned level = 0; level < depth; level++, row += total) {
            expand(g, count, f->hash);
            for (size_t i = 0; i < count; i++) {
                uint64_t side = points[i] >> (domain - level - 1) & 1;
                extras[2 * i] |= correct(g->path[i], &g->children[i], side, &row[i]) << level;
            }
        }
        expand(g, count, f->hash);
        for (size_t i = 0; i < count; i++) {
            extras[2 * i + 1] = correct_leaf(g->path[i], &g->children[i], points[i], &row[i]);
        }
    }
}
