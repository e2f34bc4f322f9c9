/* Dealing one batch into two stores, on all processors and in bounded memory. */
#ifndef OPAF_DEALER_GENERATE_FILL_H
#define OPAF_DEALER_GENERATE_FILL_H

#include "dealer/generate/generate.h"
#include "store/store.h"

/* Deals `runs` runs, numbered from `first`, unless `options->progress` stops it sooner. Both stores
 * are under the admin lock. `*dealt` is the number of runs that both then have. */
STATUS fill_stores(store *const stores[2], uint64_t first, uint64_t runs,
                   const generate_options *options, uint64_t *dealt, opaf_error *error);

#endif
