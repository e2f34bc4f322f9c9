/* Making a store and keeping it filled. One command at a time does so, while others may serve. */
#ifndef OPAF_STORE_ADMIN_ADMIN_H
#define OPAF_STORE_ADMIN_ADMIN_H

#include "store/admin/credentials.h"
#include "store/ledger/entry.h"

/* Whether `path` is anything other than absent or an empty directory. */
bool store_exists(const char *path);
/* Makes an empty store beside `path`, in place of any earlier draft. */
STATUS store_create_draft(const char *path, const plan *p, const store_identity *identity,
                          opaf_error *error);
/* Gives the draft a dealer's credential. */
STATUS store_enrol_draft(const char *path, const credential *c, opaf_error *error);
/* Durably gives the draft its name. OPAF_ERROR_DATA if there is no draft. */
STATUS store_finish_draft(const char *path, opaf_error *error);
/* Makes an empty store of the same deal and party as `source`, for a split to fill. */
STATUS store_create_replica(const char *path, const store *source, opaf_error *error);
/* Removes the draft, if there is one. */
void store_remove_draft(const char *path);
/* Takes back a new store that never got a run. */
void store_remove(const char *path);

/* Waits at most `timeout` seconds for the admin lock, then frees the space of the spent runs
 * that nobody is reading. On success, admin_end must follow. */
STATUS admin_begin(store *s, double timeout, opaf_error *error);
void admin_end(store *s);
/* Gives up the unspent runs of one batch, or of all if `batch` is NULL, and destroys their keys.
 * If a relocation is unfinished it does so and then fails, since the copy has them too. */
STATUS admin_discard(store *s, const uint8_t *batch, uint64_t *runs, opaf_error *error);
/* The same for a store that is not open. It only overwrites the ledger, so it needs no free space
 * and no sound records. */
STATUS store_discard(const char *path, const uint8_t *batch, double timeout, uint64_t *runs,
                     opaf_error *error);

typedef struct {
    uint64_t device;     /* Stores on one file system share its free bytes. */
    uint64_t disk_bytes; /* Free on it. */
    uint64_t own_bytes;  /* Free inside the store. */
} store_room;
/* For a store that is yet to be made in the directory `path`. */
STATUS store_room_in(const char *path, store_room *out, opaf_error *error);
STATUS admin_room(store *s, store_room *out, opaf_error *error);
/* The most that `bytes` of runs add to a disk, with LMDB's pages, beyond the store's own room. */
uint64_t store_room_needed(const store_room *room, uint64_t bytes);

typedef struct {
    uint64_t common_runs;
    uint64_t next_run; /* The number for the next run of their deal. */
} store_alignment;
/* Brings the two stores of a deal into step: each gives up the runs that the other has spent, and
 * those of their own deal that never reached the other. Both need admin_begin. */
STATUS admin_align(store *const stores[2], store_alignment *out, opaf_error *error);

/* What a store tells a peer that is elsewhere, to the same end. */
typedef struct {
    uint64_t end;           /* The number after the last run of `deal` that it has held. */
    bool is_new;            /* It has never held a run of any deal. */
    bool is_replica;        /* Its peer may hold runs whose other halves are in a sibling. */
    uint64_t closed_before; /* It takes no batch that was dealt earlier. */
} store_past;
STATUS admin_past(store *s, const uint8_t *deal, store_past *out, opaf_error *error);
/* Whether the store has held any of these runs, or can no longer tell. It must then not take them.
 */
STATUS admin_has_held(store *s, const batch_info *batch, uint64_t first, uint64_t runs, bool *out,
                      opaf_error *error);
/* Gives up the unspent runs of its own deal from number `end` on. */
STATUS admin_trim(store *s, uint64_t end, opaf_error *error);

/* Adds a batch's runs from number `first` on. For one thread at a time, under the admin lock. */
typedef struct writer writer;

STATUS writer_open(store *s, const batch_info *batch, uint64_t first, writer **out,
                   opaf_error *error);
/* Encrypts and writes the next `size` bytes of material. They may end anywhere in a tile. */
STATUS writer_append(writer *w, const uint8_t *material, size_t size, opaf_error *error);
/* Durably makes whole runs available. Only `is_last` includes those that end in a chunk that is
 * not yet full, and nothing may be appended after it. */
STATUS writer_publish(writer *w, double run_seconds, bool is_last, opaf_error *error);
/* NULL is allowed. */
void writer_close(writer *w);

/* The clock of batch_info.dealt_at. */
uint64_t store_now(void);

#endif
