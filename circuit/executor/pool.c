#include "circuit/executor/pool.h"

#include <pthread.h>
#include <signal.h>
#include <stdlib.h>

#include "base/fork.h"

struct pool {
    uint64_t generation;
    pthread_mutex_t lock; /* Guards the job and its counts. */
    pthread_cond_t has_parts, is_done;
    pool_job *job;
    void *context;
    size_t parts, taken, finished;
    bool is_closing;
    size_t started;
    pthread_t threads[];
};

opaf_status pool_create(size_t threads, pool **out, opaf_error *error)
{
    pool *p = malloc(sizeof *p + threads * sizeof(pthread_t));
    if (!p) {
        return FAIL_MEMORY(error);
    }
    *p = (pool){.generation = fork_generation(),
                .lock = PTHREAD_MUTEX_INITIALIZER,
                .has_parts = PTHREAD_COND_INITIALIZER,
                .is_done = PTHREAD_COND_INITIALIZER};
    *out = p;
    return OPAF_OK;
}

/* The lock is held before and after. */
static void take_parts(pool *p)
{
    while (p->taken < p->parts) {
        size_t part = p->taken++;
        (void)pthread_mutex_unlock(&p->lock);
        p->job(p->context, part);
        (void)pthread_mutex_lock(&p->lock);
        if (++p->finished == p->parts) {
            (void)pthread_cond_signal(&p->is_done);
        }
    }
}

static void *serve(void *context)
{
    pool *p = context;
    (void)pthread_mutex_lock(&p->lock);
    for (take_parts(p); !p->is_closing; take_parts(p)) {
        (void)pthread_cond_wait(&p->has_parts, &p->lock);
    }
    (void)pthread_mutex_unlock(&p->lock);
    return NULL;
}

static void start_threads(pool *p, size_t count)
{
    sigset_t all, before;
    (void)sigfillset(&all);
    (void)pthread_sigmask(SIG_SETMASK, &all, &before);
    while (p->started < count && pthread_create(&p->threads[p->started], NULL, serve, p) == 0) {
        p->started++;
    }
    (void)pthread_sigmask(SIG_SETMASK, &before, NULL);
}

void pool_run(pool *p, size_t parts, pool_job *job, void *context)
{
    if (parts == 1 || fork_is_inherited(p->generation)) {
        for (size_t part = 0; part < parts; part++) {
            job(context, part);
        }
        return;
    }
    if (p->started < parts - 1) {
        start_threads(p, parts - 1);
    }
    (void)pthread_mutex_lock(&p->lock);
    p->job = job;
    p->context = context;
    p->parts = parts;
    p->taken = p->finished = 0;
    for (size_t i = 1; i < parts; i++) {
        (void)pthread_cond_signal(&p->has_parts);
    }
    take_parts(p);
    while (p->finished < parts) {
        (void)pthread_cond_wait(&p->is_done, &p->lock);
    }
    (void)pthread_mutex_unlock(&p->lock);
}

void pool_free(pool *p)
{
    /* A child has none of the threads, and must not touch what they were waiting on. */
    if (p && !fork_is_inherited(p->generation)) {
        (void)pthread_mutex_lock(&p->lock);
        p->is_closing = true;
        (void)pthread_cond_broadcast(&p->has_parts);
        (void)pthread_mutex_unlock(&p->lock);
        for (size_t i = 0; i < p->started; i++) {
            (void)pthread_join(p->threads[i], NULL);
        }
        (void)pthread_cond_destroy(&p->has_parts);
        (void)pthread_cond_destroy(&p->is_done);
        (void)pthread_mutex_destroy(&p->lock);
    }
    free(p);
}
