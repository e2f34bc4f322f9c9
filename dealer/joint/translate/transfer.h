/* Multiplying by a bit, which is the only thing that takes a message. */
#ifndef OPAF_DEALER_JOINT_TRANSLATE_TRANSFER_H
#define OPAF_DEALER_JOINT_TRANSLATE_TRANSFER_H

#include "dealer/joint/translate/split.h"

/* Correlated oblivious transfers on the receiver's bits. Its key is the sender's, with the sender's
 * delta added where `flip` ^ `choice` is 1. One transfer serves any number of products. */
typedef struct {
    size_t receiver; /* A side. */
    wire choice, key;
    wire sender_key, flip;
} transfer;

/* One round. The same choice gets the same transfer. */
transfer transfer_for(translation *t, size_t receiver, wire choice);
/* One round, one way: shares of the choice times the sender's `value`. Either may be shorter than
 * the other, and is then repeated. */
split transfer_product(translation *t, transfer ot, wire value, unsigned bits, bool is_xor);

/* Shares like y's, of y times a bit that is in exclusive-or shares. */
split times_bit(translation *t, split bit, split y);

/* The deliveries of a translated circuit, which the extension fills in a dealer's place. Those of a
 * kind match those of the others in order. */
typedef enum {
    SUPPLY_DELTA,
    SUPPLY_SENDER_KEYS,
    SUPPLY_KEYS,
    SUPPLY_CHOICES /* A byte each. */
} supply_kind;

supply_kind supply_kind_of(const circuit *c, const node *delivery);

#endif
