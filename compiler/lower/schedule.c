/* Element-wise arithmetic falls into trees, whose inner nodes have one reader each. A pass forwards
 * finds the round at which each tree's root is worth having. A pass backwards gives each tree the
 * cheapest choices that keep the outputs on time, so a round is bought only on the critical path.
 *
 * The rounds of other operations are only estimated. An error there costs time, and nothing else.
 */
#include "compiler/lower/schedule.h"

#include <stdlib.h>

#include "compiler/graph/linear_maps.h"
#include "compiler/lower/activation.h"
#include "compiler/lower/unrounded.h"

enum {
    MAX_DEPTH = 5, /* Of a tree. The search doubles with each level. */
    LIFTED_TERMS = 3,
    LIFTED_BITS = 32,
    /* A form that is still to be multiplied is ranked as if by a lifted value, in this ring. */
    LIKELY_RING = 96
};

typedef struct {
    unsigned depth;   /* Under its tree's root. 0 for a root, and outside any tree. */
    int ready, due;   /* After how many rounds its shares can be there, and must. */
    spline_form form; /* Of a spline that may be read unrounded. */
} node_plan;

typedef struct {
    const graph *graph;
    node_format *formats;
    node_plan *nodes;
    venue venue;       /* Of the present tree. */
    bool is_recording; /* The choices go into the formats, and the leaves get their dues. */
} scheduler;

/* A way to have a value in time. */
typedef struct {
    double cost; /* Nanoseconds for each element. Infinite if there is none. */
    size_t terms;
    int scale;
    bool has_known; /* One of the terms has no secret. */
} way;

static const way TOO_LATE = {.cost = INFINITY};

static way solve(scheduler *s, graph_id id, int round, bool as_form);

static way shares_by(scheduler *s, graph_id id, int round)
{
    node_plan *own = &s->nodes[id];
    if (s->is_recording) {
        s->formats[id].is_never_rounded = false;
        own->due = smaller_int(own->due, round);
    }
    if (own->depth > 0) {
        return solve(s, id, round, false);
    }
    return own->ready <= round ? (way){0} : TOO_LATE;
}

/* A sum of lifted values and weights has a term for the wrap of each. */
static way rounded_by(scheduler *s, graph_id id, int round)
{
    graph_op op = s->graph->nodes[graph_origin_of(s->graph, id)].op;
    if (op == GRAPH_CONSTANT) {
        return (way){shares_by(s, id, round).cost, 2, s->formats[id].scale, true};
    }
    bool is_sum = graph_is_arithmetic(op) && op != GRAPH_MUL;
    double cost = shares_by(s, id, round - 1).cost;
    if (s->nodes[id].depth > 0 && !is_sum) {
        cost += effort_time(s->venue, (effort){.opened_bits = LIFTED_BITS, .work = 2});
    }
    return (way){cost, is_sum ? 2 + VALUE_MAX_PARTS : LIFTED_TERMS, s->formats[id].scale, true};
}

static way unrounded_by(scheduler *s, graph_id id, int round)
{
    node_plan *own = &s->nodes[id];
    if (own->depth > 0) {
        return solve(s, id, round, true);
    }
    if (own->form.terms == 0 || own->ready > round) {
        return TOO_LATE;
    }
    own->due = s->is_recording ? smaller_int(own->due, round) : own->due;
    return (way){0, own->form.terms, s->formats[id].scale + (int)own->form.fraction_bits, false};
}

static double terms_cost(const scheduler *s, size_t terms, int ring)
{
    return effort_time(s->venue, effort_of_terms(terms, (unsigned)larger_int(ring, 1)));
}

