/* Child processes, and what can befall them. */
#ifndef OPAF_TESTS_SEQUENCES_MISHAPS_H
#define OPAF_TESTS_SEQUENCES_MISHAPS_H

#include <stdbool.h>
#include <sys/types.h>

typedef struct {
    unsigned fatal_call; /* SIGKILL comes at this sync or send, counted from 1. Or 0. */
    bool is_slow;        /* Each write waits first, so that a lock that excludes nobody shows. */
} mishap;

typedef enum {
    CHILD_SUCCEEDED,
    CHILD_FAILED,
    CHILD_KILLED
} child_end;

/* Runs `work` in a child of fork(). The caller has no other thread. */
pid_t child_start(bool (*work)(void *context), void *context, mishap m);
child_end child_wait(pid_t child);

/* Makes renaming any path that holds `text` fail as it does between file systems, here and in later
 * children. NULL ends that. The text is borrowed. */
void mishap_strand(const char *text);

#endif
