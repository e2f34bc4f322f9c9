/* A store's directory, and the system calls on it that must not be half done. */
#ifndef OPAF_STORE_DISK_H
#define OPAF_STORE_DISK_H

#include <limits.h>

#include "base/buffer.h"
#include "base/secret.h"

#define FILE_LEDGER "ledger"
#define FILE_HISTORY "history"
#define FILE_PLAN "plan"
#define FILE_KEEPER "keeper"
#define FILE_CREDENTIALS "credentials"
#define FILE_RECORDS "data.mdb"
#define FILE_READERS "lock.mdb"
#define FILE_NEXT "next" /* The replacement for another file, until it is whole. */
#define FILE_MASKED "masked-weights"
#define FILE_MASKED_NEXT "masked-weights.next"
#define STORE_FILES                                                                           \
    FILE_LEDGER, FILE_HISTORY, FILE_PLAN, FILE_KEEPER, FILE_RECORDS, FILE_READERS, FILE_NEXT, \
        FILE_MASKED, FILE_MASKED_NEXT, FILE_CREDENTIALS

typedef struct {
    int fd; /* -1 while closed. */
    char path[PATH_MAX];
    char absolute[PATH_MAX]; /* For opening by name after the working directory has changed. */
} directory;

STATUS directory_open(directory *d, const char *path, opaf_error *error);
void directory_close(directory *d);
/* Fails if `absolute` no longer names the directory. */
STATUS directory_require_in_place(const directory *d, opaf_error *error);
STATUS directory_sync(const directory *d, opaf_error *error);
/* Makes a directory's own name durable. */
STATUS directory_sync_parent(const char *path, opaf_error *error);
/* Deletes a directory that holds nothing but a store's files. One that is absent is no failure. */
STATUS directory_remove(const char *path, opaf_error *error);
/* Writes `first`, less its trailing slashes, and then `second`. */
STATUS path_join(char out[PATH_MAX], const char *first, const char *second, opaf_error *error);

/* Opens a regular file for reading and writing. A missing one counts as damage. */
STATUS disk_open(const directory *d, const char *name, int *fd, opaf_error *error);
/* The same for the ledger, whose descriptors hold locks. Close it with fork_close_withheld. */
STATUS disk_open_ledger(const directory *d, int *fd, opaf_error *error);
/* Appends a whole file to `out`. */
STATUS disk_load(const directory *d, const char *name, size_t limit, buffer *out,
                 opaf_error *error);
/* Atomic and durable. The old contents are not erased, so this is not for secrets. */
STATUS disk_replace(const directory *d, const char *name, const buffer *contents,
                    opaf_error *error);

/* Durably copies a file with its owner, if it exists. A failure may leave part of it. */
STATUS disk_copy(const directory *from, const directory *to, const char *name, opaf_error *error);

/* Both return false with errno set. What lies past the end of the file reads as zeros. */
bool disk_read(int fd, void *bytes, size_t size, uint64_t offset);
bool disk_write(int fd, const void *bytes, size_t size, uint64_t offset);

/* Turns the failure in `error` into a report that file `name` is damaged, with the way out. */
STATUS disk_damaged(const directory *d, const char *name, opaf_error *error);
#define FAIL_DAMAGE(error, d, name, ...) \
    (error_set((error), OPAF_ERROR_DATA, __VA_ARGS__), disk_damaged((d), (name), (error)))

#endif
