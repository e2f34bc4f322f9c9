#include "circuit/builder/prune.h"

#include <stdlib.h>

/* Sets an entry of each array to 1 where the node or the table is needed. */
static void mark(const circuit *c, uint32_t *nodes, uint32_t *tables)
{
    for (size_t i = 0; i < c->input_count; i++) {
        nodes[c->inputs[i]] = 1;
    }
    for (size_t i = 0; i < c->output_count; i++) {
        nodes[c->outputs[i]] = 1;
    }
    for (size_t i = c->node_count - 1; i > 0; i--) {
        const node *n = &c->nodes[i];
        for (size_t j = 0; nodes[i] && j < NODE_OPERANDS && n->in[j]; j++) {
            nodes[n->in[j]] = 1;
        }
        if (nodes[i] && node_has_table(n)) {
            tables[n->parameter[0]] = 1;
        }
    }
}

/* These two turn the marks into new numbers. */
static void compact_tables(circuit *c, uint32_t *tables)
{
    uint32_t count = 0;
    for (size_t i = 0; i < c->table_count; i++) {
        if (tables[i]) {
            c->tables[count] = c->tables[i];
            tables[i] = count++;
        } else {
            free(c->tables[i].words);
        }
    }
    c->table_count = count;
}

static void compact_nodes(circuit *c, uint32_t *nodes, const uint32_t *tables)
{
    uint32_t count = 1;
    for (size_t i = 1; i < c->node_count; i++) {
        if (!nodes[i]) {
            continue;
        }
        node n = c->nodes[i];
        for (size_t j = 0; j < NODE_OPERANDS && n.in[j]; j++) {
            n.in[j] = nodes[n.in[j]];
        }
        if (node_has_table(&n)) {
            n.parameter[0] = tables[n.parameter[0]];
        }
        c->nodes[count] = n;
        nodes[i] = count++;
    }
    c->node_count = count;
    for (size_t i = 0; i < c->input_count; i++) {
        c->inputs[i] = nodes[c->inputs[i]];
    }
    for (size_t i = 0; i < c->output_count; i++) {
        c->outputs[i] = nodes[c->outputs[i]];
    }
}

opaf_status circuit_prune(circuit *c, opaf_error *error)
{
    uint32_t *nodes = calloc(c->node_count + c->table_count, sizeof *nodes);
    if (!nodes) {
        return FAIL_MEMORY(error);
    }
    uint32_t *tables = nodes + c->node_count;
    mark(c, nodes, tables);
    compact_tables(c, tables);
    compact_nodes(c, nodes, tables);
    free(nodes);
    return OPAF_OK;
}
