#include "circuit/rules.h"

#include "circuit/layout.h"

typedef struct {
    const char *name;
    uint8_t fewest_operands;
    uint8_t most_operands;
    uint8_t parameters;
} signature;

static const signature signatures[OP_COUNT] = {
    [OP_INPUT] = {"input", 0, 0, 2},         /* Owners, port. */
    [OP_WEIGHTS] = {"weights", 0, 0, 1},     /* First word. */
    [OP_CONSTANT] = {"constant", 0, 0, 2},   /* Low word, high word. */
    [OP_CONSTANTS] = {"constants", 0, 0, 1}, /* Table. */
    [OP_RANDOM] = {"random", 0, 0, 2},       /* Party; its stream, or 0 for the node's number. */
    [OP_BATCH_RANDOM] = {"batch random", 0, 0, 2}, /* 0; its stream likewise. */
    [OP_DELIVER] = {"deliver", 1, 1, 1},           /* Parties. */
    [OP_SEND] = {"send", 1, 1, 1},                 /* Sender. */
    [OP_OPEN_SUM] = {"open sum", 1, 1, 0},
    [OP_OPEN_XOR] = {"open xor", 1, 1, 0},
    [OP_BY_PARTY] = {"by party", 2, 2, 0},
    [OP_ADD] = {"add", 2, 2, 0},
    [OP_SUB] = {"sub", 2, 2, 0},
    [OP_MUL] = {"mul", 2, 2, 0},
    [OP_MUL_ADD] = {"mul add", 3, 3, 0},
    [OP_XOR] = {"xor", 2, 2, 0},
    [OP_AND] = {"and", 2, 2, 0},
    [OP_LESS] = {"less", 2, 2, 0},
    [OP_FIELD] = {"field", 1, 1, 1},           /* Shift. */
    [OP_SHIFT_LEFT] = {"shift left", 1, 1, 1}, /* Shift. */
    [OP_GATHER] = {"gather", 1, 1, 1},         /* Table. */
    [OP_CONCAT] = {"concat", 2, 4, 1},         /* Rows - 1. */
    [OP_SUM] = {"sum", 1, 1, 1},               /* Group. */
    [OP_MATMUL] = {"matmul", 2, 2, 3},         /* Rows, inner, columns. */
    [OP_PICK] = {"pick", 2, 2, 0},             /* Operands: index, choices. */
    [OP_TO_PLANES] = {"to planes", 1, 1, 0},
    [OP_FROM_PLANES] = {"from planes", 1, 1, 0},
    [OP_ONE_HOT] = {"one hot", 1, 1, 0},
    [OP_DPF_TREE] = {"DPF tree", 3, 3, 0},     /* Operands: point, two roots. */
    [OP_DPF_WINDOW] = {"DPF window", 2, 4, 1}, /* Rows. Operands: start, the key's half. */
    [OP_DPF_BELOW] = {"DPF below", 2, 4, 0},   /* Operands: bound, the key's half. */
    [OP_TABLE_SUM] = {"table sum", 1, 1, 3},   /* Table, rows, columns. */
    [OP_SELECT] = {"select", 2, 2, 0},         /* Operands: index, choices. */
    [OP_ROTATE] = {"rotate", 2, 2, 0},         /* Operands: turn, entries. */
    [OP_VIEW] = {"view", 1, 1, 1},             /* Table. */
    [OP_CONV] = {"convolution", 2, 2, 1},      /* Table. Operands: input, weights. */
    [OP_DIGEST] = {"digest", 1, 2, 0},         /* Operands: values, an earlier digest. */
    [OP_SHIFT_LEFT_BY] = {"shift left by", 2, 2, 0},
    [OP_DIGIT_READ] = {"digit read", 2, 2,
                       3}, /* Span, widths, entries. Operands: number, tables. */
    [OP_DIGIT_JOIN] = {"digit join", 2, 2, 2}, /* Span, digits. Operands: pairs, tables. */
    [OP_BIT_AT] = {"bit at", 2, 2, 0},         /* Operands: point, vector. */
    [OP_PAD] = {"pad", 1, 3, 1},               /* Tweak. Operands: key, flip, delta. */
};

static bool follows_signature(size_t index, const node *n)
{
    const signature *s = &signatures[n->op];
    for (size_t i = 0; i < NODE_OPERANDS; i++) {
        bool present = n->in[i] != NO_WIRE;
        bool after_gap = i > 0 && n->in[i - 1] == NO_WIRE;
        if (n->in[i] >= index ||
            (present ? i >= s->most_operands || after_gap : i < s->fewest_operands)) {
            return false;
        }
    }
    for (size_t i = s->parameters; i < NODE_PARAMETERS; i++) {
        if (n->parameter[i] != 0) {
            return false;
        }
    }
    return n->bits >= 1 && n->bits <= CIRCUIT_MAX_BITS && n->count >= 1 &&
           n->count <= CIRCUIT_MAX_COUNT;
}

