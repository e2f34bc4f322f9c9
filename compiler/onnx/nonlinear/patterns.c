#include "compiler/onnx/nonlinear/patterns.h"

#include <math.h>
#include <string.h>

enum {
    MAX_FACTORS = 4
};

#define GELU_CUBE 0.044715
#define NEARLY 2e-7 /* A float32 constant, or the reciprocal of one. */

/* A node times a number. */
typedef struct {
    graph_id id;
    double factor;
} scaled;

static const graph_node *at(const graph_builder *b, graph_id id)
{
    return &b->graph.nodes[id];
}

static bool is_nearly(double x, double wanted)
{
    return fabs(x - wanted) <= NEARLY * fabs(wanted);
}

bool pattern_scalar(const graph_builder *b, graph_id id, double *value)
{
    const graph_node *n = at(b, id);
    if (n->values == NULL || n->is_trained ||
        (n->count > 1 && (n->op != GRAPH_VIEW || at(b, n->in[0])->count > 1))) {
        return false;
    }
    *value = n->values[0];
    return true;
}

/* If the node is `op` of a scalar and another node, steps to that one. */
static bool take_scalar(const graph_builder *b, graph_op op, graph_id *id, double *value)
{
    const graph_node *n = at(b, *id);
    for (size_t k = 0; n->op == op && n->values == NULL && k < 2; k++) {
        if (pattern_scalar(b, n->in[k], value)) {
            *id = n->in[!k];
            return true;
        }
    }
    return false;
}

bool pattern_one_plus_exp(const graph_builder *b, graph_id id, graph_id *exponent)
{
    double one = 0;
    if (!take_scalar(b, GRAPH_ADD, &id, &one) || one != 1 || at(b, id)->op != GRAPH_EXP) {
        return false;
    }
    *exponent = at(b, id)->in[0];
    return true;
}

static scaled strip(const graph_builder *b, graph_id id)
{
    scaled s = {id, 1};
    double value = 0;
    for (int i = 0; i < MAX_FACTORS && take_scalar(b, GRAPH_MUL, &s.id, &value); i++) {
        s.factor *= value;
    }
    return s;
}

static graph_id times(graph_builder *b, graph_id x, double factor)
{
    view spread = {.rank = 1, .axes = {{graph_count(b, x), 0}}};
    return factor == 1
               ? x
               : graph_binary(b, GRAPH_MUL, x, graph_view(b, graph_literal(b, factor), &spread));
}

static bool is_product_of(const graph_builder *b, graph_id id, graph_id x, graph_id y)
{
    const graph_node *n = at(b, id);
    return n->op == GRAPH_MUL &&
           ((n->in[0] == x && n->in[1] == y) || (n->in[0] == y && n->in[1] == x));
}

/* If the node repeats each element of another, that one and how often. Otherwise 0 times. */
static size_t find_spread(const graph_builder *b, graph_id id, graph_id *source)
{
    const graph_node *n = at(b, id);
    if (n->op != GRAPH_VIEW || n->count % at(b, n->in[0])->count != 0) {
        return 0;
    }
    size_t groups = at(b, n->in[0])->count, group = n->count / groups;
    view wanted = view_simplify(&(view){.rank = 2, .axes = {{groups, 1}, {group, 0}}});
    *source = n->in[0];
    return memcmp(&wanted, n->view, sizeof wanted) == 0 ? group : 0;
}

/* The terms of a node that is a multiple of their sums by groups. The factor is 0 if it is none. */
static scaled terms_of(const graph_builder *b, graph_id id, size_t group)
{
    scaled s = strip(b, id);
    const graph_node *n = at(b, s.id);
    if ((n->op != GRAPH_SUM && n->op != GRAPH_MEAN) || n->group != group) {
        return (scaled){id, 0};
    }
    return (scaled){n->in[0], n->op == GRAPH_MEAN ? s.factor / (double)group : s.factor};
}

/* Whether x is `source` less `mean`, which is the mean of each group. */
static bool is_centred(const graph_builder *b, graph_id x, size_t group, graph_id *source,
                       graph_id *mean)
{
    const graph_node *n = at(b, x);
    if (n->op != GRAPH_SUB || find_spread(b, n->in[1], mean) != group) {
        return false;
    }
    scaled terms = terms_of(b, *mean, group);
    *source = n->in[0];
    return terms.id == *source && is_nearly(terms.factor * (double)group, 1);
}

