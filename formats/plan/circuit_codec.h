/* A circuit as fields of a plan. docs/formats.md describes them. */
#ifndef OPAF_FORMATS_PLAN_CIRCUIT_CODEC_H
#define OPAF_FORMATS_PLAN_CIRCUIT_CODEC_H

#include "circuit/circuit.h"
#include "formats/msgpack/pack.h"

enum {
    CIRCUIT_FIELDS = 5
};

/* Whether its tables are within the limit of a plan, NUMBERS_MAX_COUNT words. */
bool circuit_is_packable(const circuit *c);
/* Appends CIRCUIT_FIELDS entries to an open map. */
void circuit_pack(const circuit *c, buffer *out);
/* Reads them from the document's root, and checks the circuit. The caller frees `out` either way.
 */
STATUS circuit_unpack(document *d, circuit *out, opaf_error *error);

#endif
