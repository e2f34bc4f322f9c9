/* The file that holds a store's keys and cursors. It is overwritten in place, which is what erases
 * an old key.
 *
 * Every entry has two copies, on different pages, and both are written before the one sync. Once
 * that returns, damage to either copy cannot bring an older state back. Until then nothing has been
 * used, so either state is safe.
 *
 * The caller keeps other threads and processes out from ledger_load to ledger_commit. */
#ifndef OPAF_STORE_LEDGER_LEDGER_H
#define OPAF_STORE_LEDGER_LEDGER_H

#include "store/disk.h"
#include "store/ledger/entry.h"

typedef struct {
    entry value; /* Zeros if neither copy is sound. */
    unsigned sound_copies;
    bool is_loaded; /* `value` is what `image` says. */
    bool is_due;    /* The next commit writes it. */
    uint8_t image[2][ENTRY_BYTES];
} ledger_slot;

typedef struct {
    const directory *home;
    int fd;
    ledger_slot *slots;
    size_t count;
} ledger;

/* Call ledger_close even if these fail. */
STATUS ledger_open(ledger *l, const directory *home, opaf_error *error);
STATUS ledger_create(ledger *l, const directory *home, const store_header *header,
                     opaf_error *error);
void ledger_close(ledger *l);

/* For a ledger that nobody has loaded. Whether there is one, with a sound copy of its header. */
STATUS ledger_is_present(const directory *home, bool *is_present, opaf_error *error);
/* Durably overwrites it with zeros, if there is one. While it is present, it is whole. */
STATUS ledger_erase(const directory *home, opaf_error *error);

/* Catches up with the file, and forgets edits that were not committed. Of the damage that it may
 * find, only a lost header is a failure. Pointers to entries die. */
STATUS ledger_load(ledger *l, opaf_error *error);
/* Fails if some entry has fewer than `copies` sound copies. */
STATUS ledger_require(const ledger *l, unsigned copies, opaf_error *error);

const store_header *ledger_header(const ledger *l);
/* For indices from 1 to count - 1. */
const segment *ledger_segment(const ledger *l, size_t index);
store_header *ledger_edit_header(ledger *l);
segment *ledger_edit_segment(ledger *l, size_t index);
/* Finds a vacant entry, and lengthens the file if need be. Pointers to entries die. */
STATUS ledger_vacancy(ledger *l, size_t *index, opaf_error *error);
/* The first half of a commit, which must follow. */
STATUS ledger_write(ledger *l, opaf_error *error);
/* Sets the disk to work on that, and does not wait. The commit reports any failure. */
void ledger_start_sync(const ledger *l);
/* Writes the edits, mends entries whose copies disagree, and syncs. */
STATUS ledger_commit(ledger *l, opaf_error *error);

#endif
