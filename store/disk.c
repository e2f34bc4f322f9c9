#include "store/disk.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/fork.h"
#include "base/ring.h"

enum {
    COPY_BYTES = 1 << 20
};

opaf_status path_join(char out[PATH_MAX], const char *first, const char *second, opaf_error *error)
{
    size_t length = strlen(first);
    while (length > 1 && first[length - 1] == '/') {
        length--;
    }
    if (length == 0) {
        return FAIL(error, OPAF_ERROR_USAGE, "the name of a directory is empty");
    }
    if (length + strlen(second) >= PATH_MAX) {
        return FAIL(error, OPAF_ERROR_USAGE, "the path %.100s... is too long", first);
    }
    (void)stpcpy(stpncpy(out, first, length), second);
    return OPAF_OK;
}

opaf_status directory_open(directory *d, const char *path, opaf_error *error)
{
    d->fd = -1;
    TRY(path_join(d->path, path, "", error));
    d->fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (d->fd < 0) {
        return FAIL_ERRNO(error, "cannot open the directory %s", d->path);
    }
    /* There is no such name below a directory that this user may not search. */
    bool is_named = realpath(path, d->absolute) && directory_require_in_place(d, NULL) == OPAF_OK;
    return is_named ? OPAF_OK : path_join(d->absolute, path, "", error);
}

opaf_status directory_require_in_place(const directory *d, opaf_error *error)
{
    struct stat opened;
    struct stat named;
    if (fstat(d->fd, &opened) != 0 || stat(d->absolute, &named) != 0 ||
        opened.st_dev != named.st_dev || opened.st_ino != named.st_ino) {
        return FAIL(error, OPAF_ERROR_IO,
                    "%s is no longer where it was opened. Close it, and open it where it is now.",
                    d->path);
    }
    return OPAF_OK;
}

void directory_close(directory *d)
{
    if (d->fd >= 0) {
        (void)close(d->fd);
    }
    d->fd = -1;
}

opaf_status directory_sync(const directory *d, opaf_error *error)
{
    return fsync(d->fd) == 0 ? OPAF_OK : FAIL_ERRNO(error, "cannot sync %s", d->path);
}

opaf_status directory_sync_parent(const char *path, opaf_error *error)
{
    char name[PATH_MAX];
    directory parent;
    TRY(path_join(name, path, "/..", error));
    TRY(directory_open(&parent, name, error));
    opaf_status status = directory_sync(&parent, error);
    directory_close(&parent);
    return status;
}

