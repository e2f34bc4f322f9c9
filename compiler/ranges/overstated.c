/* By how many bits a node's typical magnitude may overstate its real one.
 *
 * One declared range often serves columns of very different sizes, such as a price and a rate. The
 * weights give that away, since training makes the weights of a small column large. Typical
 * magnitudes take every column to fill the range, so they overstate the results by as much as the
 * columns' weights differ. Like them, this only picks scales. */
#include <stdlib.h>

#include "base/secret.h"
#include "compiler/ranges/ranges.h"

enum {
    ORDINARY_SPREAD_BITS = 6, /* Columns of one size have weights that differ by less. */
    FEW_COLUMNS = 8,
    EXPONENT_LIMIT = 160 /* Past that of any float32. */
};

/* Constant factors, as `count` groups that each multiply one column. */
typedef struct {
    const double *values;
    size_t count, each;
    size_t column_step, step;
} column_weights;

static column_weights weights_of(const graph *g, const graph_node *n, size_t k)
{
    const graph_node *constant = &g->nodes[n->in[k]];
    if (n->op == GRAPH_MUL) {
        return (column_weights){constant->values, constant->count, 1, 1, 0};
    }
    return k == 1 ? (column_weights){constant->values, n->inner, n->columns, n->columns, 1}
                  : (column_weights){constant->values, n->inner, n->rows, 1, n->inner};
}

/* From the heaviest column to the lightest. Among many columns the lightest quarter is left out,
 * since training lets the weights of unused ones decay to nothing. */
static int spread_bits(column_weights w)
{
    size_t by_exponent[2 * EXPONENT_LIMIT] = {0}, used = 0;
    int heaviest = 0;
    for (size_t column = 0; column < w.count; column++) {
        double largest = 0;
        for (size_t i = 0; i < w.each; i++) {
            largest = fmax(largest, fabs(w.values[column * w.column_step + i * w.step]));
        }
        if (largest > 0 && abs(ilogb(largest)) < EXPONENT_LIMIT) {
            by_exponent[ilogb(largest) + EXPONENT_LIMIT]++;
            heaviest = larger_int(heaviest, ilogb(largest) + EXPONENT_LIMIT);
            used++;
        }
    }
    size_t ignored = used < FEW_COLUMNS ? 0 : used / 4;
    int lightest = 0;
    for (size_t seen = by_exponent[0]; lightest < heaviest && seen <= ignored;) {
        seen += by_exponent[++lightest];
    }
    secret_wipe(by_exponent, sizeof by_exponent);
    return heaviest - lightest > ORDINARY_SPREAD_BITS ? heaviest - lightest : 0;
}

/* `is_shared` marks what comes from an input with one range by moves and sums alone. */
static int overstated_bits(const graph *g, const graph_node *n, const node_format *formats,
                           const bool *is_shared)
{
    int first = formats[n->in[0]].overstated_bits;
    int second = graph_arity(n->op) > 1 ? formats[n->in[1]].overstated_bits : 0;
    switch (n->op) {
    case GRAPH_MUL:
    case GRAPH_MATMUL:
        for (size_t k = 0; k < 2; k++) {
            if (g->nodes[n->in[k]].op == GRAPH_CONSTANT && is_shared[n->in[!k]]) {
                return spread_bits(weights_of(g, n, k));
            }
        }
        return first + second;
    case GRAPH_TANH:
        return larger_int(first - larger_int(exponent_of(formats[n->in[0]].typical), 0), 0);
    case GRAPH_SIGMOID:
    case GRAPH_EXP:
    case GRAPH_SOFTMAX:
    case GRAPH_SMOOTH:
    case GRAPH_NORMALIZE:
    case GRAPH_LESS:
        return 0;
    default:
        return larger_int(first, second);
    }
}

opaf_status ranges_find_overstated(const graph *g, const input_range *inputs, node_format *formats,
                                   opaf_error *error)
{
    bool *is_shared = calloc(g->node_count, sizeof *is_shared);
    if (!is_shared) {
        return FAIL_MEMORY(error);
    }
    for (size_t port = 0; port < g->input_count; port++) {
        is_shared[g->inputs[port].node] = inputs[port].count == 1;
    }
    for (size_t id = 0; id < g->node_count; id++) {
        const graph_node *n = &g->nodes[id];
        for (size_t k = 0; k < graph_arity(n->op); k++) {
            is_shared[id] |= is_move_or_sum(n->op) && is_shared[n->in[k]];
        }
        if (graph_arity(n->op) > 0) {
            formats[id].overstated_bits =
                smaller_int(overstated_bits(g, n, formats, is_shared), VALUE_MAX_BITS);
        }
    }
    free(is_shared);
    return OPAF_OK;
}
