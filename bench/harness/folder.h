/* A throwaway store's files: removing them, moving them, and what the page cache holds of them. */
#ifndef OPAF_BENCH_HARNESS_FOLDER_H
#define OPAF_BENCH_HARNESS_FOLDER_H

#include <limits.h>

#include "base/status.h"

typedef struct {
    char text[PATH_MAX];
} path_name;

/* Empty, so that nothing has the name, if it would be too long. */
path_name path_in(const char *folder, const char *name);

/* With all that it holds. It need not exist. */
void folder_remove(const char *path);

/* Brings the folder's files into the page cache. */
STATUS folder_warm(const char *path, opaf_error *error);
/* Drops them from it, also where this process has them mapped. `*evicted` tells whether the kernel
 * did: it cannot on a file system that lives in memory. */
STATUS folder_evict(const char *path, bool *evicted, opaf_error *error);

/* Copies the folder's files through a socket. The receiver creates `path`. */
STATUS folder_send(int socket, const char *path, opaf_error *error);
STATUS folder_receive(int socket, const char *path, opaf_error *error);

#endif
