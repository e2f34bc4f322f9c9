/* The folder of a dealer on the network: its plans and its pairs. Any number of processes may use
 * it at once. */
#ifndef OPAF_DEALER_DELIVERY_STATE_H
#define OPAF_DEALER_DELIVERY_STATE_H

#include "dealer/delivery/pair.h"

typedef struct {
    directory plans, pairs;
} dealer_state;

/* Close it on failure too. */
STATUS state_open(const char *path, bool creates, dealer_state *out, opaf_error *error);
void state_close(dealer_state *s);

typedef struct {
    const char *name; /* Or NULL. */
    uint64_t quota;
} enrolment;

/* Makes `out`/party1 and `out`/party2, empty, each with its credential. The dealer keeps neither
 * the deal's key nor party 1's key for tags. */
STATUS state_enrol(const dealer_state *s, const plan *p, const char *out, enrolment terms,
                   uint8_t deal[STORE_ID_BYTES], opaf_error *error);
STATUS state_load_plan(const dealer_state *s, const uint8_t digest[DIGEST_BYTES], plan *out,
                       opaf_error *error);
/* As pair_open. */
STATUS state_open_pair(const dealer_state *s, const uint8_t deal[STORE_ID_BYTES], pair *out,
                       opaf_error *error);

/* Gets a pair, or NULL and why it cannot be read. */
typedef void pair_visitor(void *context, const pair *p, const opaf_error *fault);
/* In the order of their IDs. */
STATUS state_visit(const dealer_state *s, pair_visitor *visit, void *context, opaf_error *error);
/* The one pair that has this name, or whose ID starts so. Names of revoked pairs do not count. */
STATUS state_find(const dealer_state *s, const char *text, uint8_t deal[STORE_ID_BYTES],
                  opaf_error *error);

#endif
