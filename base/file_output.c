/* Output files that appear whole or not at all.
 *
 * A file is written without a name where the file system allows it, so that even a killed process
 * leaves nothing behind. Committing links it under a temporary name and renames that. */
#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/secret.h"

struct output_file {
    int descriptor;
    int folder; /* The target's, or -1 if the output is written in place. */
    char path[PATH_MAX];
    char name[NAME_MAX + 1]; /* Within the folder, like the next. */
    char temporary[32];
    bool has_temporary; /* Something has that name, and goes when the output is closed. */
    bool has_surplus;   /* Space is reserved, perhaps past what is written. */
};

static const char *shown_path(const output_file *file)
{
    return strcmp(file->path, "-") == 0 ? "standard output" : file->path;
}

static opaf_status refuse_write(const output_file *file, opaf_error *error)
{
    return FAIL_ERRNO(error, "cannot write %s", shown_path(file));
}

static bool is_open_as(const struct stat *info, int descriptor)
{
    struct stat other;
    return fstat(descriptor, &other) == 0 && other.st_dev == info->st_dev &&
           other.st_ino == info->st_ino;
}

/* Splits `target`, which it overwrites, into the folder and the name. */
static bool open_folder(output_file *file, char *target)
{
    char *slash = strrchr(target, '/');
    const char *name = slash ? slash + 1 : target;
    size_t length = strlen(name);
    if (length == 0 || length > NAME_MAX) {
        errno = length == 0 ? ENOENT : ENAMETOOLONG;
        return false;
    }
    memcpy(file->name, name, length + 1);
    if (slash) {
        slash[1] = '\0';
    }
    file->folder = open(slash ? target : ".", O_PATH | O_DIRECTORY | O_CLOEXEC);
    return file->folder >= 0;
}

static bool open_draft(output_file *file, mode_t mode)
{
    if (access("/proc/self/fd", X_OK) == 0) {
        file->descriptor = openat(file->folder, ".", O_TMPFILE | O_WRONLY | O_CLOEXEC, mode);
    }
    if (file->descriptor < 0) {
        file->descriptor =
            openat(file->folder, file->temporary, O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, mode);
        file->has_temporary = file->descriptor >= 0;
    }
    return file->descriptor >= 0;
}

static bool open_target(output_file *file, mode_t mode)
{
    struct stat info;
    bool is_dash = strcmp(file->path, "-") == 0;
    bool exists = !is_dash && stat(file->path, &info) == 0;
    if (is_dash || (exists && is_open_as(&info, STDOUT_FILENO))) {
        file->descriptor = fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0);
        return file->descriptor >= 0;
    }
    if (exists && !S_ISREG(info.st_mode)) {
        file->descriptor = open(file->path, O_WRONLY | O_CLOEXEC);
        return file->descriptor >= 0;
    }
    /* A symbolic link is written through, and a write-protected file is respected. */
    char target[PATH_MAX];
    memcpy(target, file->path, sizeof target);
    if (exists && (!realpath(file->path, target) || access(target, W_OK) != 0)) {
        return false;
    }
    return open_folder(file, target) && open_draft(file, mode);
}

opaf_status output_open(const char *path, file_privacy privacy, output_file **out,
                        opaf_error *error)
{
    *out = NULL;
    size_t length = strlen(path);
    if (length >= PATH_MAX) {
        return FAIL(error, OPAF_ERROR_IO, "cannot write %.60s...: the path is too long", path);
    }
    uint64_t nonce = 0;
    TRY(secret_random(&nonce, sizeof nonce, error));
    output_file *file = malloc(sizeof *file);
    if (!file) {
        return FAIL_MEMORY(error);
    }
    *file = (output_file){.descriptor = -1, .folder = -1};
    memcpy(file->path, path, length + 1);
    (void)snprintf(file->temporary, sizeof file->temporary, ".opaf-%016" PRIx64, nonce);
    if (!open_target(file, privacy == FILE_SECRET ? 0600 : 0666)) {
        opaf_status status = refuse_write(file, error);
        output_close(file);
        return status;
    }
    *out = file;
    return OPAF_OK;
}

/* A name takes room too. Folders do not shrink, so one that was tried leaves its room behind. */
static bool has_room_for_name(const output_file *file)
{
    return file->has_temporary ||
           (mknodat(file->folder, file->temporary, S_IFREG | 0600, 0) == 0 &&
            unlinkat(file->folder, file->temporary, 0) == 0) ||
           (errno != ENOSPC && errno != EDQUOT);
}

static bool reserve_in_draft(output_file *file, off_t size)
{
    file->has_surplus = true;
    do {
        errno = posix_fallocate(file->descriptor, 0, size);
    } while (errno == EINTR);
    return (errno == 0 || errno == EOPNOTSUPP) && has_room_for_name(file);
}

