/* The stores that a server has open, one for each client's deal. */
#ifndef OPAF_ONLINE_PROGRAM_SERVED_STORES_H
#define OPAF_ONLINE_PROGRAM_SERVED_STORES_H

#include <opaf/opaf.h>

#include "base/status.h"

/* Starts as {0}. For one thread at a time. */
typedef struct {
    opaf_store **stores;
    size_t count;
} shelf;

/* Opens a store and gives it to the server. */
STATUS shelf_add(shelf *s, opaf_server *server, const char *path, opaf_error *error);
/* Adds every folder in `folder` that is not on the shelf yet, but for hidden ones. One that fails
 * is logged and left out, so that one client's trouble stays its own. */
STATUS shelf_scan(shelf *s, opaf_server *server, const char *folder, opaf_error *error);
/* Free the server first. */
void shelf_close(shelf *s);

#endif
