/* The LMDB environment. It holds streams of encrypted bytes, cut into equal chunks so that the
 * pages of any spent chunk fit any new one. Threads may share it. */
#ifndef OPAF_STORE_RECORDS_RECORDS_H
#define OPAF_STORE_RECORDS_RECORDS_H

#include <lmdb.h>
#include <pthread.h>
#include <stdatomic.h>

#include "store/disk.h"
#include "store/records/pages.h"

enum {
    /* A record starts with its own key, twice, so that it can be found without LMDB's tree. */
    RECORD_LABEL_BYTES = 2 * RECORD_KEY_BYTES,
    RECORD_OVERHEAD = PAGE_HEADER_BYTES + RECORD_LABEL_BYTES,
    CHUNK_BYTES = 256 * 1024 - RECORD_OVERHEAD,
    /* LMDB keeps a transaction's records in memory until it commits. */
    TRANSACTION_CHUNKS = 128
};

typedef struct {
    uint64_t stream;
    uint64_t index;
} chunk_name;

typedef struct {
    const directory *home;
    MDB_env *env;
    MDB_dbi table;
    int fd; /* LMDB's own. */
    size_t page_bytes;
    pthread_rwlock_t map_lock;        /* Shared by transactions; exclusive to replace the map. */
    size_t map_bytes;                 /* 0 if there is no map. */
    atomic_uint_least64_t file_bytes; /* The most that has been seen. */
    atomic_size_t touched_bytes;      /* Of the present map. */
} records;

/* Call records_close even if these fail. Opening checks LMDB's pages first. A library or a
 * file of a version that OPAF does not know is OPAF_ERROR_LIMIT, and never passes for damage. */
STATUS records_open(records *r, const directory *home, opaf_error *error);
STATUS records_create(records *r, const directory *home, opaf_error *error);
/* A zeroed one is allowed. */
void records_close(records *r);
/* Checks the pages again. See pages_check_trees. */
STATUS records_check(records *r, bool is_thorough, uint64_t *free_bytes, opaf_error *error);

/* Part of a chunk, in the map. */
typedef struct {
    const uint8_t *bytes;
    bool is_labelled; /* Whether the chunk's label is whole. Set only for offset 0. */
    MDB_txn *transaction;
} record_view;
/* Release a view soon, and before getting another. Fails with OPAF_ERROR_DATA if it is missing. */
STATUS records_get(records *r, chunk_name name, size_t offset, size_t size, record_view *out,
                   opaf_error *error);
void records_release(records *r, record_view *view);
/* Lets go of the map's pages if many have been read. records_get does too, but later. */
void records_tidy(records *r);

/* Writing needs LOCK_ADMIN. A transaction belongs to one thread and ends with records_end, which
 * commits it if `status` is OPAF_OK, and otherwise aborts it and returns `status`. */
STATUS records_begin(records *r, MDB_txn **out, opaf_error *error);
/* At most TRANSACTION_CHUNKS in a transaction. An existing chunk is kept unless `replaces`. */
STATUS records_put(records *r, MDB_txn *t, chunk_name name, const uint8_t *bytes, size_t size,
                   bool replaces, opaf_error *error);
STATUS records_end(records *r, MDB_txn *t, opaf_status status, opaf_error *error);
/* Deletes the stream's chunks from `first.index` to `end - 1`, and adds them to `*deleted`. */
STATUS records_delete(records *r, chunk_name first, uint64_t end, uint64_t *deleted,
                      opaf_error *error);
/* Commits nothing new. LMDB reuses pages only one commit after the one that freed them. */
STATUS records_touch(records *r, opaf_error *error);

/* Adds the file's name and the way out to the failed read in `error`. That is not damage yet: the
 * next read may succeed. */
STATUS records_unreadable(const directory *home, opaf_error *error);

void chunk_name_encode(chunk_name name, uint8_t key[RECORD_KEY_BYTES]);
chunk_name chunk_name_decode(const uint8_t key[RECORD_KEY_BYTES]);

/* For the files behind this header. */
STATUS records_fail(const records *r, int code, const char *action, opaf_error *error);
STATUS records_start(records *r, unsigned flags, MDB_txn **out, opaf_error *error);
/* The record under the zero key, which names the format. */
MDB_val records_marker(void);
/* Gives the cause alone, as the checks of pages do. */
STATUS records_check_marker(MDB_val found, opaf_error *error);
STATUS records_check_library(opaf_error *error);

#endif