/* Standard output may be a file that others write to as well, so its length must stay. */
static bool reserve_in_place(output_file *file, off_t size)
{
    struct stat info;
    if (fstat(file->descriptor, &info) != 0) {
        return false;
    }
    if (S_ISCHR(info.st_mode)) {
        return write(file->descriptor, "", 0) == 0;
    }
    return !S_ISREG(info.st_mode) ||
           fallocate(file->descriptor, FALLOC_FL_KEEP_SIZE, info.st_size, size) == 0 ||
           errno == EOPNOTSUPP;
}

opaf_status output_reserve(output_file *file, size_t size, opaf_error *error)
{
    bool is_reserved = size == 0 || (file->folder >= 0 ? reserve_in_draft(file, (off_t)size)
                                                       : reserve_in_place(file, (off_t)size));
    return is_reserved
               ? OPAF_OK
               : FAIL_ERRNO(error, "cannot make room for %zu bytes in %s", size, shown_path(file));
}

opaf_status output_write(output_file *file, const void *bytes, size_t size, opaf_error *error)
{
    for (size_t done = 0; done < size;) {
        ssize_t step = write(file->descriptor, (const uint8_t *)bytes + done, size - done);
        if (step < 0 && errno != EINTR) {
            return refuse_write(file, error);
        }
        done += step < 0 ? 0 : (size_t)step;
    }
    return OPAF_OK;
}

const char *output_path(const output_file *file)
{
    return file->path;
}

static bool have_one_name(const output_file *a, const output_file *b)
{
    struct stat folder;
    return a->folder >= 0 && b->folder >= 0 && strcmp(a->name, b->name) == 0 &&
           fstat(a->folder, &folder) == 0 && is_open_as(&folder, b->folder);
}

opaf_status output_check_distinct(output_file *const *files, size_t count, opaf_error *error)
{
    for (size_t i = 0; i < count; i++) {
        for (size_t j = 0; j < i; j++) {
            bool both_dash = strcmp(files[i]->path, "-") == 0 && strcmp(files[j]->path, "-") == 0;
            if (both_dash || have_one_name(files[i], files[j])) {
                return FAIL(error, OPAF_ERROR_USAGE,
                            "two outputs both go to %s. Give each its own file.", files[i]->path);
            }
        }
    }
    return OPAF_OK;
}

/* Does all that can fail for lack of space, before any file takes its name. */
static bool prepare(output_file *file)
{
    if (file->has_surplus &&
        ftruncate(file->descriptor, lseek(file->descriptor, 0, SEEK_CUR)) != 0) {
        return false;
    }
    if (fdatasync(file->descriptor) != 0 && errno != EINVAL) {
        return false;
    }
    if (!file->has_temporary) {
        char draft[40];
        (void)snprintf(draft, sizeof draft, "/proc/self/fd/%d", file->descriptor);
        file->has_temporary =
            linkat(AT_FDCWD, draft, file->folder, file->temporary, AT_SYMLINK_FOLLOW) == 0;
    }
    return file->has_temporary;
}

static bool exchange_names(const output_file *file)
{
    return renameat2(file->folder, file->temporary, file->folder, file->name, RENAME_EXCHANGE) == 0;
}

/* An older file of that name moves to the temporary name, so that `withdraw` can put it back. */
static bool publish(output_file *file)
{
    struct stat old;
    bool replaces_file =
        fstatat(file->folder, file->name, &old, AT_SYMLINK_NOFOLLOW) == 0 && S_ISREG(old.st_mode);
    if (replaces_file && exchange_names(file)) {
        return true;
    }
    file->has_temporary = renameat(file->folder, file->temporary, file->folder, file->name) != 0;
    return !file->has_temporary;
}

static void withdraw(const output_file *file)
{
    if (file->has_temporary) {
        (void)exchange_names(file);
    } else if (file->folder >= 0) {
        (void)unlinkat(file->folder, file->name, 0);
    }
}

opaf_status output_commit(output_file *const *files, size_t count, opaf_error *error)
{
    TRY(output_check_distinct(files, count, error));
    for (size_t i = 0; i < count; i++) {
        if (files[i]->folder >= 0 && !prepare(files[i])) {
            return refuse_write(files[i], error);
        }
    }
    for (size_t i = 0; i < count; i++) {
        if (files[i]->folder >= 0 && !publish(files[i])) {
            opaf_status status = refuse_write(files[i], error);
            while (i > 0) {
                withdraw(files[--i]);
            }
            return status;
        }
    }
    return OPAF_OK;
}

void output_close(output_file *file)
{
    if (!file) {
        return;
    }
    if (file->has_temporary) {
        (void)unlinkat(file->folder, file->temporary, 0);
    }
    if (file->descriptor >= 0) {
        (void)close(file->descriptor);
    }
    if (file->folder >= 0) {
        (void)close(file->folder);
    }
    free(file);
}

opaf_status file_write(const char *path, file_privacy privacy, const void *bytes, size_t size,
                       opaf_error *error)
{
    output_file *file = NULL;
    TRY(output_open(path, privacy, &file, error));
    opaf_status status = output_write(file, bytes, size, error);
    if (status == OPAF_OK) {
        status = output_commit(&file, 1, error);
    }
    output_close(file);
    return status;
}
