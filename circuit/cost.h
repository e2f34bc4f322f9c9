/* What a circuit costs, exactly, before anything is dealt. */
#ifndef OPAF_CIRCUIT_COST_H
#define OPAF_CIRCUIT_COST_H

#include "circuit/circuit.h"

/* Arrays of two are indexed by party - 1. A tile is one evaluation of the circuit. */
typedef struct {
    size_t rounds;
    size_t material_bytes[2];   /* One tile's seeds and deliveries. A multiple of 8. */
    size_t per_batch_bytes[2];  /* Sent at most once a batch and connection. */
    size_t (*message_bytes)[2]; /* What each party sends for one tile, by round from 0. */
} circuit_cost;

STATUS circuit_measure(const circuit *c, circuit_cost *out, opaf_error *error);
void circuit_cost_free(circuit_cost *cost);

#endif
