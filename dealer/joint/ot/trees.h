/* From base transfers to seeds: for each group of k bits of delta, one party gets 2^k seeds and the
 * holder of delta all but one. This is the punctured GGM tree of SoftSpokenOT (Roy, CRYPTO 2022).
 */
#ifndef OPAF_DEALER_JOINT_OT_TREES_H
#define OPAF_DEALER_JOINT_OT_TREES_H

#include "dealer/joint/ot/base_ot.h"

enum {
    TREES_MAX_LEAVES = BASE_TRANSFERS / 8 << 8
};

/* Secret: the caller wipes it. A tree's leaves lie together. */
typedef struct {
    aes_block whole[TREES_MAX_LEAVES];
    /* Leaf y is the peer's leaf y ^ d, where d is the tree's bits of delta. So the one that is
     * missing is always leaf 0, and no address depends on delta. */
    aes_block punctured[TREES_MAX_LEAVES];
} tree_leaves;

/* In both directions, in two rounds. `k` is 1, 2, 4 or 8. */
STATUS trees_plant(peer_link link, unsigned k, aes_block delta, tree_leaves *out,
                   opaf_error *error);

#endif
