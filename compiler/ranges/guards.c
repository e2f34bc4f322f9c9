/* Where a calibrated range takes the place of a proved one.
 *
 * Proved intervals grow by several bits a layer. A guard checks in every query that a node stays
 * near its size on the samples, so the proof may go on from that size. By induction over the graph,
 * either every value lies in its interval, or the first guard that is passed a value outside its
 * bound fails the query. */
#include "compiler/ranges/intervals.h"
#include "compiler/ranges/ranges.h"
#include "protocols/model/guard.h"

enum {
    /* A guard is worth its cost if it saves so many integer bits. A ReLU opens its operand anyway,
     * and any other needs an opening of its own. */
    BITS_SAVED_AT_RELU = 1,
    BITS_SAVED_ELSEWHERE = 10,
    /* Results that are e^this under their ceiling keep 30 significant bits. */
    EXP_EASY_REACH = 20,
    LOWEST_CEILING = -40
};

static bool may_be_guarded(graph_op op)
{
    return op == GRAPH_ADD || op == GRAPH_SUB || op == GRAPH_MUL || op == GRAPH_MAX ||
           op == GRAPH_MATMUL || op == GRAPH_CONV || op == GRAPH_SUM || op == GRAPH_EXP ||
           op == GRAPH_CONCAT;
}

static void clip(interval *elements, size_t count, double low, double high)
{
    for (interval *x = elements; x < elements + count; x++) {
        x->low = fmin(fmax(x->low, low), high);
        x->high = fmax(fmin(x->high, high), low);
    }
}

void guards_consider(const interval_analysis *a, graph_id id, node_readers readers,
                     node_format *format)
{
    const graph_node *n = &a->graph->nodes[id];
    const observation *seen = &a->settings->observations[id];
    double allowed = a->settings->headroom * fmax(-seen->lowest, seen->highest);
    bool is_worthless = readers.is_relu ? n->op == GRAPH_INPUT || n->op == GRAPH_CONSTANT
                                        : !may_be_guarded(n->op) || !readers.is_final;
    if (is_worthless || n->is_whole || graph_selects(a->graph->nodes, n) || !(allowed > 0) ||
        !isfinite(allowed)) {
        return;
    }
    /* The bound is at least one unit, and the outer bound under 4 times it. */
    int bound_bits = larger_int(ilogb(allowed) + 1, -format->scale);
    int saved = format->integer_bits - (bound_bits + 2);
    if (saved < (readers.is_relu ? BITS_SAVED_AT_RELU : BITS_SAVED_ELSEWHERE)) {
        return;
    }
    format->guard = (node_guard){true, bound_bits, format->integer_bits};
    format->integer_bits = a->nodes[id].integer_bits = bound_bits + 2;
    double outer = ldexp(GUARD_OUTER_FACTOR, bound_bits);
    clip(a->nodes[id].elements, n->count, -outer, outer);
}

/* A bound on the magnitude will not do here: its outer bound would cube the result. */
void guards_consider_ceiling(const interval_analysis *a, graph_id id, node_format *format)
{
    graph_id operand = a->graph->nodes[id].in[0];
    const node_intervals *x = &a->nodes[operand];
    const observation *seen = &a->settings->observations[operand];
    double highest = seen->highest, proved = -INFINITY;
    for (size_t i = 0; i < a->graph->nodes[id].count; i++) {
        proved = fmax(proved, x->elements[i].high);
    }
    /* It comes down to leave small results their bits. It is a multiple of 4, as the plan shows it.
     */
    double easy = fmax(EXP_EASY_REACH + fmin((seen->lowest + highest) / 2, 0), LOWEST_CEILING);
    double ceiling = 4 * ceil(fmax(highest + log(a->settings->headroom), easy) / 4);
    format->has_ceiling = proved > ceiling + 1 && ceiling < 1 << EXP_FLOOR_BITS;
    format->ceiling = format->has_ceiling ? (int)ceiling : 0;
    a->nodes[id].ceiling = format->has_ceiling ? ceiling + 1 : INFINITY;
}