/* A node as a form, or a product as shares, from the forms of its operands. */
static way combine(const scheduler *s, graph_id id, way x, way y, bool is_plain, bool as_form)
{
    const graph_node *n = &s->graph->nodes[id];
    way out = {x.cost + y.cost, x.terms * y.terms,
               unrounded_scale(s->graph, s->formats, id, (int[]){x.scale, y.scale}),
               x.has_known && y.has_known};
    if (n->op != GRAPH_MUL) { /* Terms with no coefficient merge, and so do those with no secret. */
        out.terms = n->op == GRAPH_NEG ? x.terms : x.terms + y.terms - 1 - out.has_known;
        out.has_known = x.has_known || y.has_known;
    }
    if (as_form) {
        return out.terms <= MASKED_MAX_TERMS ? out : TOO_LATE;
    }
    int ring = unrounded_ring(&s->formats[id], out.scale);
    out.cost += terms_cost(s, out.terms, is_plain ? (int)ring_for_product(ring) : ring);
    return is_plain || ring <= CIRCUIT_MAX_BITS ? out : TOO_LATE;
}

/* Tries each operand rounded and unrounded. Bit k of the result stands for operand k. */
static unsigned choose_readings(scheduler *s, graph_id id, int round, bool as_form, way *best)
{
    const graph_node *n = &s->graph->nodes[id];
    way ways[2][2] = {[1] = {{0}, TOO_LATE}};
    for (size_t k = 0; k < graph_arity(n->op); k++) {
        ways[k][0] = rounded_by(s, n->in[k], round);
        ways[k][1] = unrounded_by(s, n->in[k], round);
    }
    unsigned chosen = 0;
    double least = INFINITY;
    *best = TOO_LATE;
    for (unsigned choice = 0; choice < 4; choice++) {
        way w = combine(s, id, ways[0][choice & 1], ways[1][choice >> 1], choice == 0, as_form);
        double rank = w.cost + (as_form ? terms_cost(s, LIFTED_TERMS * w.terms, LIKELY_RING) : 0);
        if (rank < least) {
            least = rank;
            chosen = choice;
            *best = w;
        }
    }
    return chosen;
}

/* The cheapest way to have an arithmetic node after `round`: as an unrounded form, or as shares. */
static way solve(scheduler *s, graph_id id, int round, bool as_form)
{
    const graph_node *n = &s->graph->nodes[id];
    way best = {0};
    if (!as_form && n->op != GRAPH_MUL) {
        for (size_t k = 0; k < graph_arity(n->op); k++) {
            best.cost += shares_by(s, n->in[k], round).cost;
        }
        return best;
    }
    bool records = s->is_recording;
    s->is_recording = false;
    unsigned chosen = choose_readings(s, id, round, as_form, &best);
    s->is_recording = records;
    for (size_t k = 0; records && k < graph_arity(n->op); k++) {
        s->formats[id].reads_unrounded[k] = chosen >> k & 1;
        (void)(chosen >> k & 1 ? unrounded_by : rounded_by)(s, n->in[k], round);
    }
    return best;
}

/* A guard checks a rounded value, and whole numbers are never rounded. */
static bool may_stay_unrounded(const scheduler *s, graph_id id)
{
    return !s->formats[id].guard.is_set && !s->graph->nodes[id].is_whole;
}

static void find_trees(scheduler *s, const uint32_t *uses)
{
    const graph *g = s->graph;
    for (graph_id id = (graph_id)g->node_count; id-- > 0;) {
        const graph_node *n = &g->nodes[id];
        bool may_grow = graph_is_arithmetic(n->op) && s->nodes[id].depth < MAX_DEPTH;
        for (size_t k = 0; may_grow && k < graph_arity(n->op); k++) {
            graph_id in = n->in[k];
            if (uses[in] == 1 && graph_is_arithmetic(g->nodes[in].op) &&
                may_stay_unrounded(s, in)) {
                s->nodes[in].depth = s->nodes[id].depth + 1;
            }
        }
    }
}

static int rounds_of(graph_op op)
{
    if (op == GRAPH_MATMUL || op == GRAPH_CONV || op == GRAPH_LOOKUP) {
        return 1;
    }
    if (graph_is_smooth(op) || op == GRAPH_RELU || op == GRAPH_MAX || op == GRAPH_LESS) {
        return 2;
    }
    return graph_is_activation(op) ? 8 : 0;
}

