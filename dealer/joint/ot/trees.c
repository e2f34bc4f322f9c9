#include "dealer/joint/ot/trees.h"

#include <stdlib.h>

#include "base/secret.h"

typedef struct {
    base_keys keys;
    /* For each level: the sums of its left and its right nodes, under that level's two keys. */
    aes_block own[BASE_TRANSFERS][2], peers[BASE_TRANSFERS][2];
    aes_block children[2];
    aes prg;
} planting;

static void expand(planting *p, const aes_block *parent)
{
    aes_set_key(&p->prg, (const uint8_t *)parent);
    aes_stream(&p->prg, 0, 0, p->children, 2);
}

/* Bit i of a leaf's number is its side at level i. The first level's nodes are the keys themselves.
 */
static void grow(planting *p, size_t first, unsigned k, aes_block *nodes)
{
    nodes[0] = p->keys.offered[first][0];
    nodes[1] = p->keys.offered[first][1];
    for (unsigned level = 1; level < k; level++) {
        aes_block *sums = p->own[first + level];
        sums[0] = p->keys.offered[first + level][0];
        sums[1] = p->keys.offered[first + level][1];
        for (size_t width = (size_t)1 << level, x = 0; x < width; x++) {
            expand(p, &nodes[x]);
            sums[0] ^= nodes[x] = p->children[0];
            sums[1] ^= nodes[x + width] = p->children[1];
        }
    }
}

/* At each level this party has the key of the side that delta does not take. That sum, less the
 * nodes that it can grow itself, is the sibling of the missing node. */
static void regrow(planting *p, size_t first, unsigned k, aes_block delta, aes_block *nodes)
{
    nodes[0] = (aes_block){0, 0};
    nodes[1] = p->keys.chosen[first];
    for (unsigned level = 1; level < k; level++) {
        size_t at = first + level, width = (size_t)1 << level;
        uint64_t is_right = -(delta[at / 64] >> at % 64 & 1);
        const aes_block *sums = p->peers[at];
        nodes[width] = p->keys.chosen[at] ^ sums[1] ^ ((sums[0] ^ sums[1]) & is_right);
        for (size_t y = 1; y < width; y++) {
            expand(p, &nodes[y]);
            aes_block swap = (p->children[0] ^ p->children[1]) & is_right;
            nodes[y] = p->children[0] ^ swap;
            nodes[width] ^= nodes[y + width] = p->children[1] ^ swap;
        }
    }
}

static STATUS plant(planting *p, peer_link link, unsigned k, aes_block delta, tree_leaves *out,
                    opaf_error *error)
{
    TRY(aes_create(&p->prg, aes_best_engine(cpu_backend()), error));
    TRY(base_transfer(link, ~delta, &p->keys, error));
    for (size_t first = 0; first < BASE_TRANSFERS; first += k) {
        grow(p, first, k, out->whole + (first / k << k));
    }
    exchange x = {(const uint8_t *)p->own, sizeof p->own, (uint8_t *)p->peers, sizeof p->peers};
    TRY(p->prg.failed ? OPAF_OK : link_exchange(link, x, error));
    for (size_t first = 0; first < BASE_TRANSFERS; first += k) {
        regrow(p, first, k, delta, out->punctured + (first / k << k));
    }
    return p->prg.failed ? FAIL(error, OPAF_ERROR_INTERNAL, "OpenSSL failed to encrypt with AES")
                         : OPAF_OK;
}

opaf_status trees_plant(peer_link link, unsigned k, aes_block delta, tree_leaves *out,
                        opaf_error *error)
{
    planting *p = calloc(1, sizeof *p);
    if (!p) {
        return FAIL_MEMORY(error);
    }
    opaf_status status = plant(p, link, k, delta, out, error);
    aes_destroy(&p->prg);
    secret_free(p, sizeof *p);
    return status;
}