/* A value in each run, known to `known` if `allowed`. */
static void hand_over(node *n, bool allowed, uint64_t known)
{
    n->known = allowed ? (uint8_t)known : 0;
    n->is_public = false;
    n->is_per_batch = false;
}

/* Leaves `known` empty if the node breaks a rule on who knows what. */
static void derive_knowledge(const circuit *c, node *n)
{
    n->known = PARTIES | DEALER;
    n->is_public = n->is_per_batch = true;
    for (size_t i = 0; i < NODE_OPERANDS && n->in[i]; i++) {
        n->known &= c->nodes[n->in[i]].known;
        n->is_public &= c->nodes[n->in[i]].is_public;
        n->is_per_batch &= c->nodes[n->in[i]].is_per_batch;
    }
    const node *first = &c->nodes[n->in[0]];
    uint64_t who = n->parameter[0];
    bool one_party = who == PARTY_1 || who == PARTY_2;
    bool some_parties = one_party || who == PARTIES;
    bool per_batch = n->is_per_batch;
    switch (n->op) {
    case OP_INPUT:
        hand_over(n, some_parties, who);
        break;
    case OP_WEIGHTS:
    case OP_BATCH_RANDOM:
        hand_over(n, true, n->op == OP_WEIGHTS ? PARTY_1 : PARTY_1 | DEALER);
        n->is_per_batch = true;
        break;
    case OP_RANDOM:
        hand_over(n, one_party, who | DEALER);
        break;
    case OP_DELIVER:
        hand_over(n, some_parties && (n->known & DEALER), who);
        break;
    case OP_SEND:
        hand_over(n, one_party && (n->known & who), PARTIES ^ who);
        n->is_per_batch = per_batch;
        break;
    case OP_OPEN_SUM:
    case OP_OPEN_XOR:
        hand_over(n, (n->known & PARTIES) == PARTIES, PARTIES);
        n->is_public = true;
        break;
    case OP_BY_PARTY:
        hand_over(n, (first->known & PARTY_1) && (c->nodes[n->in[1]].known & PARTY_2), PARTIES);
        n->is_per_batch = per_batch;
        break;
    case OP_ONE_HOT:
    case OP_BIT_AT:
    case OP_DPF_TREE:
        hand_over(n, true, n->known & DEALER);
        break;
    case OP_PICK:
    case OP_DPF_WINDOW:
    case OP_DPF_BELOW:
        hand_over(n, first->is_public, n->known & PARTIES);
        break;
    default:
        break;
    }
}

opaf_status node_check(const circuit *c, size_t index, node *n, opaf_error *error)
{
    if (n->op == OP_NONE || n->op >= OP_COUNT) {
        return FAIL(error, OPAF_ERROR_DATA, "node %zu has the unknown operation %u", index, n->op);
    }
    const char *name = signatures[n->op].name;
    if (!follows_signature(index, n) || n->block >= c->block_count) {
        return FAIL(error, OPAF_ERROR_DATA, "node %zu (%s, %u x %u bits) is malformed", index, name,
                    n->count, n->bits);
    }
    if (!node_fits(c, n)) {
        const node *x = &c->nodes[n->in[0]], *y = &c->nodes[n->in[1]];
        return FAIL(error, OPAF_ERROR_DATA,
                    "node %zu (%s, %u x %u bits) does not fit its operands (%u x %u, %u x %u bits)",
                    index, name, n->count, n->bits, x->count, x->bits, y->count, y->bits);
    }
    derive_knowledge(c, n);
    if (!n->known) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "node %zu (%s) uses a value that its role cannot know, or a secret as an index",
                    index, name);
    }
    return OPAF_OK;
}

static bool ports_are_sound(const circuit *c)
{
    size_t input_nodes = 0;
    for (size_t i = 1; i < c->node_count; i++) {
        const node *n = &c->nodes[i];
        if (n->op == OP_INPUT && (n->parameter[1] != input_nodes || input_nodes == c->input_count ||
                                  c->inputs[input_nodes++] != i)) {
            return false;
        }
    }
    for (size_t i = 0; i < c->output_count; i++) {
        wire w = c->outputs[i];
        if (w >= c->node_count || !(c->nodes[w].known & PARTIES) || c->nodes[w].bits > 64) {
            return false;
        }
    }
    return input_nodes == c->input_count && c->output_count > 0;
}

opaf_status circuit_check(circuit *c, opaf_error *error)
{
    for (size_t i = 1; i < c->block_count; i++) {
        if (c->blocks[i].parent >= i) {
            return FAIL(error, OPAF_ERROR_DATA, "block %zu comes before its parent", i);
        }
    }
    for (size_t i = 1; i < c->node_count; i++) {
        TRY(node_check(c, i, &c->nodes[i], error));
    }
    if (!ports_are_sound(c)) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "the circuit's ports are malformed: it needs an output, and each must be "
                    "known to a party and have at most 64 bits");
    }
    return OPAF_OK;
}
