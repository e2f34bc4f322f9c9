/* What a server must know of a store that it keeps closed until a client comes. */
#ifndef OPAF_STORE_OUTLINE_H
#define OPAF_STORE_OUTLINE_H

#include "store/store.h"

typedef struct {
    uint64_t device, inode;
} file_place;

/* It holds secrets. */
typedef struct {
    store_identity identity;
    uint8_t id[STORE_ID_BYTES]; /* The directory's own. */
    uint8_t plan[DIGEST_BYTES];
    uint8_t weights[DIGEST_BYTES]; /* Zeros until the store is bound. */
    file_place ledger;
    bool is_moving;
    uint64_t runs_left;
} store_outline;

STATUS store_get_outline(store *s, double timeout, store_outline *out, opaf_error *error);
/* The same from the ledger alone. This process may have the store open. */
STATUS store_peek(const char *path, double timeout, store_outline *out, opaf_error *error);
/* Where the ledger of the store at `path` lies, or zeros. */
file_place store_place(const char *path);

static inline bool places_are_equal(file_place a, file_place b)
{
    return a.device == b.device && a.inode == b.inode;
}

/* Whether both are of one store, at any two times. */
bool outlines_match(const store_outline *a, const store_outline *b);
/* Refuses weights that the store is not bound to. */
STATUS outline_check_weights(const store_outline *o, const char *path,
                             const uint8_t *weights_digest, opaf_error *error);

/* Marks a closed store as served, through a descriptor of the folder that holds it, and until that
 * is closed. An import or a split then refuses to empty it. */
void store_mark_served(int folder, file_place place);
STATUS store_require_unmarked(const store *s, opaf_error *error);

#endif
