/* Making one batch with the peer, and writing this party's half as it comes. */
#ifndef OPAF_DEALER_JOINT_BATCH_H
#define OPAF_DEALER_JOINT_BATCH_H

#include "dealer/generate/generate.h"
#include "dealer/joint/terms.h"

typedef struct {
    store *store; /* Under the admin lock. */
    peer_link link;
    unsigned k;
    const generate_options *options;
    batch_terms terms;
    uint64_t first; /* The number of its first run. */

    /* The outcome. */
    uint64_t made;
    bool is_stopped; /* By this party's `progress`. */
} joint_batch;

/* On success both stores have the runs that were made. On failure this one keeps its whole runs. */
STATUS joint_batch_make(joint_batch *b, opaf_error *error);

#endif
