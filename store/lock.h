/* Locks between threads and processes. Each is a byte of the ledger, locked through an open file
 * description, so the system releases it when its holder dies and nothing on disk can go stale.
 * Such descriptions are withheld from children, whose copies would keep the locks alive. */
#ifndef OPAF_STORE_LOCK_H
#define OPAF_STORE_LOCK_H

#include <pthread.h>
#include <stdint.h>

#include "store/store.h"

/* In the order in which they are taken. */
typedef enum {
    LOCK_ADMIN,    /* Adding or moving runs, and every write to LMDB. Held for a whole command. */
    LOCK_SPENDING, /* Spending runs. Held while the parties trade offers. */
    LOCK_LEDGER, /* Reading or writing the ledger. Held for one sync and one short read at most. */
    LOCK_COUNT
} lock_kind;

typedef struct {
    int fd;
    const char *path; /* For messages. */
    pthread_mutex_t mutexes[LOCK_COUNT];
} locks;

void locks_init(locks *l, int fd, const char *path);
void locks_destroy(locks *l);
STATUS lock_acquire(locks *l, lock_kind which, double timeout, opaf_error *error);
void lock_release(locks *l, lock_kind which);
/* In a child of fork(): whether no thread of the parent held that lock. */
bool lock_was_free(locks *l, lock_kind which);

/* Marks the store as open in this process. Fails if it already is, or if another process's use of
 * it rules this one out. */
STATUS locks_register(locks *l, store_use use, opaf_error *error);
/* Fails if a party has the store open, and otherwise keeps parties out until the next call. */
STATUS locks_exclude_parties(locks *l, opaf_error *error);
void locks_admit_parties(locks *l);
/* Lets go of everything. Closing would too, but not while a new child still has its copy. */
void locks_drop(locks *l);

/* A pin keeps a segment's records from `chunk` on from being deleted, until pins_close. The
 * first two calls return false with errno set. */
bool pin_set(int fd, size_t entry_index, uint64_t chunk);
/* The lowest chunk that another descriptor pins, or UINT64_MAX. */
bool pin_find(int fd, size_t entry_index, uint64_t *chunk);
/* -1 is allowed. */
void pins_close(int fd);

#endif
