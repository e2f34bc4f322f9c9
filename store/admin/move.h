/* Moving unspent runs from one store into others: an import, or with several targets a split.
 *
 * The source is first marked as moving to exactly these targets, after which it serves nobody and
 * moves nowhere else. Its keys are destroyed once the targets have everything. So a move that
 * is cut short loses nothing, and the same call finishes it. */
#ifndef OPAF_STORE_ADMIN_MOVE_H
#define OPAF_STORE_ADMIN_MOVE_H

#include "store/store.h"

enum {
    MOVE_MAX_TARGETS = 256
};

typedef struct {
    store *source; /* Refused if a party has it open. */
    /* Each under the admin lock. Their order decides which gets which runs. */
    store *const *targets;
    size_t target_count;
    /* The weights that every target will serve, or NULL. Parts of a batch share its mask, so party
     * 1 of a model needs this to split, unless one of the stores is bound already. */
    const uint8_t *weights_digest;
    double timeout; /* For the source's admin lock. */
} move_request;

typedef enum {
    MOVE_NOTHING_NEW, /* The source is as it was. */
    MOVE_COPY_ERASED, /* Nothing was new, since the source is a second copy of what they got. */
    MOVE_MOVED        /* On failure: the source may have been marked. */
} move_outcome;

/* Divides each batch evenly, in a way that the other party repeats. Passes over runs that any
 * target has ever held or been told of. Sets `added` for each target, and `*outcome` even on
 * failure. Refuses runs whose binding could not go with them. */
STATUS store_move_runs(const move_request *request, uint64_t *added, move_outcome *outcome,
                       opaf_error *error);

#endif
