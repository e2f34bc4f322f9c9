/* Making one tile's correlated randomness, by evaluating the dealer's part of a circuit. */
#ifndef OPAF_DEALER_DEALER_H
#define OPAF_DEALER_DEALER_H

#include "base/secret.h"
#include "circuit/circuit.h"

/* Fresh from secret_random for every tile. */
typedef struct {
    uint8_t party[2][SEED_BYTES];
    uint8_t common[SEED_BYTES]; /* Both parties get it: the key of the DPF's hash. */
} tile_seeds;

/* For one thread at a time. */
typedef struct dealer dealer;

/* `c` must outlive the dealer. `batch_seed` is the batch's, and goes to party 1 alone. */
STATUS dealer_create(const circuit *c, const uint8_t batch_seed[SEED_BYTES], dealer **out,
                     opaf_error *error);
/* Writes the circuit's material_bytes for each party. Allocates nothing. */
STATUS dealer_deal(dealer *d, const tile_seeds *seeds, uint8_t *const material[2],
                   opaf_error *error);

/* Takes the next `size` bytes of `party`'s material, or fails. They last until it returns. */
typedef opaf_status material_writer(void *context, role party, const uint8_t *bytes, size_t size,
                                    opaf_error *error);
/* Makes the same bytes as dealer_deal, but holds one piece at a time (see circuit/timeline.h). Each
 * piece goes to `write` for party 1 and then for party 2, unless it is empty there. A party's sizes
 * are multiples of 8 that add up to its material_bytes. Stops at the first failure. */
STATUS dealer_stream(dealer *d, const tile_seeds *seeds, material_writer *write, void *context,
                     opaf_error *error);

/* Wipes and frees. NULL is allowed. */
void dealer_free(dealer *d);

#endif
