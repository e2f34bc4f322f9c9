/* A circuit: one straight-line program of vector operations for three roles.
 *
 * Every node is a vector of `count` integers modulo 2^bits, and has a set of roles that can know
 * it. The dealer evaluates the nodes that feed a delivery; each party evaluates those that feed
 * its outputs and messages. A node is known only to the roles that know all its operands, so a
 * party cannot be asked for a dealer's secret. See docs/architecture.md. */
#ifndef OPAF_CIRCUIT_CIRCUIT_H
#define OPAF_CIRCUIT_CIRCUIT_H

#include "base/ring.h"
#include "base/status.h"

enum {
    CIRCUIT_MAX_BITS = 128,
    CIRCUIT_MAX_NODES = 1 << 25,
    CIRCUIT_MAX_COUNT = 1 << 26, /* Elements of one node. */
    CIRCUIT_MAX_PORTS = 64,
    CIRCUIT_MAX_BLOCKS = 4096,
    NODE_OPERANDS = 4,
    NODE_PARAMETERS = 3
};

/* The status of a circuit that passes those limits. OPAF_ERROR_LIMIT would set a planner trying
 * other precisions and ranges, at length and in vain. */
#define TOO_LARGE OPAF_ERROR_MEMORY

/* Roles are bits, so they combine into sets. The parties' values are also their numbers. */
typedef enum {
    PARTY_1 = 1,
    PARTY_2 = 2,
    PARTIES = PARTY_1 | PARTY_2,
    DEALER = 4
} role;

static inline role peer_of(role party)
{
    return (role)(PARTIES ^ party);
}

/* The index of a node. */
typedef uint32_t wire;
enum {
    NO_WIRE = 0
};

/* The numbers are part of the plan format: add at the end only. circuit/builder/builder.h says
 * what each does. */
typedef enum {
    OP_NONE,
    OP_INPUT,
    OP_WEIGHTS,
    OP_CONSTANT,
    OP_CONSTANTS,
    OP_RANDOM,
    OP_BATCH_RANDOM,
    OP_DELIVER,
    OP_SEND,
    OP_OPEN_SUM,
    OP_OPEN_XOR,
    OP_BY_PARTY,
    OP_ADD,
    OP_SUB,
    OP_MUL,
    OP_MUL_ADD,
    OP_XOR,
    OP_AND,
    OP_LESS,
    OP_FIELD,
    OP_SHIFT_LEFT,
    OP_GATHER,
    OP_CONCAT,
    OP_SUM,
    OP_MATMUL,
    OP_PICK,
    OP_TO_PLANES,
    OP_FROM_PLANES,
    OP_ONE_HOT,
    OP_DPF_TREE,
    OP_DPF_WINDOW,
    OP_DPF_BELOW,
    OP_TABLE_SUM,
    OP_SELECT,
    OP_ROTATE,
    OP_VIEW, /* From here on, since version 2. */
    OP_CONV,
    OP_DIGEST,
    OP_SHIFT_LEFT_BY,
    OP_DIGIT_READ,
    OP_DIGIT_JOIN,
    OP_BIT_AT,
    OP_PAD,
    OP_COUNT
} operation;

/* Whether element i of the result comes from element i, or the single element, of each operand and
 * from nothing else. Such a kernel may be run on any stretch of its vectors. */
bool operation_is_elementwise(operation op);

typedef struct {
    uint8_t op;
    uint8_t bits;
    uint8_t known;     /* The roles that can know it. Derived, like the next two. */
    bool is_public;    /* Both parties hold the same value, and it may steer an address. */
    bool is_per_batch; /* The same in every run of a batch, so evaluated once. */
    uint16_t block;    /* The building block that made it. */
    uint32_t count;
    wire in[NODE_OPERANDS];
    uint64_t parameter[NODE_PARAMETERS];
} node;

/* A node with no operands yet. Sizes that are too large stay too large. */
static inline node node_of(operation op, unsigned bits, size_t count)
{
    return (node){.op = (uint8_t)op,
                  .bits = (uint8_t)(bits < UINT8_MAX ? bits : UINT8_MAX),
                  .count = (uint32_t)(count < UINT32_MAX ? count : UINT32_MAX)};
}

/* Elements take one 64-bit word each, or two (low, then high) above 64 bits. */
static inline size_t node_words(const node *n)
{
    return (size_t)n->count << (n->bits > 64);
}

/* Public numbers that nodes refer to by index: fitted tables, constants and gather patterns. */
typedef struct {
    uint64_t *words;
    size_t count;
} circuit_table;

/* A tally of one building block or correlation, under the block that called it. Block 0 is the
 * whole circuit. */
typedef struct {
    char name[32];
    uint16_t parent;
    bool is_correlation;
    uint64_t calls;
    uint64_t values; /* Summed over the calls. */
} circuit_block;

typedef struct {
    node *nodes; /* Operands come before their users. Node 0 stands for NO_WIRE. */
    size_t node_count;
    circuit_table *tables;
    size_t table_count;
    circuit_block *blocks;
    size_t block_count;
    wire inputs[CIRCUIT_MAX_PORTS];
    size_t input_count;
    wire outputs[CIRCUIT_MAX_PORTS]; /* Each goes to the parties that know it. */
    size_t output_count;
    size_t weight_words; /* How many words of weights party 1 supplies. */
    /* It follows the rules of version 1 for its generators' counters and its material's layout. */
    bool is_legacy;
} circuit;

/* Which of its seed's streams a random node expands. */
static inline uint64_t node_stream(const circuit *c, wire w)
{
    return c->nodes[w].parameter[1] ? c->nodes[w].parameter[1] : w;
}

/* Whether parameter 0 is the index of a table. */
bool node_has_table(const node *n);

/* A zeroed circuit is allowed. */
void circuit_free(circuit *c);

#endif