opaf_status directory_remove(const char *path, opaf_error *error)
{
    static const char *const names[] = {STORE_FILES};
    int fd = open(path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    if (fd >= 0) {
        for (size_t i = 0; i < LENGTH(names); i++) {
            (void)unlinkat(fd, names[i], 0);
        }
        (void)close(fd);
    }
    if (rmdir(path) != 0 && errno != ENOENT) {
        return FAIL_ERRNO(error, "cannot remove %s", path);
    }
    return OPAF_OK;
}

bool disk_read(int fd, void *bytes, size_t size, uint64_t offset)
{
    for (size_t done = 0; done < size;) {
        ssize_t got = pread(fd, (uint8_t *)bytes + done, size - done, (off_t)(offset + done));
        if (got == 0) {
            memset((uint8_t *)bytes + done, 0, size - done);
            break;
        }
        if (got < 0 && errno != EINTR) {
            return false;
        }
        done += got > 0 ? (size_t)got : 0;
    }
    return true;
}

bool disk_write(int fd, const void *bytes, size_t size, uint64_t offset)
{
    for (size_t done = 0; done < size;) {
        ssize_t put =
            pwrite(fd, (const uint8_t *)bytes + done, size - done, (off_t)(offset + done));
        if (put < 0 && errno != EINTR) {
            return false;
        }
        done += put > 0 ? (size_t)put : 0;
    }
    return true;
}

static opaf_status open_file(const directory *d, const char *name, bool is_withheld, int *fd,
                             opaf_error *error)
{
    struct stat about;
    *fd = -1;
    if (fstatat(d->fd, name, &about, 0) == 0 && !S_ISREG(about.st_mode)) {
        return FAIL_DAMAGE(error, d, name, "it is not a regular file");
    }
    *fd = is_withheld ? fork_open_withheld(d->fd, name, O_RDWR)
                      : openat(d->fd, name, O_RDWR | O_CLOEXEC);
    if (*fd < 0) {
        return errno == ENOENT ? FAIL_DAMAGE(error, d, name, "it is missing")
                               : FAIL_ERRNO(error, "cannot open %s/%s", d->path, name);
    }
    return OPAF_OK;
}

opaf_status disk_open(const directory *d, const char *name, int *fd, opaf_error *error)
{
    return open_file(d, name, false, fd, error);
}

opaf_status disk_open_ledger(const directory *d, int *fd, opaf_error *error)
{
    return open_file(d, FILE_LEDGER, true, fd, error);
}

static opaf_status load(const directory *d, const char *name, int fd, size_t limit, buffer *out,
                        opaf_error *error)
{
    off_t size = lseek(fd, 0, SEEK_END);
    if (size == 0 || (size > 0 && (size_t)size > limit)) {
        return FAIL_DAMAGE(error, d, name, "it is %s", size == 0 ? "empty" : "too large");
    }
    uint8_t *bytes = size > 0 ? buffer_extend(out, (size_t)size) : NULL;
    if (!bytes || !disk_read(fd, bytes, (size_t)size, 0)) {
        return FAIL_ERRNO(error, "cannot read %s/%s", d->path, name);
    }
    return OPAF_OK;
}

opaf_status disk_load(const directory *d, const char *name, size_t limit, buffer *out,
                      opaf_error *error)
{
    int fd;
    TRY(disk_open(d, name, &fd, error));
    opaf_status status = load(d, name, fd, limit, out, error);
    (void)close(fd);
    return status;
}

opaf_status disk_replace(const directory *d, const char *name, const buffer *contents,
                         opaf_error *error)
{
    if (contents->failed) {
        return FAIL_MEMORY(error);
    }
    int fd = openat(d->fd, FILE_NEXT, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, 0600);
    bool replaced = fd >= 0 && disk_write(fd, contents->data, contents->size, 0) &&
                    fdatasync(fd) == 0 && renameat(d->fd, FILE_NEXT, d->fd, name) == 0;
    opaf_status status = replaced ? directory_sync(d, error)
                                  : FAIL_ERRNO(error, "cannot write %s/%s", d->path, name);
    if (fd >= 0) {
        (void)close(fd);
    }
    if (!replaced) {
        (void)unlinkat(d->fd, FILE_NEXT, 0);
    }
    return status;
}

static bool copy(int in, int out)
{
    struct stat about;
    uint8_t *bytes = malloc(COPY_BYTES);
    bool is_done = bytes && fstat(in, &about) == 0;
    for (uint64_t at = 0; is_done && at < (uint64_t)about.st_size; at += COPY_BYTES) {
        size_t size = smaller(COPY_BYTES, (uint64_t)about.st_size - at);
        is_done = disk_read(in, bytes, size, at) && disk_write(out, bytes, size, at);
    }
    secret_free(bytes, COPY_BYTES);
    if (is_done) {
        (void)!fchown(out, about.st_uid, about.st_gid); /* Only root may, and needs to. */
    }
    return is_done && fsync(out) == 0;
}

opaf_status disk_copy(const directory *from, const directory *to, const char *name,
                      opaf_error *error)
{
    if (faccessat(from->fd, name, F_OK, 0) != 0 && errno == ENOENT) {
        return OPAF_OK;
    }
    int in;
    TRY(disk_open(from, name, &in, error));
    int out = openat(to->fd, name, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, 0600);
    opaf_status status = out >= 0 && copy(in, out) ? directory_sync(to, error)
                                                   : FAIL_ERRNO(error, "cannot copy %s/%s to %s",
                                                                from->path, name, to->path);
    (void)close(in);
    if (out >= 0) {
        (void)close(out);
    }
    return status;
}

opaf_status disk_damaged(const directory *d, const char *name, opaf_error *error)
{
    if (!error) {
        return OPAF_ERROR_DATA;
    }
    if (strcmp(name, FILE_PLAN) == 0) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "%s/%s is damaged: %s.\nReplace it with the plan file that was dealt, or with "
                    "the copy in the peer's store.",
                    d->path, name, error->message);
    }
    return FAIL(error, OPAF_ERROR_DATA,
                "%s/%s is damaged: %s.\nKeep the runs that are still whole with: opaf store verify "
                "--repair %s",
                d->path, name, error->message, d->path);
}
