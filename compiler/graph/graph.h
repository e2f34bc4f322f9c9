/* A model over the reals, between import and lowering: flat row-major vectors and a few
 * operations. Layout and broadcasting have become views, and recurrences are unrolled. */
#ifndef OPAF_COMPILER_GRAPH_GRAPH_H
#define OPAF_COMPILER_GRAPH_GRAPH_H

#include <stdint.h>

#include "base/status.h"
#include "circuit/convolution.h"
#include "circuit/view.h"
#include "formats/plan/plan.h"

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
    GRAPH_RELU
} graph_op;

/* The index of a node. */
typedef uint32_t graph_id;

typedef struct {
    graph_op op;
    size_t count; /* At least 1. */
    graph_id in[2];
    size_t rows, inner, columns;
    size_t group;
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
} graph;

/* How many of `in` the operation uses. */
size_t graph_arity(graph_op op);

/* How many terms each element of a matrix product, a convolution or a group adds up. Else 0. */
size_t graph_terms(const graph_node *nodes, const graph_node *n);

static inline bool graph_is_move(graph_op op)
{
    return op == GRAPH_GATHER || op == GRAPH_VIEW || op == GRAPH_CONCAT;
}

typedef struct {
    size_t operand, index;
} graph_place;

/* Where element `i` of a move comes from. */
graph_place graph_source(const graph_node *nodes, const graph_node *n, size_t i);

/* Computes an operation in the clear. `x` and `y` hold the values of its operands in `nodes`. */
void graph_compute(const graph_node *nodes, const graph_node *n, const double *x, const double *y,
                   double *out);
/* Evaluates the graph in the clear, with one array for each port. */
STATUS graph_evaluate(const graph *g, const double *const *inputs, double *const *outputs,
                      opaf_error *error);

/* Sees each node's values as soon as they are computed. Constants are left out. */
typedef void graph_watcher(void *context, graph_id id, const double *values);
/* As graph_evaluate, with no outputs. */
STATUS graph_watch(const graph *g, const double *const *inputs, graph_watcher *watcher,
                   void *context, opaf_error *error);

/* Wipes and frees what the node owns. */
void graph_node_free(graph_node *n);
/* Wipes and frees. A zeroed graph is allowed. */
void graph_free(graph *g);

#endif
