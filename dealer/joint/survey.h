/* What it costs two parties to make a circuit's material without a dealer. */
#ifndef OPAF_DEALER_JOINT_SURVEY_H
#define OPAF_DEALER_JOINT_SURVEY_H

#include "base/secret.h"
#include "circuit/circuit.h"

/* For one tile, in both directions. The slices of a large product count as alike. */
typedef struct {
    double transfers;
    double message_bytes; /* Beside the extension's. */
    double parts;
    bool fits_memory;
    /* Of the translation. Two releases can work together only where it is the same. */
    uint8_t digest[DIGEST_BYTES];
} joint_survey;

/* OPAF_ERROR_DATA, with the way out, if the circuit needs a dealer. */
STATUS survey_circuit(const circuit *c, joint_survey *out, opaf_error *error);
/* On the socket, for one of many tiles. */
double survey_bytes(const joint_survey *s, unsigned k);

#endif
