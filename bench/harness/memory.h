/* The most memory of its own that this process takes on over a stretch of time. Mapped files, such
 * as a store, do not count: the kernel can drop them. It keeps no peak without them, so a thread
 * looks every few milliseconds. */
#ifndef OPAF_BENCH_HARNESS_MEMORY_H
#define OPAF_BENCH_HARNESS_MEMORY_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>

typedef struct {
    pthread_t thread;
    atomic_bool is_running;
    double before;
    double peak;
} memory_watch;

/* The watch must stay where it is until it stops. */
void memory_watch_start(memory_watch *w);
/* Bytes above what the process held at the start. NaN if the watch is zeroed or has stopped, or if
 * the system does not tell. */
double memory_watch_stop(memory_watch *w);

#endif
