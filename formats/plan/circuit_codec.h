/* A circuit as fields of a plan. docs/formats.md describes them. */
#ifndef OPAF_FORMATS_PLAN_CIRCUIT_CODEC_H
#define OPAF_FORMATS_PLAN_CIRCUIT_CODEC_H

#include "circuit/circuit.h"
#include "formats/msgpack/pack.h"

enum {
    CIRCUIT_FIELDS = 5,
    /* These two bound what a small file can ask of its reader. */
    CIRCUIT_MAX_TABLE_WORDS = 1 << 26, /* With their lengths. */
    CIRCUIT_MAX_STRETCHES = 1 << 30    /* Of all gathers, so a shared table counts each time. */
};

/* Refuses a circuit whose tables pass those limits. */
STATUS circuit_check_tables(const circuit *c, opaf_error *error);
/* Appends CIRCUIT_FIELDS entries to an open map. */
void circuit_pack(const circuit *c, buffer *out);
/* Reads them from the document's root, and checks the circuit. The caller frees `out` either way.
 */
STATUS circuit_unpack(document *d, circuit *out, opaf_error *error);

#endif
