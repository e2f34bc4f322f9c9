/* The builder's views, gathers and concatenations. A move reads from as far back as it can: past
 * other moves, and from the one part of a concatenation that holds all it takes. So one step of a
 * sequence does not wait for the others. */
#include <stdlib.h>

#include "compiler/graph/builder.h"

/* A position in a view is a number with a digit for each axis. This follows the digits of the
 * positions that another view takes. If none of them ever carries, the two views are one. */
typedef struct {
    const view *inner;
    int64_t lowest[VIEW_MAX_RANK], highest[VIEW_MAX_RANK];
    view merged;
    view_axis axes[VIEW_MAX_RANK]; /* Of `merged`, the fastest first. */
} merging;

static bool add_axis(merging *m, view_axis a)
{
    if (m->merged.rank == VIEW_MAX_RANK) {
        return false;
    }
    int64_t rest = a.stride, stride = 0;
    for (size_t i = m->inner->rank; i-- > 0;) {
        int64_t length = (int64_t)m->inner->axes[i].length, digit = rest % length;
        *(digit < 0 ? &m->lowest[i] : &m->highest[i]) += digit * (int64_t)(a.length - 1);
        if (m->lowest[i] < 0 || m->highest[i] >= length) {
            return false;
        }
        stride += digit * m->inner->axes[i].stride;
        rest /= length;
    }
    m->axes[m->merged.rank++] = (view_axis){a.length, stride};
    return true;
}

/* An axis that runs through several of the inner view's is cut where each of those ends. */
static bool add_pieces(merging *m, view_axis a)
{
    uint64_t period = 1;
    for (size_t i = m->inner->rank; i-- > 0 && a.stride != 0;) {
        period *= m->inner->axes[i].length;
        uint64_t step = (uint64_t)llabs(a.stride), steps = period / step;
        if (period % step == 0 && steps > 1 && steps < a.length && a.length % steps == 0) {
            if (!add_axis(m, (view_axis){steps, a.stride})) {
                return false;
            }
            a = (view_axis){a.length / steps, a.stride * (int64_t)steps};
        }
    }
    return add_axis(m, a);
}

static bool merge(const view *outer, const view *inner, merging *m)
{
    *m = (merging){.inner = inner, .merged = {.first = view_source(inner, outer->first)}};
    for (size_t i = inner->rank, rest = outer->first; i-- > 0; rest /= inner->axes[i].length) {
        m->lowest[i] = m->highest[i] = (int64_t)(rest % inner->axes[i].length);
    }
    for (size_t i = outer->rank; i-- > 0;) {
        if (!add_pieces(m, outer->axes[i])) {
            return false;
        }
    }
    for (size_t i = 0; i < m->merged.rank; i++) {
        m->merged.axes[i] = m->axes[m->merged.rank - 1 - i];
    }
    m->merged = view_simplify(&m->merged);
    return true;
}

typedef enum {
    PASSED,  /* The view now reads its operand's operand. */
    BLOCKED, /* It cannot. */
    UNKNOWN  /* Only its single elements can tell. */
} passage;

static passage pass_concat(const graph_node *nodes, graph_id *x, view *v)
{
    const graph_node *from = &nodes[*x];
    size_t width = from->count / from->rows, left = nodes[from->in[0]].count / from->rows;
    bool second = v->first % width >= left;
    /* The part that holds the first element, as if it had all the columns. */
    view part = {.first = second ? -left : 0,
                 .rank = 2,
                 .axes = {{from->rows, (int64_t)(second ? width - left : left)}, {width, 1}}};
    merging m;
    if (!merge(v, &part, &m)) {
        return UNKNOWN;
    }
    if (second ? m.lowest[1] < (int64_t)left : m.highest[1] >= (int64_t)left) {
        return BLOCKED;
    }
    *x = from->in[second];
    *v = m.merged;
    return PASSED;
}

static passage pass_view(const graph_node *nodes, graph_id *x, view *v)
{
    const graph_node *from = &nodes[*x];
    if (from->op == GRAPH_CONCAT) {
        return pass_concat(nodes, x, v);
    }
    if (from->op != GRAPH_VIEW) {
        return from->op == GRAPH_GATHER ? UNKNOWN : BLOCKED;
    }
    merging m;
    if (!merge(v, from->view, &m)) {
        return nodes[from->in[0]].op == GRAPH_CONCAT ? UNKNOWN : BLOCKED;
    }
    *x = from->in[0];
    *v = m.merged;
    return PASSED;
}

