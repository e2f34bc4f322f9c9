/* The builder's state: its nodes, tables, ports and open blocks. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/interrupt.h"
#include "circuit/builder/builder.h"
#include "circuit/builder/index_set.h"
#include "circuit/builder/prune.h"
#include "circuit/rules.h"

struct builder {
    network network;
    bool is_joint, is_thin;
    size_t tiles;
    circuit c;
    index_set nodes;
    index_set tables;
    uint16_t block;
    uint64_t stored_bits[2];
    opaf_error failure;
};

/* Arrays double whenever their length reaches a power of two. Returns NULL on failure. */
static void *with_room(builder *b, void *items, size_t count, size_t item_size)
{
    if ((count & (count - 1)) != 0) {
        return items;
    }
    void *grown = realloc(items, (count ? 2 * count : 1) * item_size);
    if (!grown) {
        builder_fail(b, OPAF_ERROR_MEMORY, "out of memory");
    }
    return grown;
}

opaf_status builder_create(builder **out, opaf_error *error)
{
    builder *b = calloc(1, sizeof *b);
    if (!b) {
        return FAIL_MEMORY(error);
    }
    b->c.nodes = calloc(1, sizeof *b->c.nodes);
    b->c.blocks = calloc(1, sizeof *b->c.blocks);
    if (!b->c.nodes || !b->c.blocks) {
        builder_discard(b);
        return FAIL_MEMORY(error);
    }
    b->c.node_count = b->c.block_count = b->tiles = 1;
    *out = b;
    return OPAF_OK;
}

void builder_discard(builder *b)
{
    if (b) {
        circuit_free(&b->c);
        index_set_free(&b->nodes);
        index_set_free(&b->tables);
        free(b);
    }
}

static opaf_status finish(builder *b, circuit *out, opaf_error *error)
{
    if (builder_failed(b)) {
        return FAIL(error, b->failure.status, "%s", b->failure.message);
    }
    TRY(circuit_prune(&b->c, error));
    TRY(circuit_check(&b->c, error));
    *out = b->c;
    b->c = (circuit){0};
    return OPAF_OK;
}

opaf_status builder_finish(builder *b, circuit *out, opaf_error *error)
{
    opaf_status status = finish(b, out, error);
    builder_discard(b);
    return status;
}

wire builder_fail(builder *b, opaf_status status, const char *format, ...)
{
    if (!builder_failed(b)) {
        va_list arguments;
        va_start(arguments, format);
        (void)vsnprintf(b->failure.message, sizeof b->failure.message, format, arguments);
        va_end(arguments);
        b->failure.status = status;
    }
    return NO_WIRE;
}

bool builder_failed(const builder *b)
{
    return b->failure.status != OPAF_OK;
}

typedef struct {
    uint64_t words[3 + NODE_PARAMETERS];
} node_identity;

static node_identity identify(const node *n)
{
    return (node_identity){{(uint64_t)n->count << 16 | (uint64_t)n->bits << 8 | n->op,
                            (uint64_t)n->in[0] << 32 | n->in[1],
                            (uint64_t)n->in[2] << 32 | n->in[3], n->parameter[0], n->parameter[1],
                            n->parameter[2]}};
}

static wire find_node(const builder *b, const node_identity *identity, uint32_t hash)
{
    size_t probe = 0;
    for (wire w = NO_WIRE; index_set_next(&b->nodes, hash, &probe, &w);) {
        node_identity other = identify(&b->c.nodes[w]);
        if (memcmp(&other, identity, sizeof other) == 0) {
            return w;
        }
    }
    return NO_WIRE;
}

static wire append_node(builder *b, const node *n)
{
    if (b->c.node_count == CIRCUIT_MAX_NODES) {
        return builder_fail(b, TOO_LARGE, "the circuit passes the limit of %d operations",
                            CIRCUIT_MAX_NODES);
    }
    node *nodes = with_room(b, b->c.nodes, b->c.node_count, sizeof *nodes);
    if (!nodes) {
        return NO_WIRE;
    }
    b->c.nodes = nodes;
    nodes[b->c.node_count] = *n;
    for (size_t i = 0; n->op == OP_DELIVER && i < 2; i++) {
        b->stored_bits[i] += (n->parameter[0] >> i & 1) * n->bits * n->count;
    }
    return (wire)b->c.node_count++;
}

wire builder_add(builder *b, node n)
{
    if (builder_failed(b)) {
        return NO_WIRE;
    }
    if (interrupt_is_due()) {
        return builder_fail(b, OPAF_ERROR_TIMEOUT, INTERRUPTED);
    }
    if (n.count > CIRCUIT_MAX_COUNT) {
        return builder_fail(b, TOO_LARGE, "the circuit passes the limit of %d elements in a vector",
                            CIRCUIT_MAX_COUNT);
    }
    if (n.op == OP_WEIGHTS && n.parameter[0] + node_words(&n) > b->c.weight_words) {
        b->c.weight_words = n.parameter[0] + node_words(&n);
    }
    n.block = b->block;
    opaf_error error;
    if (node_check(&b->c, b->c.node_count, &n, &error) != OPAF_OK) {
        return builder_fail(b, OPAF_ERROR_INTERNAL, "in the protocol \"%s\", %s",
                            b->c.blocks[b->block].name, error.message);
    }
    if (n.op == OP_RANDOM || n.op == OP_BATCH_RANDOM) {
        return append_node(b, &n); /* Two masks are never the same mask. */
    }
    node_identity identity = identify(&n);
    uint32_t hash = hash_words(identity.words, LENGTH(identity.words));
    wire w = find_node(b, &identity, hash);
    if (w == NO_WIRE) {
        w = append_node(b, &n);
        if (w != NO_WIRE && !index_set_add(&b->nodes, hash, w)) {
            return builder_fail(b, OPAF_ERROR_MEMORY, "out of memory");
        }
    }
    return w;
}

