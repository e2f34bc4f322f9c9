/* Child processes and temporary files that do not outlast a benchmark. */
#ifndef OPAF_BENCH_HARNESS_PROCESS_H
#define OPAF_BENCH_HARNESS_PROCESS_H

#include <jansson.h>
#include <sys/types.h>

#include "base/status.h"

/* Runs `task` in a child process that dies with this one. */
STATUS child_start(void (*task)(const void *context), const void *context, pid_t *out,
                   opaf_error *error);
/* Ends the child if it still runs, and sets `*child` to 0. A child of 0 is allowed. */
void child_stop(pid_t *child);

/* `folder` is an empty one of its own. On success `*result` is an object. */
typedef opaf_status supervised_task(const void *context, const char *folder, json_t **result,
                                    opaf_error *error);

/* Runs `task` in a child process. However that ends, and on SIGINT, SIGTERM or SIGHUP, its
 * descendants are gone and its folder is removed when this returns. The folder is made in $TMPDIR,
 * or else in /var/tmp, which unlike /tmp is always a disk. */
STATUS supervise(supervised_task *task, const void *context, json_t **result, opaf_error *error);

#endif
