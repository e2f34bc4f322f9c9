/* Threads that wait between short parallel jobs. They start when first needed, and take no signal.
 */
#ifndef OPAF_CIRCUIT_EXECUTOR_POOL_H
#define OPAF_CIRCUIT_EXECUTOR_POOL_H

#include <stddef.h>

#include "base/status.h"

typedef struct pool pool;
typedef void pool_job(void *context, size_t part);

/* `threads` counts the caller's own. */
STATUS pool_create(size_t threads, pool **out, opaf_error *error);
/* Runs each of 1 to `threads` parts once, and returns when all are done. The caller runs those that
 * no thread takes, so a job also finishes where threads cannot start, or after a fork. */
void pool_run(pool *p, size_t parts, pool_job *job, void *context);
/* NULL is allowed, and so is a pool that was made before a fork. */
void pool_free(pool *p);

#endif
