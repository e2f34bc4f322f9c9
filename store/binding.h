/* Keeping each batch's mask to one set of weights, even if a party is restored.
 *
 * Party 1 records the weights' digest, and party 2 a tag of it that only party 1 can compute. Party
 * 2's record is the one that outlasts a restore of party 1, so it must follow the runs:
 *
 * - Runs that leave a bound store for another deal keep its tag, and at party 1 its key. They are
 *   offered under an alias that party 1 recognises only with the same weights.
 * - Unbound replicas of party 2 share masks, so only one of them, the keeper, takes a first tag
 *   from party 1. The others bind the keeper first, or are given its tag.
 * - An unbound store passes on no batch that is still arriving.
 *
 * docs/security.md has the argument. */
#ifndef OPAF_STORE_BINDING_H
#define OPAF_STORE_BINDING_H

#include "store/store.h"

/* An offer as it travels. Starts as {0}. */
typedef struct {
    run_list runs;
    uint8_t tag[DIGEST_BYTES]; /* The store's, or zeros. */
    bool has_aliases;
} shown_offer;

/* For party 2, with the lock. Refuses a replica that needs its keeper and cannot reach it. Free
 * `out->runs` even on failure, as for the next. */
STATUS store_show_offer(store *s, const run_list *own, shown_offer *out, opaf_error *error);
/* For party 1, with the lock. Refuses weights that either store is not bound to. Otherwise gives
 * their tag, and the offered runs by their true names as far as these weights may use them. */
STATUS store_read_offer(store *s, const uint8_t *weights_digest, const shown_offer *offer,
                        run_list *out, uint8_t tag[DIGEST_BYTES], opaf_error *error);

enum {
    BINDING_CHECK_BYTES = 4
};

/* Party 2's tag, as it is carried by hand to another replica. It shows nothing of the weights. */
typedef struct {
    uint8_t tag[DIGEST_BYTES];
    uint8_t check[BINDING_CHECK_BYTES]; /* Catches a slip, and another deal's binding. */
} portable_binding;

/* For party 2. The tag is zeros if the store is not bound. */
STATUS store_get_binding(store *s, portable_binding *out, opaf_error *error);
STATUS store_set_binding(store *s, const portable_binding *binding, opaf_error *error);

#endif
