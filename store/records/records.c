#include "store/records/records.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#ifndef MADV_POPULATE_READ
#define MADV_POPULATE_READ 22 /* Linux 5.14. */
#endif

enum {
    MAX_READERS = 510, /* Threads that are decrypting at one moment, in all processes. */
    /* A map has this much room past the file's end, and a write wants half of it. */
    MAP_SLACK_BYTES = 4 * TRANSACTION_CHUNKS * (CHUNK_BYTES + RECORD_OVERHEAD),
    TIDY_BYTES = 16 << 20,
    RESIDENT_BYTES = 64 << 20,
    /* Less than this comes in with one fault, which is cheaper than asking for it. */
    POPULATE_BYTES = 32 << 10
};

opaf_status records_unreadable(const directory *home, opaf_error *error)
{
    if (!error) {
        return OPAF_ERROR_IO;
    }
    return FAIL(error, OPAF_ERROR_IO,
                "%s/" FILE_RECORDS ": %s.\nIf that lasts, replace the file by a copy made with "
                "dd bs=4096 conv=noerror,sync, and then run: opaf store verify --repair %s",
                home->path, error->message, home->path);
}

opaf_status records_fail(const records *r, int code, const char *action, opaf_error *error)
{
    if (code == MDB_CORRUPTED || code == MDB_PAGE_NOTFOUND || code == MDB_INVALID) {
        return FAIL_DAMAGE(error, r->home, FILE_RECORDS, "%s", mdb_strerror(code));
    }
    /* LMDB reports a short write as EIO. */
    bool may_be_full = code == EIO && strcmp(action, "write") == 0;
    return FAIL(error, code == ENOMEM ? OPAF_ERROR_MEMORY : OPAF_ERROR_IO,
                "cannot %s %s/" FILE_RECORDS ": %s%s", action, r->home->path, mdb_strerror(code),
                may_be_full ? ". Is the disk full?" : "");
}

static opaf_status explain(const records *r, opaf_status status, opaf_error *error)
{
    if (status == OPAF_ERROR_DATA) {
        return disk_damaged(r->home, FILE_RECORDS, error);
    }
    if (status == OPAF_ERROR_IO) {
        return records_unreadable(r->home, error);
    }
    if (status != OPAF_OK) {
        error_prefix(error, "%s/" FILE_RECORDS, r->home->path);
    }
    return status;
}

static size_t map_bytes_for(uint64_t file_bytes)
{
    return (file_bytes / MAP_SLACK_BYTES + 1) * MAP_SLACK_BYTES + MAP_SLACK_BYTES / 2;
}

/* LMDB never shortens its file. If something else has, touching the map could raise SIGBUS. */
static opaf_status measure(records *r, uint64_t *file_bytes, opaf_error *error)
{
    uint64_t known = r->file_bytes;
    struct stat about;
    if (fstat(r->fd, &about) != 0) {
        return records_fail(r, errno, "read", error);
    }
    *file_bytes = (uint64_t)about.st_size;
    if (*file_bytes < known) {
        return FAIL_DAMAGE(error, r->home, FILE_RECORDS, "it was truncated while in use");
    }
    r->file_bytes = *file_bytes;
    return OPAF_OK;
}

/* A new map fits the file again, and has no pages resident. */
static opaf_status remap(records *r, opaf_error *error)
{
    uint64_t file_bytes = 0;
    (void)pthread_rwlock_wrlock(&r->map_lock);
    opaf_status status = measure(r, &file_bytes, error);
    if (status == OPAF_OK && r->map_bytes > 0) {
        int code = mdb_env_set_mapsize(r->env, map_bytes_for(file_bytes));
        r->map_bytes = code == 0 ? map_bytes_for(file_bytes) : 0;
        status = code == 0 ? OPAF_OK : records_fail(r, code, "map", error);
    }
    r->touched_bytes = 0;
    (void)pthread_rwlock_unlock(&r->map_lock);
    return status;
}

