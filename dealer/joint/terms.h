/* What the two parties settle before they make a batch together. See docs/joint.md. */
#ifndef OPAF_DEALER_JOINT_TERMS_H
#define OPAF_DEALER_JOINT_TERMS_H

#include "dealer/link.h"
#include "store/store.h"

typedef enum {
    HAS_NO_STORE,
    HAS_NEW_STORE, /* It has never held a run. */
    HAS_STORE,
    HAS_REPLICA
} store_state;

typedef struct {
    role party;
    unsigned k;
    uint8_t plan[DIGEST_BYTES], translation[DIGEST_BYTES];
    store_state state;
    uint8_t deal[STORE_ID_BYTES];
    uint64_t end; /* As admin_past gives it. */
} joint_hello;

/* Refuses a peer that does not fit, with the cause. */
STATUS terms_greet(peer_link link, const joint_hello *own, joint_hello *peers, opaf_error *error);
/* Party 1 sends the deal's ID and key, and party 2 receives them. */
STATUS terms_pass_identity(peer_link link, store_identity *identity, opaf_error *error);
/* Each shows that it has the deal's key. `binding` is unique to the connection. */
STATUS terms_prove_key(peer_link link, const store_identity *own,
                       const uint8_t binding[DIGEST_BYTES], opaf_error *error);

/* A store's unspent runs, and the end of its deal once it is trimmed. */
typedef struct {
    run_list runs;
    uint64_t end;
} holding;

/* Gives the runs that both have, and the first number that neither has used. */
STATUS terms_compare(peer_link link, role self, const holding *own, uint64_t *common,
                     uint64_t *next_run, opaf_error *error);

typedef struct {
    uint64_t runs;
    uint8_t id[STORE_ID_BYTES];
    uint64_t dealt_at;
} batch_terms;

/* Both end with the fewer runs, and with the rest of party 1's. */
STATUS terms_settle(peer_link link, role self, batch_terms *terms, opaf_error *error);

#endif
