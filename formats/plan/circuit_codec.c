#include "formats/plan/circuit_codec.h"

#include <stdlib.h>

#include "circuit/layout.h"
#include "circuit/rules.h"
#include "formats/plan/numbers.h"

enum {
    FEWEST_NODE_NUMBERS = 5,
    BLOCK_FIELDS = 5
};

_Static_assert((FEWEST_NODE_NUMBERS + NODE_OPERANDS + NODE_PARAMETERS) *
                       (uint64_t)CIRCUIT_MAX_NODES <=
                   NUMBERS_MAX_COUNT,
               "a plan must hold any circuit's nodes");

/* Small negative words, such as a gather's steps, become small numbers. */
static uint64_t zigzag(uint64_t word)
{
    return word << 1 ^ -(word >> 63);
}

static uint64_t unzigzag(uint64_t number)
{
    return number >> 1 ^ -(number & 1);
}

static void write_nodes(const circuit *c, number_writer *out)
{
    numbers_put(out, c->node_count - 1);
    for (size_t i = 1; i < c->node_count; i++) {
        const node *n = &c->nodes[i];
        size_t operands = 0, parameters = NODE_PARAMETERS;
        while (operands < NODE_OPERANDS && n->in[operands] != NO_WIRE) {
            operands++;
        }
        while (parameters > 0 && n->parameter[parameters - 1] == 0) {
            parameters--;
        }
        const uint64_t head[] = {n->op, n->bits, n->count, n->block, operands << 4 | parameters};
        for (size_t j = 0; j < LENGTH(head); j++) {
            numbers_put(out, head[j]);
        }
        for (size_t j = 0; j < operands; j++) {
            numbers_put(out, i - n->in[j]);
        }
        for (size_t j = 0; j < parameters; j++) {
            numbers_put(out, n->parameter[j]);
        }
    }
}

static void write_tables(const circuit *c, number_writer *out)
{
    numbers_put(out, c->table_count);
    for (size_t i = 0; i < c->table_count; i++) {
        numbers_put(out, c->tables[i].count);
        for (size_t j = 0; j < c->tables[i].count; j++) {
            numbers_put(out, zigzag(c->tables[i].words[j]));
        }
    }
}

static void pack_written(const circuit *c, const char *key,
                         void (*write)(const circuit *, number_writer *), buffer *out)
{
    buffer bytes = {0};
    number_writer numbers = {.out = &bytes, .has_repeats = !c->is_legacy};
    write(c, &numbers);
    numbers_flush(&numbers);
    pack_bytes_field(out, key, bytes.data, bytes.size);
    out->failed |= bytes.failed;
    buffer_free(&bytes);
}

static opaf_status check_table_words(const circuit *c, uint64_t words, opaf_error *error)
{
    /* A legacy circuit has no repeats, so the size of its file limits its tables. */
    if (words > CIRCUIT_MAX_TABLE_WORDS && !c->is_legacy) {
        return FAIL(error, OPAF_ERROR_LIMIT, "the circuit's tables pass the limit of %d words",
                    CIRCUIT_MAX_TABLE_WORDS);
    }
    return OPAF_OK;
}

opaf_status circuit_check_tables(const circuit *c, opaf_error *error)
{
    uint64_t words = 1, stretches = 0;
    for (size_t i = 0; i < c->table_count; i++) {
        words += 1 + c->tables[i].count;
    }
    for (const node *n = c->nodes; n < c->nodes + c->node_count; n++) {
        if (n->op == OP_GATHER && n->parameter[0] < c->table_count) {
            stretches += c->tables[n->parameter[0]].count / STRETCH_WORDS;
        }
    }
    if (stretches > CIRCUIT_MAX_STRETCHES) {
        return FAIL(error, OPAF_ERROR_LIMIT, "the circuit's gathers pass the limit of %d stretches",
                    CIRCUIT_MAX_STRETCHES);
    }
    return check_table_words(c, words, error);
}

void circuit_pack(const circuit *c, buffer *out)
{
    pack_written(c, "nodes", write_nodes, out);
    pack_written(c, "tables", write_tables, out);
    pack_array_field(out, "output_nodes", c->output_count);
    for (size_t i = 0; i < c->output_count; i++) {
        pack_uint(out, c->outputs[i]);
    }
    pack_uint_field(out, "weight_words", c->weight_words);
    pack_array_field(out, "blocks", c->block_count);
    for (size_t i = 0; i < c->block_count; i++) {
        const circuit_block *b = &c->blocks[i];
        pack_array(out, BLOCK_FIELDS);
        pack_text(out, b->name);
        pack_uint(out, b->parent);
        pack_uint(out, b->is_correlation);
        pack_uint(out, b->calls);
        pack_uint(out, b->values);
    }
}

/* Fails the reader, and returns 0, for a number above `max`. */
static uint64_t bounded(number_reader *in, uint64_t max)
{
    uint64_t value = numbers_next(in);
    in->failed |= value > max;
    return in->failed ? 0 : value;
}

