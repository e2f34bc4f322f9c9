/* Looking a store over, and mending it. */
#ifndef OPAF_STORE_ADMIN_INSPECT_H
#define OPAF_STORE_ADMIN_INSPECT_H

#include "store/store.h"

typedef struct {
    uint8_t id[STORE_ID_BYTES];
    uint64_t dealt_at; /* Microseconds since 1970. */
    uint64_t first;    /* As reservation_summary numbers it. */
    uint64_t runs;     /* Unspent. */
} batch_status;

typedef struct {
    uint64_t runs_left;
    uint64_t runs_spent; /* Used, skipped, discarded or moved to another store. */
    uint64_t file_bytes;
    bool is_bound;         /* To a model's weights. */
    bool is_moving;        /* An import, a split or a move from it is not finished. */
    batch_status *batches; /* Those with unspent runs, in the order of use. The caller frees. */
    size_t batch_count;
} store_status;

STATUS store_get_status(store *s, store_status *out, opaf_error *error);

typedef struct {
    uint64_t runs_whole;
    uint64_t runs_damaged;
    opaf_error fault; /* The first that was found. Its status is OPAF_OK if there is none. */
} store_verdict;

/* Checks every file, and authenticates every unspent run. The store may be serving meanwhile.
 * Damage goes into the verdict, and is no failure of the call. In these two, `error` is not NULL.
 */
STATUS store_verify(store *s, store_verdict *out, opaf_error *error);
/* Gives up the damaged runs and rebuilds what else is damaged. No process may have the store
 * open. After a crash, it can be run again. It fails, and changes nothing, on what it cannot read
 * or does not know. */
STATUS store_repair(const char *path, store_verdict *out, opaf_error *error);

#endif
