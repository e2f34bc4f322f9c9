/* Makes one of a program's writes, syncs, renames or sends go wrong. Loaded with LD_PRELOAD.
 *
 * OPAF_FAULT is "KIND N", where N counts such calls from 1, in all threads:
 *   kill   SIGKILL at call N, after half of a large write.
 *   fail   Call N on a file fails with EIO.
 *   full   Call N writes half, and later writes to files fail with ENOSPC.
 *   stop   SIGSTOP at call N.
 *   space  The disk claims to have N bytes free.
 * Two kinds count nothing:
 *   sector Every pread of byte N of a data.mdb fails with EIO.
 *   lmdb   LMDB claims to be version N.0.0.
 * If OPAF_FAULT_LOG names a file, each call adds a line to it: what it is, and on which file. */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/statvfs.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#include "tests/faults/trace.h"

enum {
    TORN_BYTES = 8192 /* The kernel does not cut a write within a page. */
};

static atomic_long calls;

/* The number after `kind` in OPAF_FAULT, or LONG_MAX. */
static long setting(const char *kind)
{
    const char *fault = getenv("OPAF_FAULT");
    return fault && strncmp(fault, kind, strlen(kind)) == 0 ? strtol(fault + strlen(kind), NULL, 10)
                                                            : LONG_MAX;
}

/* `target` starts as zeros. */
static void name_file(int fd, char target[PATH_MAX])
{
    char link[64];
    (void)snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    (void)!readlink(link, target, PATH_MAX - 1);
}

static void log_call(const char *call, int fd)
{
    const char *path = getenv("OPAF_FAULT_LOG");
    int log = path ? open(path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600) : -1;
    if (log >= 0) {
        char target[PATH_MAX] = "";
        name_file(fd, target);
        (void)dprintf(log, "%s %s\n", call, target);
        (void)close(log);
    }
}

/* Counts a call that is not a write. False if it is to fail. */
static bool may_proceed(const char *call, int fd, bool is_on_file)
{
    long number = ++calls;
    log_call(call, fd);
    if (number == setting("kill") || number == setting("stop")) {
        (void)raise(number == setting("kill") ? SIGKILL : SIGSTOP);
    }
    errno = EIO;
    return !is_on_file || number != setting("fail");
}

/* An offset of -1 means the file's own. */
static ssize_t write_pieces(int fd, const struct iovec *pieces, int count, off_t offset)
{
    struct stat about;
    if (fd <= STDERR_FILENO || fstat(fd, &about) != 0 || !S_ISREG(about.st_mode)) {
        return syscall(SYS_pwritev2, fd, pieces, count, offset, 0, 0);
    }
    long number = ++calls;
    log_call("write", fd);
    bool is_cut = number == setting("kill") || number == setting("full");
    struct iovec half = {pieces[0].iov_base, pieces[0].iov_len / TORN_BYTES * (TORN_BYTES / 2)};
    ssize_t written = -1;
    errno = number == setting("fail") ? EIO : ENOSPC;
    if (is_cut && half.iov_len > 0) {
        written = syscall(SYS_pwritev2, fd, &half, 1, offset, 0, 0);
    } else if (!is_cut && number != setting("fail") && number < setting("full")) {
        written = syscall(SYS_pwritev2, fd, pieces, count, offset, 0, 0);
    }
    if (written > 0) {
        trace_event(fcntl(fd, F_GETFL) & O_DSYNC ? "write-through" : "write", fd, offset,
                    (size_t)written);
    }
    if (number == setting("kill") || number == setting("stop")) {
        (void)raise(number == setting("kill") ? SIGKILL : SIGSTOP);
    }
    return written;
}

/* The C library's headers name these parameters in its reserved style. */
/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name) */
ssize_t write(int fd, const void *bytes, size_t size)
{
    return write_pieces(fd, &(struct iovec){(void *)bytes, size}, 1, -1);
}

ssize_t writev(int fd, const struct iovec *pieces, int count)
{
    return write_pieces(fd, pieces, count, -1);
}

ssize_t pwrite(int fd, const void *bytes, size_t size, off_t offset)
{
    return write_pieces(fd, &(struct iovec){(void *)bytes, size}, 1, offset);
}

ssize_t pwrite64(int fd, const void *bytes, size_t size, off64_t offset)
{
    return pwrite(fd, bytes, size, offset);
}

ssize_t pread(int fd, void *bytes, size_t size, off_t offset)
{
    char target[PATH_MAX] = "";
    if (setting("sector") >= offset && (size_t)(setting("sector") - offset) < size) {
        name_file(fd, target);
    }
    errno = EIO;
    return strstr(target, "/data.mdb") ? -1 : syscall(SYS_pread64, fd, bytes, size, offset);
}

static int sync_by(long call, int fd)
{
    int result = may_proceed("sync", fd, true) ? (int)syscall(call, fd) : -1;
    trace_event("sync", fd, 0, 0);
    return result;
}

int fsync(int fd)
{
    return sync_by(SYS_fsync, fd);
}

int fdatasync(int fd)
{
    return sync_by(SYS_fdatasync, fd);
}

int renameat(int from_folder, const char *from, int to_folder, const char *to)
{
    int result = may_proceed("rename", to_folder, true)
                     ? (int)syscall(SYS_renameat2, from_folder, from, to_folder, to, 0)
                     : -1;
    trace_event("rename", to_folder, 0, 0);
    return result;
}

int rename(const char *from, const char *to)
{
    return renameat(AT_FDCWD, from, AT_FDCWD, to);
}

ssize_t send(int fd, const void *bytes, size_t size, int flags)
{
    (void)may_proceed("send", fd, false);
    trace_event("send", fd, 0, 0);
    return syscall(SYS_sendto, fd, bytes, size, flags, NULL, 0);
}

int statvfs(const char *path, struct statvfs *out)
{
    struct statfs disk;
    if (statfs(path, &disk) != 0) {
        return -1;
    }
    bool is_real = setting("space") == LONG_MAX;
    *out = (struct statvfs){.f_frsize = is_real ? (unsigned long)disk.f_frsize : 1,
                            .f_bavail = is_real ? disk.f_bavail : (fsblkcnt_t)setting("space")};
    return 0;
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

char *mdb_version(int *major, int *minor, int *patch);
char *mdb_version(int *major, int *minor, int *patch)
{
    char *(*real)(int *, int *, int *);
    *(void **)&real = dlsym(RTLD_NEXT, "mdb_version");
    char *text = real(major, minor, patch);
    if (setting("lmdb") != LONG_MAX) {
        *major = (int)setting("lmdb");
        *minor = *patch = 0;
    }
    return text;
}
