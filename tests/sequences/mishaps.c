#include "tests/sequences/mishaps.h"

#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/sequences/witness.h"
#include "tests/support/test.h"

enum {
    SLOW_WRITE_MICROSECONDS = 300,
    EXIT_REFUSED = 42 /* Not the status of a sanitizer. */
};

static mishap own;
static atomic_uint calls;
static const char *stranded;

pid_t child_start(bool (*work)(void *context), void *context, mishap m)
{
    pid_t child = fork();
    assert_true(child >= 0);
    if (child == 0) {
        (void)signal(SIGSEGV, SIG_DFL); /* cmocka's handler would go on with the tests. */
        own = m;
        calls = 0;
        _exit(work(context) ? 0 : EXIT_REFUSED);
    }
    return child;
}

child_end child_wait(pid_t child)
{
    int status = 0;
    assert_int_equal(waitpid(child, &status, 0), child);
    if (WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL) {
        return CHILD_KILLED;
    }
    if (status != 0 && !(WIFEXITED(status) && WEXITSTATUS(status) == EXIT_REFUSED)) {
        witness_report("a child crashed");
    }
    return status == 0 ? CHILD_SUCCEEDED : CHILD_FAILED;
}

void mishap_strand(const char *text)
{
    stranded = text;
}

static void count_call(void)
{
    if (own.fatal_call != 0 && ++calls == own.fatal_call) {
        (void)raise(SIGKILL);
    }
}

/* The linker sends the product's calls of `name` to wrapped_name, and real_name to the original. */
#define WRAP(type, name, parameters)                      \
    type real_##name parameters __asm__("__real_" #name); \
    type wrapped_##name parameters __asm__("__wrap_" #name)

WRAP(int, fsync, (int fd));
WRAP(int, fdatasync, (int fd));
WRAP(int, rename, (const char *from, const char *to));
WRAP(ssize_t, send, (int fd, const void *bytes, size_t size, int flags));
WRAP(bool, disk_write, (int fd, const void *bytes, size_t size, uint64_t offset));

int wrapped_fsync(int fd)
{
    count_call();
    return real_fsync(fd);
}

int wrapped_fdatasync(int fd)
{
    count_call();
    return real_fdatasync(fd);
}

int wrapped_rename(const char *from, const char *to)
{
    if (stranded && strstr(from, stranded)) {
        errno = EXDEV;
        return -1;
    }
    return real_rename(from, to);
}

ssize_t wrapped_send(int fd, const void *bytes, size_t size, int flags)
{
    count_call();
    return real_send(fd, bytes, size, flags);
}

bool wrapped_disk_write(int fd, const void *bytes, size_t size, uint64_t offset)
{
    if (own.is_slow) {
        (void)usleep(SLOW_WRITE_MICROSECONDS);
    }
    return real_disk_write(fd, bytes, size, offset);
}