/* From the round of its latest leaf on, each level may take one more. */
static int worthwhile_round(scheduler *s, graph_id root, int earliest)
{
    double each = effort_time(s->venue, (effort){.rounds = 1}), least = INFINITY;
    int best = earliest;
    for (int extra = 0; extra <= MAX_DEPTH + 1 && extra * each < least; extra++) {
        double cost = solve(s, root, earliest + extra, false).cost + extra * each;
        if (cost < least) {
            least = cost;
            best = earliest + extra;
        }
    }
    return best;
}

static void plan_forwards(scheduler *s, lowering *l, graph_id id)
{
    const graph_node *n = l->node = &s->graph->nodes[id];
    node_plan *own = &s->nodes[id];
    for (size_t k = 0; k < graph_arity(n->op); k++) {
        own->ready = larger_int(own->ready, s->nodes[n->in[k]].ready);
    }
    own->ready += rounds_of(n->op);
    if (graph_is_arithmetic(n->op) && own->depth == 0) {
        s->venue = venue_of_model(l->b, n->count);
        own->ready = worthwhile_round(s, id, own->ready);
    } else if (s->formats[id].is_factor && may_stay_unrounded(s, id)) {
        if (graph_is_smooth(n->op)) {
            own->form = activation_form(l, s->formats[n->in[0]].scale, &s->formats[id]);
        } else if (n->op == GRAPH_VIEW || n->op == GRAPH_GATHER) {
            own->form = s->nodes[n->in[0]].form;
        }
    }
}

static void plan_backwards(scheduler *s, const builder *b, graph_id id)
{
    const graph_node *n = &s->graph->nodes[id];
    const node_plan *own = &s->nodes[id];
    if (graph_is_arithmetic(n->op)) {
        if (own->depth == 0) {
            s->venue = venue_of_model(b, n->count);
            (void)solve(s, id, own->due, false);
        }
        return;
    }
    /* A move that nothing reads rounded does not read its spline so. */
    bool reads = !s->formats[id].is_never_rounded || !graph_is_move(n->op);
    for (size_t k = 0; k < graph_arity(n->op); k++) {
        node_plan *operand = &s->nodes[n->in[k]];
        operand->due = smaller_int(operand->due, own->due - rounds_of(n->op));
        s->formats[n->in[k]].is_never_rounded &= !reads;
    }
}

static void plan_all(scheduler *s, lowering *l)
{
    const graph *g = s->graph;
    int last = 0;
    for (graph_id id = 0; id < g->node_count && !builder_failed(l->b); id++) {
        plan_forwards(s, l, id);
        last = larger_int(last, s->nodes[id].ready);
    }
    for (graph_id id = 0; id < g->node_count; id++) {
        s->nodes[id].due = last;
        s->formats[id].reads_unrounded[0] = s->formats[id].reads_unrounded[1] = false;
        s->formats[id].is_never_rounded = g->nodes[id].op != GRAPH_INPUT;
    }
    for (size_t port = 0; port < g->output_count; port++) {
        s->formats[g->outputs[port].node].is_never_rounded = false;
    }
    s->is_recording = true;
    for (graph_id id = (graph_id)g->node_count; id-- > 0 && !builder_failed(l->b);) {
        plan_backwards(s, l->b, id);
    }
}

void schedule_roundings(lowering *l, const graph *g, node_format *formats)
{
    uint32_t *uses = count_uses(g);
    scheduler s = {g, formats, .nodes = calloc(g->node_count, sizeof *s.nodes)};
    if (uses && s.nodes) {
        find_trees(&s, uses);
        plan_all(&s, l);
    } else {
        builder_fail(l->b, OPAF_ERROR_MEMORY, "out of memory");
    }
    free(uses);
    free(s.nodes);
}
