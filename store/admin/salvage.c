/* Rebuilding the LMDB environment without trusting any of its pages: each record starts a page and
 * names itself. What the scan gets wrong fails authentication afterwards. The old file stays
 * unless the scan could read all of it, and made sense of it. */
#include "store/internal.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define REBUILD_DIRECTORY "/rebuild"
#define WAYS_OUT \
    "Put the right file back. Or, to give up all the runs, move it away and repair again."

typedef struct {
    store *store;
    const live_segments *held;
    int old; /* -1 if the file is gone. */
    uint64_t old_bytes;
    directory home;
    records rebuilt;
    MDB_txn *transaction;
    size_t puts;
    uint8_t chunk[CHUNK_BYTES];
} salvage;

/* How much of the chunk unspent runs need. */
static size_t needed_bytes(const salvage *v, chunk_name name)
{
    size_t needed = 0;
    for (size_t i = 0; name.index < UINT64_MAX / CHUNK_BYTES && i < v->held->count; i++) {
        const segment *in = &v->held->items[i].value;
        uint64_t start = name.index * CHUNK_BYTES;
        uint64_t end = segment_offset(v->store, in, in->end);
        if (in->stream == name.stream && start < end &&
            name.index >= segment_offset(v->store, in, in->next) / CHUNK_BYTES) {
            size_t size = end - start < CHUNK_BYTES ? end - start : CHUNK_BYTES;
            needed = size > needed ? size : needed;
        }
    }
    return needed;
}

static opaf_status commit(salvage *v, opaf_status status, opaf_error *error)
{
    MDB_txn *t = v->transaction;
    v->transaction = NULL;
    return t ? records_end(&v->rebuilt, t, status, error) : status;
}

static opaf_status read_old(const salvage *v, void *bytes, size_t size, uint64_t offset,
                            opaf_error *error)
{
    if (!disk_read(v->old, bytes, size, offset)) {
        error_set_errno(error, "cannot read %zu bytes at offset %" PRIu64, size, offset);
        return records_unreadable(&v->store->home, error);
    }
    return OPAF_OK;
}

static opaf_status copy_chunk(salvage *v, uint64_t page, const uint8_t *key, bool is_certain,
                              opaf_error *error)
{
    chunk_name name = chunk_name_decode(key);
    size_t size = needed_bytes(v, name);
    if (size == 0) {
        return OPAF_OK;
    }
    TRY(read_old(v, v->chunk, size, page + RECORD_OVERHEAD, error));
    if (!v->transaction) {
        TRY(records_begin(&v->rebuilt, &v->transaction, error));
    }
    TRY(records_put(&v->rebuilt, v->transaction, name, v->chunk, size, is_certain, error));
    return ++v->puts % TRANSACTION_CHUNKS == 0 ? commit(v, OPAF_OK, error) : OPAF_OK;
}

static opaf_status scan(salvage *v, opaf_error *error)
{
    for (uint64_t page = 0; page < v->old_bytes; page += PAGE_MIN_BYTES) {
        uint8_t keys[2][RECORD_KEY_BYTES];
        TRY(read_old(v, keys, sizeof keys, page + PAGE_HEADER_BYTES, error));
        bool is_certain = memcmp(keys[0], keys[1], RECORD_KEY_BYTES) == 0;
        TRY(copy_chunk(v, page, keys[0], is_certain, error));
        if (!is_certain) {
            TRY(copy_chunk(v, page, keys[1], false, error));
        }
    }
    return OPAF_OK;
}

/* A link whose target is away, as on a disk that is not mounted, is not a file that is gone. */
static opaf_status open_old(salvage *v, opaf_error *error)
{
    const directory *home = &v->store->home;
    struct stat about;
    v->old = -1;
    if (fstatat(home->fd, FILE_RECORDS, &about, AT_SYMLINK_NOFOLLOW) != 0 && errno == ENOENT) {
        return OPAF_OK;
    }
    v->old = openat(home->fd, FILE_RECORDS, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (v->old < 0 || fstat(v->old, &about) != 0) {
        return FAIL_ERRNO(error, "cannot open %s/" FILE_RECORDS, home->path);
    }
    if (!S_ISREG(about.st_mode)) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "%s/" FILE_RECORDS " is not a regular file. Nothing was changed.\n" WAYS_OUT,
                    home->path);
    }
    v->old_bytes = (uint64_t)about.st_size;
    return OPAF_OK;
}

/* Damage leaves some record of some run, unless it cut them all off. */
static opaf_status require_understood(const salvage *v, opaf_error *error)
{
    if (v->puts > 0 || v->held->count == 0 || v->old_bytes == 0 || pages_are_cut_off(v->old)) {
        return OPAF_OK;
    }
    return FAIL(
        error, OPAF_ERROR_DATA,
        "%s/" FILE_RECORDS " holds none of this store's unspent runs that OPAF can find. It "
        "may be another store's, or have an unknown layout. Nothing was changed.\n" WAYS_OUT,
        v->store->home.path);
}

static opaf_status rebuild(salvage *v, const char *path, opaf_error *error)
{
    const directory *home = &v->store->home;
    TRY(open_old(v, error));
    TRY(directory_remove(path, error));
    if (mkdir(path, 0700) != 0) {
        return FAIL_ERRNO(error, "cannot create %s", path);
    }
    TRY(directory_open(&v->home, path, error));
    TRY(records_create(&v->rebuilt, &v->home, error));
    TRY(commit(v, scan(v, error), error));
    TRY(require_understood(v, error));
    if (renameat(v->home.fd, FILE_RECORDS, home->fd, FILE_RECORDS) != 0) {
        return FAIL_ERRNO(error, "cannot replace %s/" FILE_RECORDS, home->path);
    }
    return directory_sync(home, error);
}

opaf_status store_salvage(store *s, const live_segments *held, opaf_error *error)
{
    char path[PATH_MAX];
    TRY(path_join(path, s->home.path, REBUILD_DIRECTORY, error));
    salvage *v = calloc(1, sizeof *v);
    if (!v) {
        return FAIL_MEMORY(error);
    }
    v->store = s;
    v->held = held;
    v->home.fd = -1;
    opaf_status status = rebuild(v, path, error);
    records_close(&v->rebuilt);
    directory_close(&v->home);
    if (v->old >= 0) {
        (void)close(v->old);
    }
    free(v);
    opaf_status removed = directory_remove(path, status == OPAF_OK ? error : NULL);
    return status == OPAF_OK ? removed : status;
}
