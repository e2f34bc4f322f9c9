/* A model over the reals, between import and lowering: flat row-major vectors and a few
 * operations. Layout and broadcasting have become views, and recurrences are unrolled. */
#ifndef OPAF_COMPILER_GRAPH_GRAPH_H
#define OPAF_COMPILER_GRAPH_GRAPH_H

#include <stdint.h>

#include "base/status.h"
#include "circuit/convolution.h"
#include "circuit/view.h"
#include "protocols/function.h"

typedef enum {
    GRAPH_INPUT,
    GRAPH_CONSTANT, /* `values`, all finite. Every constant is a private weight. */
    GRAPH_GATHER,   /* in[0][indices[i]]. */
    GRAPH_VIEW,     /* Of in[0]. */
    GRAPH_CONCAT,   /* Two matrices of `rows` rows, side by side. */
    GRAPH_ADD,      /* These four take operands of the result's count. */
    GRAPH_SUB,
    GRAPH_MUL,
    GRAPH_MAX,
    GRAPH_NEG,
    GRAPH_MATMUL, /* (rows x inner) by (inner x columns). An operand is one matrix, or one for each
                     of the count / (rows * columns) products. */
    GRAPH_CONV,   /* Of in[0] with the constant in[1]. */
    GRAPH_SUM,    /* These three work on each `group` consecutive elements. */
    GRAPH_MEAN,
    GRAPH_SOFTMAX,
    GRAPH_SIGMOID,
    GRAPH_TANH,
    GRAPH_EXP,
    GRAPH_RELU,
    GRAPH_SMOOTH,  /* The part of `function` that a spline gives: see protocols/fast/smooth.h. */
    GRAPH_OCTAVES, /* `function` is the reciprocal, sqrt, rsqrt or log, to relative accuracy. */
    /* x / sqrt(sum(x^2) + parameter) in each group. If `is_centred`, x first loses its mean. */
    GRAPH_NORMALIZE,
    /* in[0] - parameter * in[1], for a whole in[1] of 0 or more. Only a softmax may read it, so
     * anything that is low enough may stand in for the parameter. */
    GRAPH_MASK,
    GRAPH_LESS, /* 1 where in[0] < in[1], and otherwise 0. */
    /* For each of the `rows` whole numbers in in[0], that row of an (inner x columns) table. in[1]
     * is one table, or one for each. */
    GRAPH_LOOKUP,
    GRAPH_CHECK /* in[0]. The query is flagged unless all the whole numbers in in[1] are 0. */
} graph_op;

/* The index of a node. */
typedef uint32_t graph_id;

typedef struct {
    graph_op op;
    size_t count; /* At least 1. */
    graph_id in[2];
    size_t rows, inner, columns;
    size_t group;
    function_kind function;
    double parameter; /* Public. */
    bool is_centred;
    /* It holds whole numbers by the model's types and operations, whatever its weights. They are
     * computed exactly. */
    bool is_whole;
    /* Each element is one of an input's or a constant's, or a whole multiple: nothing is rounded.
     * Set when the graph is finished. */
    bool is_verbatim;
    double *values;
    uint32_t *indices;
    view *view;
    conv_shape *conv;
    bool is_trained; /* While importing: a constant made from a stored tensor of several reals. */
    char *origin;    /* The ONNX node's name and type, for messages. May be NULL. */
} graph_node;

typedef struct {
    char name[PLAN_NAME_BYTES];
    shape shape;
    graph_id node;
    port_type type;
    bool is_boolean;
    column_names classes; /* As in a plan's port. */
} graph_port;

/* Operands come before their users, and every node but an input leads to an output. Operations on
 * constants alone are folded, the same operation on the same operands is one node, moves in a row
 * are merged where they can be, no move moves nothing, and no gather could be a view. Constants are
 * never merged for having equal values, since the plan would show it; only a scalar literal that
 * the source repeats is one node. */
