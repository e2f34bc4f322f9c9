#include "store/lock.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <unistd.h>

#include "base/fork.h"
#include "base/interrupt.h"

/* The locks are the first bytes. Then come a byte for each process, among those that serve or those
 * that tend, and a range for each entry. */
#define PROCESS_RANGE (UINT64_C(1) << 31)
#define SERVING_BYTES (UINT64_C(1) << 32)
#define TENDING_BYTES (SERVING_BYTES + PROCESS_RANGE)
#define ENTRY_RANGE (UINT64_C(1) << 48)

#define IS_TAKEN_WHOLE "is being repaired or moved. Try again when that is done."

enum {
    FIRST_PAUSE_NS = 20 * 1000,
    LONGEST_PAUSE_NS = 1000 * 1000,
    LONGEST_WAIT_SECONDS = 1000 * 1000 * 1000
};

static struct flock range_of(int type, uint64_t start, uint64_t length)
{
    return (struct flock){.l_type = (short)type,
                          .l_whence = SEEK_SET,
                          .l_start = (off_t)start,
                          .l_len = (off_t)length};
}

static bool try_lock(int fd, int type, uint64_t start, uint64_t length)
{
    struct flock range = range_of(type, start, length);
    return fcntl(fd, F_OFD_SETLK, &range) == 0;
}

static bool is_taken(int code)
{
    return code == EAGAIN || code == EACCES;
}

void locks_init(locks *l, int fd, const char *path)
{
    l->fd = fd;
    l->path = path;
    for (size_t i = 0; i < LOCK_COUNT; i++) {
        l->mutexes[i] = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    }
}

void locks_destroy(locks *l)
{
    for (size_t i = 0; i < LOCK_COUNT; i++) {
        (void)pthread_mutex_destroy(&l->mutexes[i]);
    }
}

static opaf_status time_out(const locks *l, lock_kind which, double timeout, opaf_error *error)
{
    static const char *const holders[LOCK_COUNT] = {
        [LOCK_ADMIN] = "another command is adding runs to it or moving them",
        [LOCK_SPENDING] = "another session is reserving runs from it",
        [LOCK_LEDGER] = "another session or command is writing its ledger"};
    return FAIL(error, OPAF_ERROR_TIMEOUT, "%s is still busy after %g seconds: %s", l->path,
                timeout, holders[which]);
}

/* A blocking lock could be cut short only by a signal, which is not a library's to use. */
static opaf_status poll_lock(locks *l, lock_kind which, double deadline, double timeout,
                             opaf_error *error)
{
    struct timespec pause = {.tv_nsec = FIRST_PAUSE_NS};
    while (!try_lock(l->fd, F_WRLCK, which, 1)) {
        if (!is_taken(errno)) {
            return FAIL_ERRNO(error, "cannot lock %s", l->path);
        }
        if (deadline_has_passed(deadline)) {
            return time_out(l, which, timeout, error);
        }
        (void)nanosleep(&pause, NULL);
        pause.tv_nsec += pause.tv_nsec < LONGEST_PAUSE_NS ? FIRST_PAUSE_NS : 0;
    }
    return OPAF_OK;
}

static bool lock_mutex(pthread_mutex_t *mutex, double deadline)
{
    double end =
        interrupt_is_set() ? fmin(deadline, clock_seconds() + INTERRUPT_SECONDS) : deadline;
    struct timespec until = {.tv_sec = (time_t)end, .tv_nsec = (long)((end - floor(end)) * 1e9)};
    return pthread_mutex_clocklock(mutex, CLOCK_MONOTONIC, &until) == 0;
}

opaf_status lock_acquire(locks *l, lock_kind which, double timeout, opaf_error *error)
{
    double deadline = clock_seconds() + fmin(fmax(timeout, 0), LONGEST_WAIT_SECONDS);
    while (!lock_mutex(&l->mutexes[which], deadline)) {
        if (deadline_has_passed(deadline)) {
            return time_out(l, which, timeout, error);
        }
    }
    opaf_status status = poll_lock(l, which, deadline, timeout, error);
    if (status != OPAF_OK) {
        (void)pthread_mutex_unlock(&l->mutexes[which]);
    }
    return status;
}

