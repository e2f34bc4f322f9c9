#include "base/fork.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    MAX_WITHHELD = 1 << 20 /* Linux's usual ceiling. A child keeps any higher descriptor. */
};

/* All zeros in a child, which for a mutex means free. The kernel sees to that even where no handler
 * runs, as after _Fork or clone, and the handler does where the kernel cannot. */
typedef struct {
    atomic_uint_least64_t generation;
    pthread_mutex_t renewing;
    pthread_mutex_t withholding;
    bool owns_withheld; /* Otherwise that set is an ancestor's. */
} own_state;

static pthread_once_t once = PTHREAD_ONCE_INIT;
static own_state unwiped;
static own_state *own = &unwiped;
static atomic_uint_least64_t latest_generation;
static uint8_t withheld[MAX_WITHHELD / 8];
static int withheld_end;

static void lock_withheld(void)
{
    (void)pthread_mutex_lock(&own->withholding);
    if (!own->owns_withheld) {
        memset(withheld, 0, ((size_t)withheld_end + 7) / 8);
        withheld_end = 0;
        own->owns_withheld = true;
    }
}

static void unlock_withheld(void)
{
    int saved = errno;
    (void)pthread_mutex_unlock(&own->withholding);
    errno = saved;
}

static void mark(int fd, bool is_withheld)
{
    if (fd >= 0 && fd < MAX_WITHHELD) {
        uint8_t bit = (uint8_t)(1U << fd % 8);
        withheld[fd / 8] =
            (uint8_t)(is_withheld ? withheld[fd / 8] | bit : withheld[fd / 8] & ~bit);
        withheld_end = fd < withheld_end ? withheld_end : fd + 1;
    }
}

static void before_fork(void)
{
    (void)pthread_mutex_lock(&own->renewing);
    lock_withheld();
}

static void in_parent(void)
{
    unlock_withheld();
    fork_unlock();
}

static void in_child(void)
{
    for (int fd = 0; fd < withheld_end; fd++) {
        if (withheld[fd / 8] >> fd % 8 & 1) {
            (void)close(fd);
        }
    }
    memset(own, 0, sizeof *own);
}

static void set_up(void)
{
    void *page =
        mmap(NULL, sizeof *own, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (page != MAP_FAILED) {
        (void)madvise(page, sizeof *own, MADV_WIPEONFORK);
        own = page;
    }
    (void)pthread_atfork(before_fork, in_parent, in_child);
}

uint64_t fork_generation(void)
{
    (void)pthread_once(&once, set_up);
    uint64_t generation = own->generation;
    if (generation == 0) {
        (void)atomic_compare_exchange_strong(&own->generation, &generation, ++latest_generation);
    }
    return own->generation;
}

void fork_withhold(int fd)
{
    (void)pthread_once(&once, set_up);
    lock_withheld();
    mark(fd, true);
    unlock_withheld();
}

int fork_open_withheld(int folder, const char *name, int flags)
{
    (void)pthread_once(&once, set_up);
    lock_withheld();
    int fd = openat(folder, name, flags | O_CLOEXEC, 0600);
    mark(fd, true);
    unlock_withheld();
    return fd;
}

void fork_close_withheld(int fd)
{
    lock_withheld();
    mark(fd, false);
    (void)close(fd);
    unlock_withheld();
}

void fork_lock(void)
{
    (void)pthread_once(&once, set_up);
    (void)pthread_mutex_lock(&own->renewing);
}

void fork_unlock(void)
{
    (void)pthread_mutex_unlock(&own->renewing);
}
