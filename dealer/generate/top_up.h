/* The steps of adding a batch that do not depend on who makes its material. */
#ifndef OPAF_DEALER_GENERATE_TOP_UP_H
#define OPAF_DEALER_GENERATE_TOP_UP_H

#include "dealer/generate/generate.h"
#include "store/admin/admin.h"

typedef struct {
    const plan *plan;
    const generate_options *options;
    role parties;     /* Whose stores this process fills. */
    const char *path; /* Of the store, or of the folder with both. */
    generate_end end; /* What limited the last size. */
} top_up;

/* Draws a new deal, whose ID it gives, and drafts its two empty stores. */
STATUS top_up_draft_stores(const plan *p, char paths[2][PATH_MAX], uint8_t deal[STORE_ID_BYTES],
                           opaf_error *error);
/* Refuses a store of another plan or party. Close `*out` on failure too. */
STATUS top_up_open(const top_up *t, const char *path, role party, store **out, opaf_error *error);
/* admin_begin, which waits for an import that is under way unless the caller wants to stop. */
STATUS top_up_begin(const top_up *t, store *s, opaf_error *error);
/* How many runs to add to `held`, within the limits. `rooms` is by party - 1. */
STATUS top_up_size(top_up *t, uint64_t held, store_room rooms[2], uint64_t *runs,
                   opaf_error *error);
/* Refuses a batch whose runs would have no numbers. */
STATUS top_up_check_numbers(uint64_t first, uint64_t runs, opaf_error *error);

#endif