void lock_release(locks *l, lock_kind which)
{
    (void)try_lock(l->fd, F_UNLCK, which, 1);
    (void)pthread_mutex_unlock(&l->mutexes[which]);
}

bool lock_was_free(locks *l, lock_kind which)
{
    return pthread_mutex_trylock(&l->mutexes[which]) == 0;
}

static opaf_status refuse_lock(const locks *l, const char *cause, opaf_error *error)
{
    return is_taken(errno) ? FAIL(error, OPAF_ERROR_IO, "%s %s", l->path, cause)
                           : FAIL_ERRNO(error, "cannot lock %s", l->path);
}

/* Whether another description has registered that byte, and has not just taken a whole range. */
static bool is_registered(const locks *l, uint64_t byte)
{
    struct flock holder = range_of(F_WRLCK, byte, 1);
    return fcntl(l->fd, F_OFD_GETLK, &holder) == 0 && holder.l_type != F_UNLCK && holder.l_len == 1;
}

static opaf_status register_process(locks *l, uint64_t range, opaf_error *error)
{
    uint64_t self = (uint64_t)getpid();
    opaf_status status =
        try_lock(l->fd, F_WRLCK, range + self, 1) ? OPAF_OK : refuse_lock(l, IS_TAKEN_WHOLE, error);
    if (is_registered(l, SERVING_BYTES + self) || is_registered(l, TENDING_BYTES + self)) {
        return FAIL(error, OPAF_ERROR_USAGE,
                    "%s is already open in this process, or in a container's process with the "
                    "same ID. Name each store once.",
                    l->path);
    }
    return status;
}

opaf_status locks_register(locks *l, store_use use, opaf_error *error)
{
    if (use == STORE_VISITED) {
        /* No process has the ID 0. */
        return try_lock(l->fd, F_RDLCK, TENDING_BYTES, 1) ? OPAF_OK
                                                          : refuse_lock(l, IS_TAKEN_WHOLE, error);
    }
    if (use != STORE_SOLE) {
        return register_process(l, use == STORE_SERVED ? SERVING_BYTES : TENDING_BYTES, error);
    }
    if (!try_lock(l->fd, F_WRLCK, SERVING_BYTES, 2 * PROCESS_RANGE)) {
        return refuse_lock(l, "is in use. Stop the programs that have it open, then try again.",
                           error);
    }
    return OPAF_OK;
}

opaf_status locks_exclude_parties(locks *l, opaf_error *error)
{
    if (!try_lock(l->fd, F_WRLCK, SERVING_BYTES, PROCESS_RANGE)) {
        return refuse_lock(l,
                           "is being served, and this would empty it. Nothing was moved.\nCheck "
                           "the order of the arguments, or stop the programs that have it open.",
                           error);
    }
    return OPAF_OK;
}

void locks_admit_parties(locks *l)
{
    (void)try_lock(l->fd, F_UNLCK, SERVING_BYTES, PROCESS_RANGE);
}

void locks_drop(locks *l)
{
    if (l->fd >= 0) {
        (void)try_lock(l->fd, F_UNLCK, 0, 0);
    }
    l->fd = -1;
}

bool pin_set(int fd, size_t entry_index, uint64_t chunk)
{
    return try_lock(fd, F_RDLCK, entry_index * ENTRY_RANGE + chunk, 1);
}

bool pin_find(int fd, size_t entry_index, uint64_t *chunk)
{
    uint64_t start = entry_index * ENTRY_RANGE;
    *chunk = UINT64_MAX;
    /* The system names any one lock in a range, so look again below each that it names. */
    for (uint64_t length = ENTRY_RANGE; length > 0; length = *chunk) {
        struct flock range = range_of(F_WRLCK, start, length);
        if (fcntl(fd, F_OFD_GETLK, &range) != 0) {
            return false;
        }
        if (range.l_type == F_UNLCK) {
            break;
        }
        *chunk = (uint64_t)range.l_start > start ? (uint64_t)range.l_start - start : 0;
    }
    return true;
}

void pins_close(int fd)
{
    if (fd >= 0) {
        fork_close_withheld(fd);
    }
}