wire builder_copy(builder *b, const circuit *source, node n)
{
    if (node_has_table(&n)) {
        const circuit_table *table = &source->tables[n.parameter[0]];
        n.parameter[0] = builder_table(b, table->words, table->count);
    }
    return builder_add(b, n);
}

uint64_t builder_table(builder *b, const uint64_t *words, size_t count)
{
    if (builder_failed(b) || count == 0) {
        return UINT64_MAX;
    }
    uint32_t hash = hash_words(words, count), index = 0;
    for (size_t probe = 0; index_set_next(&b->tables, hash, &probe, &index);) {
        const circuit_table *t = &b->c.tables[index];
        if (t->count == count && memcmp(t->words, words, count * sizeof *words) == 0) {
            return index;
        }
    }
    circuit_table *tables = with_room(b, b->c.tables, b->c.table_count, sizeof *tables);
    if (!tables) {
        return UINT64_MAX;
    }
    b->c.tables = tables;
    uint64_t *copy = malloc(count * sizeof *copy);
    if (!copy || !index_set_add(&b->tables, hash, (uint32_t)b->c.table_count)) {
        free(copy);
        builder_fail(b, OPAF_ERROR_MEMORY, "out of memory");
        return UINT64_MAX;
    }
    memcpy(copy, words, count * sizeof *copy);
    tables[b->c.table_count] = (circuit_table){copy, count};
    return b->c.table_count++;
}

static void enter(builder *b, const char *name, size_t values, bool is_correlation)
{
    circuit_block block = {.parent = b->block, .is_correlation = is_correlation};
    (void)snprintf(block.name, sizeof block.name, "%s", name);
    size_t i = (size_t)b->block + 1;
    while (i < b->c.block_count &&
           (b->c.blocks[i].parent != b->block || strcmp(b->c.blocks[i].name, block.name) != 0)) {
        i++;
    }
    if (i == CIRCUIT_MAX_BLOCKS) {
        builder_fail(b, OPAF_ERROR_LIMIT, "the circuit has too many kinds of building block");
        return;
    }
    if (i == b->c.block_count) {
        circuit_block *blocks = with_room(b, b->c.blocks, i, sizeof *blocks);
        if (!blocks) {
            return;
        }
        b->c.blocks = blocks;
        blocks[b->c.block_count++] = block;
    }
    b->c.blocks[i].calls++;
    b->c.blocks[i].values += values;
    b->block = (uint16_t)i;
}

void builder_set_network(builder *b, network n)
{
    b->network = n;
}

network builder_network(const builder *b)
{
    return b->network;
}

void builder_set_joint(builder *b, bool is_joint)
{
    b->is_joint = is_joint;
}

void builder_set_thin(builder *b, bool is_thin)
{
    b->is_thin = is_thin;
}

bool builder_is_thin(const builder *b)
{
    return b->is_thin;
}

bool builder_is_joint(const builder *b)
{
    return b->is_joint;
}

void builder_set_tiles(builder *b, size_t tiles)
{
    b->tiles = tiles;
}

size_t builder_tiles(const builder *b)
{
    return b->tiles;
}

void block_begin(builder *b, const char *name, size_t values)
{
    enter(b, name, values, false);
}

void correlation_begin(builder *b, const char *name, size_t values)
{
    enter(b, name, values, true);
}

wire block_end(builder *b, wire result)
{
    b->block = b->c.blocks[b->block].parent;
    return result;
}

unsigned wire_bits(const builder *b, wire w)
{
    return w == NO_WIRE ? 1 : b->c.nodes[w].bits;
}

size_t wire_count(const builder *b, wire w)
{
    return w == NO_WIRE ? 1 : b->c.nodes[w].count;
}

role builder_lighter_party(const builder *b)
{
    return b->is_thin || b->stored_bits[0] < b->stored_bits[1] ? PARTY_1 : PARTY_2;
}

static wire add_port(builder *b, wire *ports, size_t *count, wire w)
{
    if (*count == CIRCUIT_MAX_PORTS) {
        return builder_fail(b, OPAF_ERROR_LIMIT, "there are more than %d inputs or outputs",
                            CIRCUIT_MAX_PORTS);
    }
    ports[(*count)++] = w;
    return w;
}

wire wire_input(builder *b, role owners, unsigned bits, size_t count)
{
    node n = node_of(OP_INPUT, bits, count);
    n.parameter[0] = owners;
    n.parameter[1] = b->c.input_count;
    return add_port(b, b->c.inputs, &b->c.input_count, builder_add(b, n));
}

void wire_output(builder *b, wire value)
{
    add_port(b, b->c.outputs, &b->c.output_count, value);
}
