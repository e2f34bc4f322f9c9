/* A part is as many of a circuit's deliveries as the parties make together in bounded memory. */
#ifndef OPAF_DEALER_JOINT_TRANSLATE_PART_H
#define OPAF_DEALER_JOINT_TRANSLATE_PART_H

#include "base/buffer.h"
#include "circuit/timeline.h"
#include "dealer/joint/translate/facts.h"

enum {
    PART_MAX_BYTES = 320 << 20 /* By the translation's estimate. */
};

/* The circuit whose material is to be made. */
typedef struct {
    const circuit *circuit;
    timeline timeline;
    fact *facts;
} part_source;

/* `c` must outlive it. Free it on failure too. */
STATUS part_source_create(const circuit *c, part_source *out, opaf_error *error);
void part_source_free(part_source *s);

/* A delivery, and its first element that is still to be made. Starts as {0}. */
typedef struct {
    wire node;
    size_t first;
} part_cursor;

/* Whether deliveries remain. It moves the cursor on to the next. */
bool part_cursor_seek(const part_source *s, part_cursor *at);

/* Where some of a part's results go in a tile's material. */
typedef struct {
    uint64_t first_bit;
    size_t count;
    unsigned bits;
} placement;

/* Arrays of two are by party - 1. */
typedef struct {
    /* A party's output has a word for each element of its placements. Above 64 bits, a placement's
     * high words follow its low ones. A party with no placement has no port. */
    circuit circuit;
    buffer placements[2];
    size_t ports[2], output_words[2];
    double bytes; /* Roughly the memory that one tile takes. */
    /* Of a large product, it is one of so many slices, all alike. Otherwise this is 1. */
    double slices;
} part;

/* The part that starts at `*at`, which moves past it. Free it on failure too. */
STATUS part_create(const part_source *s, part_cursor *at, part *out, opaf_error *error);
void part_free(part *p);

/* Adds one tile's outputs to its material, in which they must still be zeros. */
void part_place(const part *p, role party, const uint64_t *outputs, uint8_t *material);

#endif