static bool pass_gather(const graph_node *nodes, graph_node *gather)
{
    const graph_node *from = &nodes[gather->in[0]];
    if (!graph_is_move(from->op)) {
        return false;
    }
    size_t operand = graph_source(nodes, from, gather->indices[0]).operand;
    for (size_t i = 1; from->op == GRAPH_CONCAT && i < gather->count; i++) {
        if (graph_source(nodes, from, gather->indices[i]).operand != operand) {
            return false;
        }
    }
    for (size_t i = 0; i < gather->count; i++) {
        gather->indices[i] = (uint32_t)graph_source(nodes, from, gather->indices[i]).index;
    }
    gather->in[0] = from->in[operand];
    return true;
}

/* Finds the view that takes these indices, if there is one. */
static bool as_view(const uint32_t *indices, size_t count, view *v)
{
    view_axis axes[VIEW_MAX_RANK];
    *v = (view){.first = indices[0]};
    /* The axes so far give the first `block` indices. */
    for (size_t block = 1; block < count;) {
        int64_t stride = (int64_t)indices[block] - indices[0];
        size_t end = block;
        while (end < count && indices[end] == indices[end - block] + stride) {
            end++;
        }
        size_t length = end / block;
        if (length < 2 || count % (length * block) != 0 || v->rank == VIEW_MAX_RANK) {
            return false;
        }
        axes[v->rank++] = (view_axis){length, stride};
        block *= length;
    }
    for (size_t i = 0; i < v->rank; i++) {
        v->axes[i] = axes[v->rank - 1 - i];
    }
    *v = view_simplify(v);
    return true;
}

static graph_id add_view(graph_builder *b, graph_id x, view v, size_t count)
{
    if (count == graph_count(b, x) && v.rank == 1 && v.axes[0].stride == 1) {
        return x;
    }
    return graph_intern(b, &(graph_node){.op = GRAPH_VIEW, .count = count, .in = {x}, .view = &v});
}

/* Takes either `indices` or the elements of `v`. */
static graph_id add_gather(graph_builder *b, graph_id x, const uint32_t *indices, const view *v,
                           size_t count)
{
    graph_node n = {.op = GRAPH_GATHER, .count = count, .in = {x}};
    n.indices = calloc(count + 1, sizeof *n.indices);
    if (n.indices == NULL) {
        GRAPH_FAIL(b, OPAF_ERROR_MEMORY, "out of memory");
        return 0;
    }
    for (size_t i = 0; i < count; i++) {
        n.indices[i] = v == NULL ? indices[i] : (uint32_t)view_source(v, i);
    }
    while (graph_spend(b, 0, count) && pass_gather(b->graph.nodes, &n)) {
    }
    view found;
    graph_id id = as_view(n.indices, count, &found) ? add_view(b, n.in[0], found, count)
                                                    : graph_intern(b, &n);
    free(n.indices);
    return id;
}

graph_id graph_view(graph_builder *b, graph_id x, const view *v)
{
    size_t count = view_count(v, graph_count(b, x), INT32_MAX);
    if (!graph_require(b, count > 0)) {
        return 0;
    }
    view simple = view_simplify(v);
    passage last = PASSED;
    while (last == PASSED && graph_spend(b, 0, 1)) {
        last = pass_view(b->graph.nodes, &x, &simple);
    }
    /* Nothing waits for a constant, and a view of everything has to wait anyway. */
    const graph_node *from = &b->graph.nodes[x];
    if (last == UNKNOWN && from->values == NULL &&
        count < from->count + (from->op == GRAPH_GATHER)) {
        return add_gather(b, x, NULL, &simple, count);
    }
    return add_view(b, x, simple, count);
}

graph_id graph_gather(graph_builder *b, graph_id x, const uint32_t *indices, size_t count)
{
    size_t available = graph_count(b, x);
    bool fits = !graph_failed(b) && count > 0;
    for (size_t i = 0; fits && i < count; i++) {
        fits = indices[i] < available;
    }
    if (!graph_require(b, fits) || !fits) {
        return 0;
    }
    view v;
    return as_view(indices, count, &v) ? graph_view(b, x, &v)
                                       : add_gather(b, x, indices, NULL, count);
}

graph_id graph_concat_rows(graph_builder *b, graph_id x, graph_id y, size_t rows)
{
    size_t left = graph_count(b, x), right = graph_count(b, y);
    (void)graph_require(b, rows > 0 && left % rows == 0 && right % rows == 0);
    return graph_intern(
        b, &(graph_node){.op = GRAPH_CONCAT, .count = left + right, .in = {x, y}, .rows = rows});
}

graph_id graph_concat(graph_builder *b, graph_id x, graph_id y)
{
    return graph_concat_rows(b, x, y, 1);
}
