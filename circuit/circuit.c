#include "circuit/circuit.h"

#include <stdlib.h>

bool operation_is_elementwise(operation op)
{
    switch (op) {
    case OP_ADD:
    case OP_SUB:
    case OP_MUL:
    case OP_MUL_ADD:
    case OP_XOR:
    case OP_AND:
    case OP_LESS:
    case OP_FIELD:
    case OP_SHIFT_LEFT:
    case OP_SHIFT_LEFT_BY:
    case OP_DIGIT_READ:
    case OP_DIGIT_JOIN:
        return true;
    default:
        return false;
    }
}

bool node_has_table(const node *n)
{
    return n->op == OP_CONSTANTS || n->op == OP_GATHER || n->op == OP_TABLE_SUM ||
           n->op == OP_VIEW || n->op == OP_CONV;
}

void circuit_free(circuit *c)
{
    for (size_t i = 0; i < c->table_count; i++) {
        free(c->tables[i].words);
    }
    free(c->tables);
    free(c->nodes);
    free(c->blocks);
    *c = (circuit){0};
}
