#include "tests/faults/trace.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

enum {
    MOST_FILES = 256
};

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static FILE *listing;

/* Each file stays open, so that no later one gets its number. */
static int list(const char *path, const struct stat *about, int kind, struct FTW *walk)
{
    static ino_t held[MOST_FILES];
    (void)walk;
    size_t i = 0;
    while (i < MOST_FILES && held[i] != 0 && held[i] != about->st_ino) {
        i++;
    }
    if (kind != FTW_NS && i < MOST_FILES && held[i] == 0 && open(path, O_PATH | O_CLOEXEC) >= 0) {
        held[i] = about->st_ino;
    }
    if (kind != FTW_NS) {
        fprintf(listing, "%lu %c %s\n", about->st_ino, kind == FTW_D ? 'd' : 'f', path);
    }
    return 0;
}

static void copy_bytes(int fd, off_t offset, size_t size, FILE *out)
{
    char link[64];
    (void)snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    int in = open(link, O_RDONLY | O_CLOEXEC);
    char *bytes = calloc(size, 1);
    if (in < 0 || !bytes || syscall(SYS_pread64, in, bytes, size, offset) != (long)size) {
        abort();
    }
    (void)fwrite(bytes, 1, size, out);
    free(bytes);
    (void)close(in);
}

void trace_event(const char *kind, int fd, off_t offset, size_t size)
{
    const char *path = getenv("OPAF_TRACE"), *root = getenv("OPAF_TRACE_ROOT");
    if (!path || !root) {
        return;
    }
    int saved = errno;
    struct stat about = {0};
    char *text = NULL;
    size_t length = 0;
    (void)pthread_mutex_lock(&mutex);
    FILE *out = fopen(path, "ae");
    listing = open_memstream(&text, &length);
    if (!out || !listing) {
        abort();
    }
    (void)flock(fileno(out), LOCK_EX);
    (void)nftw(root, list, 4, FTW_PHYS);
    (void)fclose(listing);
    (void)fstat(fd, &about);
    offset = offset < 0 ? lseek(fd, 0, SEEK_CUR) - (off_t)size : offset;
    fprintf(out, "%s %lu %ld %zu %zu\n", kind, about.st_ino, offset, size, length);
    if (size > 0) {
        copy_bytes(fd, offset, size, out);
    }
    (void)fwrite(text, 1, length, out);
    (void)fclose(out);
    free(text);
    (void)pthread_mutex_unlock(&mutex);
    errno = saved;
}
