/* Party 2's replicas, before they are bound. They share masks, and after a restore party 1 cannot
 * tell one that another has been served. So a single replica, the keeper, holds their binding, and
 * the others follow it. A follower's ledger has the keeper's ID, and a file says where to look. */
#ifndef OPAF_STORE_KEEPER_H
#define OPAF_STORE_KEEPER_H

#include "store/disk.h"
#include "store/store.h"

typedef struct {
    uint8_t id[STORE_ID_BYTES];
    char path[PATH_MAX];
} keeper_address;

/* These need the ledger. */
bool store_follows_keeper(const store *s);
/* That of the keeper that `s` follows, or else its own. */
STATUS keeper_find(const store *s, keeper_address *out, opaf_error *error);
/* Edits the header, and the caller commits. With its own address, a store becomes the keeper. */
STATUS keeper_follow(store *s, const keeper_address *keeper, opaf_error *error);

keeper_address keeper_address_of(const store *s);
STATUS keeper_save_path(const directory *home, const char *path, opaf_error *error);

/* Gives a follower its keeper's tag. If there is none yet, the keeper first takes `tag`, unless
 * that is zeros. Leaves the outcome in `tag`. OPAF_ERROR_DATA if the keeper is out of reach. */
STATUS keeper_consult(store *s, double timeout, uint8_t tag[DIGEST_BYTES], opaf_error *error);
/* Binds a store to the tag that its keeper has. */
STATUS keeper_record(store *s, double timeout, const uint8_t tag[DIGEST_BYTES], opaf_error *error);

#endif
