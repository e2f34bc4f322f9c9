#include "compiler/lower/layers.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define BLOCK_PREFIX "layer "

enum {
    MAX_LAYERS = 256 /* Each takes about ten of the circuit's blocks. */
};

static layer *listed(const buffer *layers, size_t *count)
{
    *count = layers->size / sizeof(layer);
    return (layer *)(void *)layers->data;
}

/* The steps of a recurrence have one origin, and so are one layer. */
layer *layer_begin(lowering *l, buffer *layers)
{
    layer fresh = {0};
    (void)snprintf(fresh.name, sizeof fresh.name, "%s", node_label(l->node));
    size_t count = 0, index = 0;
    layer *all = listed(layers, &count);
    while (index < count && index + 1 < MAX_LAYERS && strcmp(all[index].name, fresh.name) != 0) {
        index++;
    }
    if (index == count) {
        if (index + 1 == MAX_LAYERS) {
            (void)snprintf(fresh.name, sizeof fresh.name, "the other layers");
        }
        buffer_append(layers, &fresh, sizeof fresh);
    }
    if (layers->failed) {
        builder_fail(l->b, OPAF_ERROR_MEMORY, "out of memory");
        return NULL;
    }
    char block[sizeof((circuit_block){0}.name)];
    (void)snprintf(block, sizeof block, BLOCK_PREFIX "%zu", index);
    block_begin(l->b, block, l->node->count);
    l->widest_ring = 0;
    return &listed(layers, &count)[index];
}

void layer_end(lowering *l, layer *own, const value *result, const node_format *format)
{
    block_end(l->b, NO_WIRE);
    unsigned ring = l->widest_ring > 0 ? l->widest_ring
                    : result->shares   ? wire_bits(l->b, result->shares)
                                       : 0;
    own->values = l->node->count;
    own->scale = format->scale;
    own->integer_bits = format->integer_bits;
    own->ring_bits = ring > own->ring_bits ? ring : own->ring_bits;
    own->is_guarded |= format->guard.is_set || format->has_ceiling;
}

void layers_find_blocks(const circuit *c, buffer *layers)
{
    size_t count = 0, prefix = strlen(BLOCK_PREFIX);
    layer *all = listed(layers, &count);
    for (size_t i = 1; i < c->block_count; i++) {
        if (strncmp(c->blocks[i].name, BLOCK_PREFIX, prefix) == 0) {
            all[strtoul(c->blocks[i].name + prefix, NULL, 10)].block = (uint16_t)i;
        }
    }
}
