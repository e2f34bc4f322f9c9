/* Making one batch's material together with the peer. Each party gets just what a dealer would have
 * given it for the same seeds, and draws its own. */
#ifndef OPAF_DEALER_JOINT_MAKER_H
#define OPAF_DEALER_JOINT_MAKER_H

#include "circuit/circuit.h"
#include "dealer/link.h"

/* What it points to must outlive the maker. */
typedef struct {
    const circuit *circuit;
    role self;
    peer_link link;
    unsigned k; /* The extension's. */
    unsigned threads;
    const uint8_t *batch_seed; /* Party 1's. */
    /* Asked before each wave, with how many tiles' worth of the sheet is done; or NULL. If it
     * returns false at either party, both give the sheet up. */
    bool (*goes_on)(void *context, double done);
    void *context;
} maker_setup;

typedef struct maker maker;

/* Makes the base transfers. */
STATUS maker_create(const maker_setup *setup, maker **out, opaf_error *error);
/* Wipes and frees. NULL is allowed. */
void maker_free(maker *m);

/* Makes a sheet of up to `most` tiles, which is the same number at both parties. The material lasts
 * until the next call. `*tiles` is 0 if a party has stopped. */
STATUS maker_make(maker *m, uint64_t most, const uint8_t **material, size_t *tiles,
                  opaf_error *error);

#endif
