/* Giving a whole store another path, so that it never exists twice.
 *
 * Within a file system that is a rename. Otherwise the store is marked as moving and copied to a
 * hidden draft, its own ledger is erased, and only then does the draft lose the mark and get its
 * name. A move that is cut short loses nothing, and the same call finishes it. */
#ifndef OPAF_STORE_ADMIN_RELOCATE_H
#define OPAF_STORE_ADMIN_RELOCATE_H

#include "base/status.h"

/* No process may have the store open. `to` is absent, or an empty directory. */
STATUS store_relocate(const char *from, const char *to, opaf_error *error);

#endif