static int try_start(records *r, unsigned flags, uint64_t file_bytes, MDB_txn **out)
{
    if (r->map_bytes == 0) {
        return ENOMEM;
    }
    if (flags != MDB_RDONLY && r->map_bytes < map_bytes_for(file_bytes)) {
        return MDB_MAP_RESIZED;
    }
    int code = mdb_txn_begin(r->env, NULL, flags, out);
    if (code == MDB_READERS_FULL && mdb_reader_check(r->env, NULL) == 0) {
        code = mdb_txn_begin(r->env, NULL, flags, out);
    }
    return code;
}

/* Holds the map's lock on success. */
opaf_status records_start(records *r, unsigned flags, MDB_txn **out, opaf_error *error)
{
    int code = MDB_MAP_RESIZED;
    for (int attempt = 0; code == MDB_MAP_RESIZED && attempt < 8; attempt++) {
        uint64_t file_bytes = 0;
        if (attempt > 0 || r->touched_bytes > RESIDENT_BYTES) {
            TRY(remap(r, error));
        }
        TRY(measure(r, &file_bytes, error));
        (void)pthread_rwlock_rdlock(&r->map_lock);
        code = try_start(r, flags, file_bytes, out);
        if (code != 0) {
            (void)pthread_rwlock_unlock(&r->map_lock);
        }
    }
    return code == 0 ? OPAF_OK : records_fail(r, code, "use", error);
}

void records_release(records *r, record_view *view)
{
    mdb_txn_abort(view->transaction);
    (void)pthread_rwlock_unlock(&r->map_lock);
    *view = (record_view){0};
}

void records_tidy(records *r)
{
    if (r->touched_bytes > TIDY_BYTES) {
        opaf_status status = remap(r, NULL);
        (void)status; /* The next transaction meets the same fault, and reports it. */
    }
}

/* One call maps all the pages, and reports a bad sector as an error where a fault raises SIGBUS. */
static bool populate(const uint8_t *bytes, size_t size)
{
    size_t lead = (uintptr_t)bytes % (size_t)getpagesize();
    return size < POPULATE_BYTES ||
           madvise((void *)(bytes - lead), lead + size, MADV_POPULATE_READ) == 0 || errno != EFAULT;
}

static opaf_status find(records *r, chunk_name name, size_t offset, size_t size, record_view *view,
                        opaf_error *error)
{
    uint8_t label[RECORD_LABEL_BYTES];
    chunk_name_encode(name, label);
    chunk_name_encode(name, label + RECORD_KEY_BYTES);
    MDB_val key = {RECORD_KEY_BYTES, label};
    MDB_val value = {0};
    int code = mdb_get(view->transaction, r->table, &key, &value);
    if (code != 0 && code != MDB_NOTFOUND) {
        return records_fail(r, code, "read", error);
    }
    if (code != 0 || value.mv_size < RECORD_LABEL_BYTES + offset + size) {
        return FAIL_DAMAGE(error, r->home, FILE_RECORDS, "a record is missing");
    }
    view->bytes = (const uint8_t *)value.mv_data + RECORD_LABEL_BYTES + offset;
    if (!populate(view->bytes, size)) {
        error_set(error, OPAF_ERROR_IO, "the disk cannot read a record");
        return records_unreadable(r->home, error);
    }
    view->is_labelled = offset > 0 || memcmp(value.mv_data, label, sizeof label) == 0;
    r->touched_bytes += size;
    return OPAF_OK;
}

opaf_status records_get(records *r, chunk_name name, size_t offset, size_t size, record_view *out,
                        opaf_error *error)
{
    TRY(records_start(r, MDB_RDONLY, &out->transaction, error));
    opaf_status status = find(r, name, offset, size, out, error);
    if (status != OPAF_OK) {
        records_release(r, out);
    }
    return status;
}

static opaf_status check(records *r, MDB_txn *t, bool is_thorough, uint64_t *free_bytes,
                         opaf_error *error)
{
    snapshot newest;
    TRY(pages_check_meta(r->fd, &newest, error));
    TRY(pages_check_trees(r->fd, &newest, is_thorough, free_bytes, error));
    uint8_t zeros[RECORD_KEY_BYTES] = {0};
    MDB_val key = {sizeof zeros, zeros};
    MDB_val marker = {0};
    MDB_dbi table;
    bool is_found = mdb_dbi_open(t, NULL, 0, &table) == 0 && mdb_get(t, table, &key, &marker) == 0;
    return records_check_marker(is_found ? marker : (MDB_val){0}, error);
}