static void read_node(number_reader *in, size_t index, node *n)
{
    n->op = (uint8_t)bounded(in, UINT8_MAX);
    n->bits = (uint8_t)bounded(in, CIRCUIT_MAX_BITS);
    n->count = (uint32_t)bounded(in, CIRCUIT_MAX_COUNT);
    n->block = (uint16_t)bounded(in, CIRCUIT_MAX_BLOCKS);
    uint64_t lengths = bounded(in, NODE_OPERANDS << 4 | NODE_PARAMETERS);
    in->failed |= lengths % 16 > NODE_PARAMETERS;
    for (size_t j = 0; j < lengths >> 4; j++) {
        n->in[j] = (wire)(index - bounded(in, index - 1));
    }
    for (size_t j = 0; j < lengths % 16 && !in->failed; j++) {
        n->parameter[j] = numbers_next(in);
    }
}

static opaf_status read_nodes(number_reader *in, circuit *c, opaf_error *error)
{
    size_t most = in->left / FEWEST_NODE_NUMBERS;
    c->node_count = 1 + bounded(in, most < CIRCUIT_MAX_NODES ? most : CIRCUIT_MAX_NODES - 1);
    c->nodes = calloc(c->node_count, sizeof *c->nodes);
    if (!c->nodes) {
        return FAIL_MEMORY(error);
    }
    for (size_t i = 1; i < c->node_count && !in->failed; i++) {
        read_node(in, i, &c->nodes[i]);
        if (c->nodes[i].op == OP_INPUT && c->input_count < CIRCUIT_MAX_PORTS) {
            c->inputs[c->input_count++] = (wire)i;
        }
    }
    return OPAF_OK;
}

static opaf_status read_tables(number_reader *in, circuit *c, opaf_error *error)
{
    TRY(check_table_words(c, in->left, error));
    size_t count = bounded(in, c->node_count);
    c->tables = calloc(count + 1, sizeof *c->tables);
    if (!c->tables) {
        return FAIL_MEMORY(error);
    }
    while (c->table_count < count && !in->failed) {
        circuit_table *t = &c->tables[c->table_count++];
        t->count = bounded(in, in->left);
        t->words = malloc((t->count + 1) * sizeof *t->words);
        if (!t->words) {
            return FAIL_MEMORY(error);
        }
        for (size_t j = 0; j < t->count; j++) {
            t->words[j] = unzigzag(numbers_next(in));
        }
    }
    return OPAF_OK;
}

static opaf_status unpack_written(document *d, const char *key,
                                  opaf_status (*read)(number_reader *, circuit *, opaf_error *),
                                  circuit *c, opaf_error *error)
{
    number_reader numbers;
    opaf_status status =
        numbers_open(unpack_bytes(d, d->root, key), !c->is_legacy, &numbers, error);
    if (status == OPAF_OK) {
        status = read(&numbers, c, error);
    }
    if (!numbers_close(&numbers) && status == OPAF_OK) {
        return FAIL(error, OPAF_ERROR_DATA, "the circuit's %s are malformed", key);
    }
    return status;
}

static opaf_status read_blocks(document *d, circuit *c, opaf_error *error)
{
    msgpack_object_array blocks = unpack_array(d, d->root, "blocks", CIRCUIT_MAX_BLOCKS);
    c->blocks = calloc(blocks.size + (size_t)1, sizeof *c->blocks);
    if (!c->blocks) {
        return FAIL_MEMORY(error);
    }
    for (; c->block_count < blocks.size; c->block_count++) {
        msgpack_object_array f = unpack_array(d, &blocks.ptr[c->block_count], NULL, BLOCK_FIELDS);
        if (f.size != BLOCK_FIELDS) {
            return FAIL(error, OPAF_ERROR_DATA, "the circuit's blocks are malformed");
        }
        circuit_block *b = &c->blocks[c->block_count];
        unpack_text(d, &f.ptr[0], NULL, b->name, sizeof b->name);
        b->parent = (uint16_t)unpack_uint(d, &f.ptr[1], NULL, c->block_count);
        b->is_correlation = unpack_uint(d, &f.ptr[2], NULL, 1);
        b->calls = unpack_uint(d, &f.ptr[3], NULL, INT64_MAX);
        b->values = unpack_uint(d, &f.ptr[4], NULL, INT64_MAX);
    }
    return OPAF_OK;
}

/* Joint dealing builds these for itself. In a plan they could give two masks one stream. */
static opaf_status refuse_streams(const circuit *c, opaf_error *error)
{
    for (const node *n = c->nodes + 1; n < c->nodes + c->node_count; n++) {
        bool is_random = n->op == OP_RANDOM || n->op == OP_BATCH_RANDOM;
        if (n->op == OP_PAD || (is_random && n->parameter[1] != 0)) {
            return FAIL(error, OPAF_ERROR_DATA, "node %td of the circuit names its own randomness",
                        n - c->nodes);
        }
    }
    return OPAF_OK;
}

opaf_status circuit_unpack(document *d, circuit *out, opaf_error *error)
{
    TRY(unpack_written(d, "nodes", read_nodes, out, error));
    TRY(unpack_written(d, "tables", read_tables, out, error));
    TRY(read_blocks(d, out, error));
    msgpack_object_array outputs = unpack_array(d, d->root, "output_nodes", CIRCUIT_MAX_PORTS);
    for (; out->output_count < outputs.size; out->output_count++) {
        out->outputs[out->output_count] =
            (wire)unpack_uint(d, &outputs.ptr[out->output_count], NULL, out->node_count - 1);
    }
    out->weight_words = unpack_uint(d, d->root, "weight_words", UINT32_MAX);
    TRY(circuit_check_tables(out, error));
    TRY(refuse_streams(out, error));
    return circuit_check(out, error);
}
