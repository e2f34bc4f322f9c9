/* A compiled model's weights as they are stored: in blocks, whose words keep only the bytes that
 * the circuit reads. The widths follow from the plan alone. */
#ifndef OPAF_FORMATS_PLAN_MODEL_BLOCKS_H
#define OPAF_FORMATS_PLAN_MODEL_BLOCKS_H

#include "circuit/circuit.h"

enum {
    WEIGHT_BLOCK_WORDS = 1 << 16
};

typedef struct {
    size_t words; /* In all blocks. */
    size_t count;
    uint8_t *widths; /* The bytes of a word, by block. */
    uint8_t *bytes;  /* Secret: room for one block. */
} weight_blocks;

/* Free `out` even on failure. */
STATUS weight_blocks_create(const circuit *c, weight_blocks *out, opaf_error *error);
void weight_blocks_free(weight_blocks *b);

size_t weight_block_bytes(const weight_blocks *b, size_t block);
/* From all the weights to `b->bytes`, and back. */
void weight_block_pack(weight_blocks *b, size_t block, const uint64_t *weights);
void weight_block_unpack(const weight_blocks *b, size_t block, uint64_t *weights);

#endif