/* x / sqrt(factor * sum(x^2) + addend). A variance may also be mean(z^2) - mean(z)^2. */
static bool find_normalization(graph_builder *b, graph_id x, graph_id y, graph_id *out)
{
    graph_id root = 0, source = x, mean = 0;
    size_t group = find_spread(b, y, &root);
    if (group < 2 || at(b, root)->op != GRAPH_OCTAVES || at(b, root)->function != FUNCTION_RSQRT) {
        return false;
    }
    graph_id variance = at(b, root)->in[0], squared = x;
    double addend = 0;
    (void)take_scalar(b, GRAPH_ADD, &variance, &addend);
    bool centred = is_centred(b, x, group, &source, &mean);
    const graph_node *n = at(b, variance);
    if (centred && n->op == GRAPH_SUB && is_product_of(b, n->in[1], mean, mean) &&
        is_nearly(terms_of(b, n->in[0], group).factor * (double)group, 1)) {
        variance = n->in[0];
        squared = source;
    }
    scaled squares = terms_of(b, variance, group);
    if (!(squares.factor > 0) || !(addend >= 0) || !isfinite(addend / squares.factor) ||
        !is_product_of(b, squares.id, squared, squared)) {
        return false;
    }
    *out =
        times(b, graph_normalize(b, centred ? source : x, group, addend / squares.factor, centred),
              1 / sqrt(squares.factor));
    return true;
}

/* x + GELU_CUBE x^3. */
static bool is_gelu_cubic(const graph_builder *b, graph_id id, graph_id x)
{
    const graph_node *sum = at(b, id);
    if (sum->op != GRAPH_ADD || (sum->in[0] != x && sum->in[1] != x)) {
        return false;
    }
    scaled cube = strip(b, sum->in[sum->in[0] == x]);
    const graph_node *n = at(b, cube.id);
    return is_nearly(cube.factor, GELU_CUBE) && n->op == GRAPH_MUL &&
           (n->in[0] == x || n->in[1] == x) && is_product_of(b, n->in[n->in[0] == x], x, x);
}

/* If y is 1 + erf(x / sqrt 2) or its form with tanh, the gate that it is twice of. */
static bool find_gate(const graph_builder *b, graph_id x, graph_id y, function_kind *gate)
{
    double one = 0;
    if (!take_scalar(b, GRAPH_ADD, &y, &one) || one != 1) {
        return false;
    }
    const graph_node *n = at(b, y);
    scaled argument = strip(b, n->in[0]);
    *gate = n->op == GRAPH_TANH ? FUNCTION_GELU_TANH_GATE : FUNCTION_GELU_GATE;
    if (n->op == GRAPH_TANH) {
        return is_nearly(argument.factor, sqrt(M_2_PI)) && is_gelu_cubic(b, argument.id, x);
    }
    return n->op == GRAPH_SMOOTH && n->function == FUNCTION_ERF && argument.id == x &&
           is_nearly(argument.factor, M_SQRT1_2);
}

static bool find_gelu(graph_builder *b, graph_id first, graph_id second, graph_id *out)
{
    scaled x = strip(b, first), y = strip(b, second);
    function_kind gate = FUNCTION_GELU_GATE;
    if (!find_gate(b, x.id, y.id, &gate)) {
        return false;
    }
    graph_id gated = graph_binary(b, GRAPH_MUL, x.id, graph_function(b, GRAPH_SMOOTH, gate, x.id));
    *out = times(b, gated, 2 * x.factor * y.factor);
    return true;
}

/* GELU's last half undoes the doubling above. The scaling of attention's scores moves to its
 * queries, whose weights take it in. */
static bool find_scaling(graph_builder *b, graph_id x, graph_id y, graph_id *out)
{
    double factor = 0, earlier = 0;
    graph_id inner = x;
    if (!pattern_scalar(b, y, &factor)) {
        return false;
    }
    if (factor == 0.5 && take_scalar(b, GRAPH_MUL, &inner, &earlier) && earlier == 2 &&
        at(b, inner)->op == GRAPH_MUL && at(b, at(b, inner)->in[1])->op == GRAPH_SMOOTH) {
        *out = inner;
        return true;
    }
    graph_node n = *at(b, x);
    if (n.op != GRAPH_MATMUL || n.is_whole || at(b, n.in[0])->values || at(b, n.in[1])->values ||
        !(fabs(factor) < 1 && fabs(factor) > 0x1p-8)) {
        return false;
    }
    *out = graph_repeat(b, &n, times(b, n.in[0], factor), n.in[1]);
    return true;
}

graph_id pattern_product(graph_builder *b, graph_id x, graph_id y)
{
    const graph_id operands[] = {x, y};
    graph_id found = 0;
    for (size_t k = 0; k < 2 && !graph_failed(b); k++) {
        graph_id first = operands[k], second = operands[!k];
        if (find_normalization(b, first, second, &found) || find_gelu(b, first, second, &found) ||
            find_scaling(b, first, second, &found)) {
            return found;
        }
    }
    return graph_binary(b, GRAPH_MUL, x, y);
}
