/* What an import or a split does to the binding, which goes wherever the mask's runs go. The rules
 * are those of store/binding.h. */
#ifndef OPAF_STORE_ADMIN_CARRY_H
#define OPAF_STORE_ADMIN_CARRY_H

#include "store/admin/move.h"
#include "store/internal.h"
#include "store/keeper.h"

/* Secret. Starts with carry_begin. */
typedef struct {
    const move_request *request;
    uint8_t weights[DIGEST_BYTES];    /* What every target will be bound to, or zeros. */
    uint8_t source_tag[DIGEST_BYTES]; /* For runs that leave party 2's deal, or zeros. */
    bool is_unbound_replica;          /* The source is, at party 2. */
    bool holds_part;           /* The source is unbound, and still waits for the rest of a batch. */
    bool first_target_follows; /* It follows the source, and so can take its place. */
    keeper_address keeper;     /* Whom the source's followers are to follow. */
} carrier;

STATUS carry_begin(carrier *c, const move_request *request, opaf_error *error);
/* These need that store's ledger. Each refuses weights that differ from those met so far. */
STATUS carry_read_target(carrier *c, const store *target, opaf_error *error);
STATUS carry_read_source(carrier *c, opaf_error *error);
/* After all have been read: refuses runs whose binding could not go with them. */
STATUS carry_check(const carrier *c, opaf_error *error);

/* These need that store's ledger, freshly read by the calls above, and the caller commits. The
 * source comes first, and all come before any run moves. */
STATUS carry_mark_source(carrier *c, opaf_error *error);
STATUS carry_mark_target(const carrier *c, store *target, opaf_error *error);
/* Adds what a batch must take along to `target`. */
void carry_batch(const carrier *c, const store *target, batch_info *batch);
/* Once `target` has all its runs of the source's segments `moved`. */
STATUS carry_finish(store *target, const live_segments *moved, opaf_error *error);

#endif
