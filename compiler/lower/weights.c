#include "compiler/lower/weights.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

typedef struct {
    uint32_t older; /* The constant's previous copy, as in newest_copy. */
    int scale;
    unsigned bits;
    hidden_weights wires;
} weight_copy;

opaf_status weight_table_create(builder *b, const graph *g, weight_table *out, opaf_error *error)
{
    *out = (weight_table){.b = b, .graph = g};
    out->newest_copy = calloc(g->node_count, sizeof *out->newest_copy);
    return out->newest_copy ? OPAF_OK : FAIL_MEMORY(error);
}

void weight_table_free(weight_table *t)
{
    free(t->newest_copy);
    buffer_free(&t->copies);
    buffer_free(&t->words);
    *t = (weight_table){0};
}

/* Modulo 2^128. A weight may be larger than its ring where its product is not. */
static uint128 encode(double value, int scale)
{
    int exponent = 0;
    double fraction = frexp(value, &exponent);
    int shift = exponent + scale - DBL_MANT_DIG;
    if (shift <= 0) {
        return (uint128)llround(ldexp(value, scale));
    }
    return shift < 128 ? (uint128)llround(ldexp(fraction, DBL_MANT_DIG)) << shift : 0;
}

static double round_threshold(double value, int scale, threshold_side side)
{
    double units = ldexp(value, scale);
    if (side == NO_THRESHOLD || (scale > 0 && fabs(units) >= 1)) {
        return value;
    }
    return ldexp(side == THRESHOLD_BELOW ? floor(units) : ceil(units), -scale);
}

static wire append_words(weight_table *t, const graph_node *n, int scale, unsigned bits,
                         threshold_side side)
{
    size_t offset = t->words.size / sizeof(uint64_t);
    for (size_t i = 0; i < n->count; i++) {
        uint128 word =
            encode(round_threshold(n->values[i], scale, side), scale) & ring_mask_wide(bits);
        buffer_append(&t->words, &word, sizeof(uint64_t) << (bits > 64));
    }
    return wire_weights(t->b, offset, bits, n->count);
}

/* NULL after a failure. */
static weight_copy *find_copy(weight_table *t, graph_id constant, int scale, unsigned bits)
{
    weight_copy *copies = (weight_copy *)(void *)t->copies.data;
    for (uint32_t next = t->newest_copy[constant]; next != 0; next = copies[next - 1].older) {
        if (copies[next - 1].scale == scale && copies[next - 1].bits == bits) {
            return &copies[next - 1];
        }
    }
    wire plain = append_words(t, &t->graph->nodes[constant], scale, bits, NO_THRESHOLD);
    weight_copy *copy = (weight_copy *)(void *)buffer_extend(&t->copies, sizeof *copy);
    if (!copy || t->words.failed) {
        builder_fail(t->b, OPAF_ERROR_MEMORY, "out of memory");
        return NULL;
    }
    *copy = (weight_copy){t->newest_copy[constant], scale, bits, {.plain = plain}};
    t->newest_copy[constant] = (uint32_t)(t->copies.size / sizeof *copy);
    return copy;
}

wire weights_plain(weight_table *t, graph_id constant, int scale, unsigned bits)
{
    const weight_copy *copy = find_copy(t, constant, scale, bits);
    return copy ? copy->wires.plain : NO_WIRE;
}

wire weights_threshold(weight_table *t, graph_id constant, int scale, unsigned bits,
                       threshold_side side)
{
    wire plain = append_words(t, &t->graph->nodes[constant], scale, bits, side);
    return t->words.failed ? builder_fail(t->b, OPAF_ERROR_MEMORY, "out of memory") : plain;
}

hidden_weights weights_hidden(weight_table *t, graph_id constant, int scale, unsigned bits)
{
    weight_copy *copy = find_copy(t, constant, scale, bits);
    if (!copy) {
        return (hidden_weights){0};
    }
    if (copy->wires.masked == NO_WIRE) {
        copy->wires = weights_hide(t->b, copy->wires.plain);
    }
    return copy->wires;
}