typedef struct {
    graph_node *nodes;
    size_t node_count;
    graph_port inputs[CIRCUIT_MAX_PORTS];
    size_t input_count;
    graph_port outputs[CIRCUIT_MAX_PORTS];
    size_t output_count;
    bool has_half_floats; /* The model rounds values to 16 bits, which the graph does not. */
} graph;

/* How many of `in` the operation uses. */
size_t graph_arity(graph_op op);

/* How many terms each element of a matrix product, a convolution or a group adds up. Else 0. */
size_t graph_terms(const graph_node *nodes, const graph_node *n);

static inline bool graph_is_move(graph_op op)
{
    return op == GRAPH_GATHER || op == GRAPH_VIEW || op == GRAPH_CONCAT;
}

static inline bool graph_is_arithmetic(graph_op op)
{
    return op == GRAPH_ADD || op == GRAPH_SUB || op == GRAPH_MUL || op == GRAPH_NEG;
}

static inline bool graph_is_smooth(graph_op op)
{
    return op == GRAPH_SIGMOID || op == GRAPH_TANH || op == GRAPH_SMOOTH;
}

/* The node whose elements `id` shows, through any views and gathers. */
static inline graph_id graph_origin_of(const graph *g, graph_id id)
{
    while (g->nodes[id].op == GRAPH_VIEW || g->nodes[id].op == GRAPH_GATHER) {
        id = g->nodes[id].in[0];
    }
    return id;
}

static inline bool graph_is_activation(graph_op op)
{
    return op == GRAPH_SIGMOID || op == GRAPH_TANH || op == GRAPH_EXP || op == GRAPH_RELU ||
           op == GRAPH_SOFTMAX || op == GRAPH_SMOOTH || op == GRAPH_OCTAVES ||
           op == GRAPH_NORMALIZE;
}

static inline bool graph_compares_reals(const graph *g, const graph_node *n)
{
    return n->op == GRAPH_LESS && !(g->nodes[n->in[0]].is_whole && g->nodes[n->in[1]].is_whole);
}

static inline bool graph_compares_verbatim(const graph *g, const graph_node *n)
{
    return g->nodes[n->in[0]].is_verbatim && g->nodes[n->in[1]].is_verbatim;
}

/* Whether it is a product of reals with whole constants, as where a tree picks its features. */
static inline bool graph_selects(const graph_node *nodes, const graph_node *n)
{
    const graph_node *right = &nodes[n->in[1]];
    return n->op == GRAPH_MATMUL && !n->is_whole && right->op == GRAPH_CONSTANT && right->is_whole;
}

/* Whether operand k only steers the node: a look-up's indices, or a check's faults. */
static inline bool graph_is_control(const graph_node *n, size_t k)
{
    return n->op == (k == 0 ? GRAPH_LOOKUP : GRAPH_CHECK);
}

typedef struct {
    size_t operand, index;
} graph_place;

/* Where element `i` of a move comes from. */
graph_place graph_source(const graph_node *nodes, const graph_node *n, size_t i);

/* What GRAPH_NORMALIZE takes the root of, for the group at `x`. Sets `mean` to what it subtracts.
 */
double graph_squared_norm(const graph_node *n, const double *x, double *mean);

/* Computes an operation in the clear, with NaN for what a query would flag. `x` and `y` hold the
 * values of its operands in `nodes`. */
void graph_compute(const graph_node *nodes, const graph_node *n, const double *x, const double *y,
                   double *out);
/* Evaluates the graph in the clear, with one array for each port. */
STATUS graph_evaluate(const graph *g, const double *const *inputs, double *const *outputs,
                      opaf_error *error);

/* Sees each node's values as soon as they are computed, and those of its operands, if it has any.
 * Constants are left out. */
typedef void graph_watcher(void *context, graph_id id, const double *values,
                           const double *const operands[2]);
/* As graph_evaluate, with no outputs. */
STATUS graph_watch(const graph *g, const double *const *inputs, graph_watcher *watcher,
                   void *context, opaf_error *error);

/* Wipes and frees what the node owns. */
void graph_node_free(graph_node *n);
/* Wipes and frees. A zeroed graph is allowed. */
void graph_free(graph *g);

#endif
