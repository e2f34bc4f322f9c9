/* Living with a caller's fork(): telling inherited state from this process's own, and keeping a
 * child from holding the parent's locks and connections open. */
#ifndef OPAF_BASE_FORK_H
#define OPAF_BASE_FORK_H

#include <stdbool.h>
#include <stdint.h>

/* Never 0, and never that of an ancestor. A process ID would not do: it comes round again, and a
 * child in a new namespace can have its parent's. After one call it is safe in a signal handler. */
uint64_t fork_generation(void);

/* Whether what recorded `generation` was made in another process. */
static inline bool fork_is_inherited(uint64_t generation)
{
    return generation != fork_generation();
}

/* Makes every later fork() close `fd` in the child, which must then not close it again. */
void fork_withhold(int fd);
/* openat and fork_withhold, with no fork between them. Returns -1 with errno set. */
int fork_open_withheld(int folder, const char *name, int flags);
/* Closes a descriptor that this process withheld. */
void fork_close_withheld(int fd);

/* A lock for replacing inherited state. A fork waits for it, so a child finds it free, and finds no
 * such work half done. */
void fork_lock(void);
void fork_unlock(void);

#endif
