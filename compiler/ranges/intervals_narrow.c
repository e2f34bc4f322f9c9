/* Tighter intervals for sums in which a value occurs twice.
 *
 * An expression that is linear in each of some values takes its extremes where those values are at
 * the ends of their intervals. So each such pivot is fixed at both ends in turn. */
#include <math.h>

#include "compiler/ranges/intervals.h"

enum {
    MAX_TERMS = 15,
    MAX_PIVOTS = 3
};

/* The root comes first, and operands after their users. */
typedef struct {
    graph_id node;
    size_t operands[2]; /* Terms. A leaf has zeros. */
    unsigned pivots;    /* One bit for each pivot that occurs in the term. */
    double spread;      /* How far a pivot may be, in this place, from its first occurrence. */
} term;

typedef struct {
    term terms[MAX_TERMS];
    size_t count;
    unsigned pivots; /* Those in which the root is linear. */
} expression;

bool intervals_look_through(const interval_analysis *a, graph_id id)
{
    return a->uses[id] == 1 && graph_is_arithmetic(a->graph->nodes[id].op);
}

static void expand(const interval_analysis *a, expression *e)
{
    for (size_t i = 0; i < e->count && e->count + 2 <= MAX_TERMS; i++) {
        term *t = &e->terms[i];
        const graph_node *n = &a->graph->nodes[t->node];
        if (i > 0 && !intervals_look_through(a, t->node)) {
            continue;
        }
        for (size_t k = 0; k < graph_arity(n->op); k++) {
            t->operands[k] = t->operands[1] = e->count;
            e->terms[e->count++].node = n->in[k];
        }
    }
}

/* One reader of a spline may take its result rounded, and another unrounded. */
static double spread_of(const interval_analysis *a, graph_id id)
{
    id = graph_origin_of(a->graph, id);
    return graph_is_smooth(a->graph->nodes[id].op)
               ? a->nodes[id].slack / a->settings->suite->max_error
               : 0;
}

/* A weight is no pivot, since its occurrences are rounded differently. */
static void mark_repeated_leaves(const interval_analysis *a, expression *e)
{
    unsigned next = 1;
    for (term *t = e->terms; t < e->terms + e->count && next < 1 << MAX_PIVOTS; t++) {
        if (t->pivots || a->graph->nodes[t->node].op == GRAPH_CONSTANT) {
            continue;
        }
        for (term *later = t + 1; later < e->terms + e->count; later++) {
            if (later->node == t->node) {
                t->pivots = later->pivots = next;
                later->spread = spread_of(a, t->node);
            }
        }
        e->pivots |= t->pivots;
        next <<= t->pivots != 0;
    }
}

static void drop_squared_pivots(const interval_analysis *a, expression *e)
{
    for (size_t i = e->count; i-- > 0;) {
        term *t = &e->terms[i];
        if (t->operands[0] == 0) {
            continue;
        }
        unsigned left = e->terms[t->operands[0]].pivots, right = e->terms[t->operands[1]].pivots;
        t->pivots = left | right;
        if (a->graph->nodes[t->node].op == GRAPH_MUL) {
            e->pivots &= ~(left & right);
        }
    }
}

/* Element `index`, with the pivots in `at_high` at their upper ends and the others at their lower.
 */
static interval evaluate(const interval_analysis *a, const expression *e, size_t index,
                         unsigned at_high)
{
    interval values[MAX_TERMS] = {0};
    for (size_t i = e->count; i-- > 0;) {
        const term *t = &e->terms[i];
        const node_intervals *known = &a->nodes[t->node];
        if (t->operands[0] != 0) {
            values[i] = interval_arithmetic(a->graph->nodes[t->node].op, values[t->operands[0]],
                                            values[t->operands[1]]);
            values[i] = interval_widen(values[i], known->slack);
            continue;
        }
        values[i] = known->elements[index];
        if (t->pivots & e->pivots) {
            values[i].low = values[i].high = t->pivots & at_high ? values[i].high : values[i].low;
            values[i] = interval_widen(values[i], t->spread);
        }
    }
    return values[0];
}

void intervals_narrow_sum(const interval_analysis *a, graph_id id)
{
    expression e = {.terms = {{.node = id}}, .count = 1};
    expand(a, &e);
    mark_repeated_leaves(a, &e);
    drop_squared_pivots(a, &e);
    for (size_t i = 0; e.pivots != 0 && i < a->graph->nodes[id].count; i++) {
        interval hull = evaluate(a, &e, i, 0);
        for (unsigned at_high = e.pivots; at_high != 0; at_high = (at_high - 1) & e.pivots) {
            interval corner = evaluate(a, &e, i, at_high);
            hull.low = fmin(hull.low, corner.low);
            hull.high = fmax(hull.high, corner.high);
        }
        interval *out = &a->nodes[id].elements[i];
        out->low = fmax(out->low, hull.low);
        out->high = fmin(out->high, hull.high);
    }
}
