/* The stores that a server has open, one for each client's deal. */
#ifndef OPAF_ONLINE_PROGRAM_SERVED_STORES_H
#define OPAF_ONLINE_PROGRAM_SERVED_STORES_H

#include <opaf/opaf.h>

#include "base/status.h"

/* Starts as {0}. For one thread at a time. */
typedef struct {
    opaf_store **stores;
    size_t count;
    const opaf_options *options; /* For opening them. */
} served_stores;

/* Opens a store and gives it to the server. */
STATUS served_stores_add(served_stores *s, opaf_server *server, const char *path,
                         opaf_error *error);
/* Adds every folder in `folder` that is not served yet, but for hidden ones. One that fails
 * is logged and left out, so that one client's trouble stays its own. */
STATUS served_stores_scan(served_stores *s, opaf_server *server, const char *folder,
                          opaf_error *error);
/* Free the server first. */
void served_stores_close(served_stores *s);

#endif
