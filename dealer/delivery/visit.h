/* The dealer's side of one party's refill. */
#ifndef OPAF_DEALER_DELIVERY_VISIT_H
#define OPAF_DEALER_DELIVERY_VISIT_H

#include "dealer/delivery/messages.h"
#include "dealer/delivery/state.h"

/* The caller sets the first five, once the party has proved its credential. */
typedef struct {
    const dealer_state *state;
    peer_link link;
    role party;
    unsigned threads;
    uint8_t deal[STORE_ID_BYTES];
    plan plan; /* Once it is needed. */
} visit;

typedef enum {
    VISIT_OVER,      /* The party wants nothing more. */
    VISIT_DELIVERED, /* And acknowledged. */
    VISIT_KNOWN,     /* The store had it already. */
    VISIT_WITHDRAWN
} visit_outcome;

typedef struct {
    visit_outcome outcome;
    delivery_message offer;
} visit_step;

/* Answers one DELIVERY_ASK, to the end of its half. */
STATUS visit_answer(visit *v, visit_step *out, opaf_error *error);
void visit_end(visit *v);

#endif