opaf_status records_check(records *r, bool is_thorough, uint64_t *free_bytes, opaf_error *error)
{
    record_view pin = {0};
    TRY(records_start(r, MDB_RDONLY, &pin.transaction, error));
    opaf_status status = check(r, pin.transaction, is_thorough, free_bytes, error);
    records_release(r, &pin);
    return explain(r, status, error);
}

static int open_environment(records *r, uint64_t file_bytes)
{
    /* Without this, a stream of readers could keep the map from ever being replaced. */
    r->map_lock = (pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
    r->map_bytes = map_bytes_for(file_bytes);
    int code = mdb_env_create(&r->env);
    code = code ? code : mdb_env_set_mapsize(r->env, r->map_bytes);
    code = code ? code : mdb_env_set_maxreaders(r->env, MAX_READERS);
    code = code ? code : mdb_env_open(r->env, r->home->absolute, MDB_NOTLS, 0600);
    code = code ? code : mdb_env_get_fd(r->env, &r->fd);
    if (code != 0) {
        return code;
    }
    MDB_stat about;
    (void)mdb_env_stat(r->env, &about);
    r->page_bytes = about.ms_psize;
    return fcntl(r->fd, F_SETFD, FD_CLOEXEC) == 0 ? 0 : errno;
}

static opaf_status attach(records *r, uint64_t file_bytes, opaf_error *error)
{
    /* LMDB maps its lock file, so on a full disk an unallocated page of it would raise SIGBUS. */
    int readers = openat(r->home->fd, FILE_READERS, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    int code = readers < 0 ? errno : posix_fallocate(readers, 0, (MAX_READERS + 2) * 64);
    if (readers >= 0) {
        (void)close(readers);
    }
    if (code != 0) {
        errno = code;
        return FAIL_ERRNO(error, "cannot write %s/" FILE_READERS, r->home->path);
    }
    code = open_environment(r, file_bytes);
    if (code != 0) {
        return records_fail(r, code, "open", error);
    }
    record_view first = {0};
    TRY(records_start(r, MDB_RDONLY, &first.transaction, error));
    code = mdb_dbi_open(first.transaction, NULL, 0, &r->table);
    records_release(r, &first);
    return code == 0 ? OPAF_OK : records_fail(r, code, "open", error);
}

opaf_status records_open(records *r, const directory *home, opaf_error *error)
{
    *r = (records){.home = home};
    int fd;
    snapshot newest;
    TRY(records_check_library(error));
    TRY(disk_open(home, FILE_RECORDS, &fd, error));
    opaf_status status = pages_check_meta(fd, &newest, error);
    (void)close(fd);
    TRY(explain(r, status, error));
    TRY(attach(r, newest.file_bytes, error));
    uint64_t free_bytes;
    return records_check(r, false, &free_bytes, error);
}

opaf_status records_create(records *r, const directory *home, opaf_error *error)
{
    *r = (records){.home = home};
    TRY(records_check_library(error));
    TRY(attach(r, 0, error));
    TRY(records_touch(r, error));
    /* A build of LMDB can have another layout than its version number says. */
    uint64_t free_bytes;
    return records_check(r, false, &free_bytes, error);
}

void records_close(records *r)
{
    if (r->env) {
        mdb_env_close(r->env);
        (void)pthread_rwlock_destroy(&r->map_lock);
    }
    r->env = NULL;
}

void chunk_name_encode(chunk_name name, uint8_t key[RECORD_KEY_BYTES])
{
    uint64_t words[2] = {__builtin_bswap64(name.stream), __builtin_bswap64(name.index)};
    memcpy(key, words, sizeof words);
}

chunk_name chunk_name_decode(const uint8_t key[RECORD_KEY_BYTES])
{
    uint64_t words[2];
    memcpy(words, key, sizeof words);
    return (chunk_name){__builtin_bswap64(words[0]), __builtin_bswap64(words[1])};
}
