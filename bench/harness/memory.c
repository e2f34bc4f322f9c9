#include "bench/harness/memory.h"

#include <fcntl.h>
#include <malloc.h>
#include <math.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

static const struct timespec INTERVAL = {.tv_nsec = 4000000};

/* statm counts pages: all, those in memory, and those of them that files back. */
static double own_bytes(void)
{
    char text[128] = "";
    int file = open("/proc/self/statm", O_RDONLY | O_CLOEXEC);
    if (file < 0) {
        return NAN;
    }
    ssize_t size = read(file, text, sizeof text - 1);
    (void)close(file);
    double pages[3];
    char *next = text;
    for (size_t i = 0; i < 3; i++) {
        pages[i] = (double)strtoull(next, &next, 10);
    }
    return size > 0 ? (pages[1] - pages[2]) * (double)sysconf(_SC_PAGESIZE) : NAN;
}

static void *watch(void *context)
{
    memory_watch *w = context;
    while (w->is_running) {
        w->peak = fmax(w->peak, own_bytes());
        (void)nanosleep(&INTERVAL, NULL);
    }
    return NULL;
}

void memory_watch_start(memory_watch *w)
{
#ifdef __GLIBC__
    /* Or memory that was freed before could be used again unseen. */
    (void)malloc_trim(0);
#endif
    w->before = w->peak = own_bytes();
    w->is_running = true;
    if (pthread_create(&w->thread, NULL, watch, w) != 0) {
        w->is_running = false;
    }
}

double memory_watch_stop(memory_watch *w)
{
    if (!atomic_exchange(&w->is_running, false)) {
        return NAN;
    }
    (void)pthread_join(w->thread, NULL);
    return fmax(w->peak, own_bytes()) - w->before;
}
