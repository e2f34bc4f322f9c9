#include "formats/plan/model_blocks.h"

#include <stdlib.h>
#include <string.h>

#include "base/secret.h"

static size_t block_words(const weight_blocks *b, size_t block)
{
    return smaller(b->words - block * WEIGHT_BLOCK_WORDS, WEIGHT_BLOCK_WORDS);
}

/* Words are moved whole, so the last one may pass the block's end. */
static size_t room_bytes(const weight_blocks *b)
{
    return (block_words(b, 0) + 1) * sizeof(uint64_t);
}

opaf_status weight_blocks_create(const circuit *c, weight_blocks *out, opaf_error *error)
{
    *out = (weight_blocks){.words = c->weight_words,
                           .count = divide_up(c->weight_words, WEIGHT_BLOCK_WORDS)};
    out->widths = malloc(out->count + 1);
    out->bytes = calloc(room_bytes(out), 1);
    if (!out->widths || !out->bytes) {
        return FAIL_MEMORY(error);
    }
    memset(out->widths, c->is_legacy ? sizeof(uint64_t) : 1, out->count);
    for (const node *n = c->nodes; n < c->nodes + c->node_count; n++) {
        if (n->op != OP_WEIGHTS) {
            continue;
        }
        uint8_t width = (uint8_t)smaller(divide_up(n->bits, 8), sizeof(uint64_t));
        size_t end = divide_up(n->parameter[0] + node_words(n), WEIGHT_BLOCK_WORDS);
        for (size_t i = n->parameter[0] / WEIGHT_BLOCK_WORDS; i < end; i++) {
            out->widths[i] = width > out->widths[i] ? width : out->widths[i];
        }
    }
    return OPAF_OK;
}

void weight_blocks_free(weight_blocks *b)
{
    free(b->widths);
    secret_free(b->bytes, room_bytes(b));
    *b = (weight_blocks){0};
}

size_t weight_block_bytes(const weight_blocks *b, size_t block)
{
    return block_words(b, block) * b->widths[block];
}

void weight_block_pack(weight_blocks *b, size_t block, const uint64_t *weights)
{
    const uint64_t *words = weights + block * WEIGHT_BLOCK_WORDS;
    size_t width = b->widths[block], count = block_words(b, block);
    uint8_t *bytes = b->bytes;
    for (size_t i = 0; i < count; i++) {
        memcpy(bytes + i * width, &words[i], sizeof *words);
    }
}

void weight_block_unpack(const weight_blocks *b, size_t block, uint64_t *weights)
{
    uint64_t *words = weights + block * WEIGHT_BLOCK_WORDS;
    size_t width = b->widths[block], count = block_words(b, block);
    for (size_t i = 0; i < count; i++) {
        uint64_t word;
        memcpy(&word, b->bytes + i * width, sizeof word);
        words[i] = word & ring_mask(8 * (unsigned)width);
    }
}
