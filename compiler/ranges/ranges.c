/* The forward half of range analysis: each node's scale and integer bits, in the graph's order.
 *
 * A value must fit a 64-bit word with two bits to spare, so integer_bits + scale <= 62. The two
 * compete for those bits, and are found in different ways:
 *
 * 1. Integer bits are proved. The operands' intervals give the node's, element by element.
 * 2. The scale is a choice between accuracy and cost. A rounding loses up to a unit of 2^-scale,
 *    so the scale is the model's precision p, plus bits for values that are typically small
 *    (wanted_scale), or more if its readers need that (needs.c). It is lowered if the integer
 *    bits leave too little room, but never under least_scale: the model is refused instead.
 * 3. The node's own roundings are now known. Its intervals are widened by them (rounding_slack),
 *    so that later nodes are proved for what the circuit computes, and not only over the reals.
 *
 * For example, let p = 20, and let a dense layer sum 64 products of inputs in [-1, 1] and weights
 * of +-1/2. Its bound is 32, which takes 6 integer bits. An input is typically 1/2, and independent
 * terms add as squares, so a result is typically sqrt(64) / 4 = 2: its scale is 20. The weights get
 * log2(sqrt(64) / 2) = 2 bits more than that (scale_weights). If only sums read the result, as
 * when a bias follows, it keeps GUARD_BITS more until the last of them (wants_guard). */
#include "compiler/ranges/ranges.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

#include "base/secret.h"
#include "compiler/graph/linear_maps.h"
#include "compiler/ranges/intervals.h"

enum {
    MAX_SCALE = 100,
    ORDINARY_EXPONENT = -3, /* Values from 2^-3 up get no extra fraction bits. */
    INPUT_BITS = 4,         /* Extra for inputs, where they cost nothing. */
    GUARD_BITS = 4,         /* Extra for the terms of a sum, so that it is rounded once. */
    RARE_RATE_BITS = 20,    /* Extra for Exp, whose results may be far smaller than their bound. */
    TOLERATED_LOSS = 4      /* Of precision, relative to a typical value, before it is refused. */
};

/* Doubles hold whole numbers up to this, and their intervals, exactly enough. */
#define MOST_WHOLE 0x1p51

typedef struct {
    graph_id last_reader;
    graph_id first_to_free, next_to_free; /* Lists of nodes by last reader, as id + 1. */
    bool is_output;                       /* Its intervals are kept to the end. */
    uint32_t sums;                        /* How many of its uses are sums and differences. */
    bool is_read_by_relu;
    bool is_guarded; /* It has a guard, or is computed from a node that has one. */
    int guard;       /* The guard bits in its scale. */
} node_notes;

typedef struct {
    interval_analysis intervals;
    node_notes *notes;
    node_format *formats;
    forecast *forecast;
} analysis;

const char *node_label(const graph_node *n)
{
    return n->origin ? n->origin : n->op == GRAPH_INPUT ? "an input" : "a node";
}

/* At scale p, a value near 2^e has p + e significant bits. This keeps at least p - 3 of them. */
static int bits_for_small(double typical)
{
    return round_up(larger_int(0, ORDINARY_EXPONENT - exponent_of(typical)), SCALE_STEP);
}

static void note_readers(analysis *a)
{
    const graph *g = a->intervals.graph;
    for (size_t port = 0; port < g->output_count; port++) {
        a->notes[g->outputs[port].node].is_output = true;
    }
    for (graph_id id = (graph_id)g->node_count; id-- > 0;) {
        const graph_node *n = &g->nodes[id];
        node_notes *own = &a->notes[id];
        own->last_reader = own->last_reader > id ? own->last_reader : id;
        if (!own->is_output) {
            own->next_to_free = a->notes[own->last_reader].first_to_free;
            a->notes[own->last_reader].first_to_free = id + 1;
        }
        graph_id reader = intervals_look_through(&a->intervals, id) ? own->last_reader : id;
        for (size_t k = 0; k < graph_arity(n->op); k++) {
            node_notes *operand = &a->notes[n->in[k]];
            operand->last_reader = operand->last_reader > reader ? operand->last_reader : reader;
            operand->sums += n->op == GRAPH_ADD || n->op == GRAPH_SUB;
            operand->is_read_by_relu |= n->op == GRAPH_RELU;
        }
    }
}

static void release(analysis *a, graph_id id)
{
    node_intervals *known = &a->intervals.nodes[id];
    size_t count = a->intervals.graph->nodes[id].count;
    secret_free(known->elements, count * sizeof *known->elements);
    secret_free(known->errors, count * sizeof *known->errors);
    known->elements = NULL;
    known->errors = NULL;
}

static void declare_input(const graph *g, graph_id id, const input_range *inputs, interval *out)
{
    size_t port = 0;
    while (g->inputs[port].node != id) {
        port++;
    }
    for (size_t i = 0; i < g->nodes[id].count; i++) {
        const double *range = inputs[port].range[i % inputs[port].count];
        out[i] = (interval){range[0], range[1], fmax(-range[0], range[1]) / 2};
        if (g->inputs[port].type == PORT_FLOAT32) {
            out[i] = interval_widen(out[i], FLT_EPSILON * interval_magnitude(out[i]));
        }
    }
}

/* Each column must be resolved, however narrow it is beside the others. */
static double narrowest_column(const interval *elements, size_t count)
{
    double narrowest = 1;
    for (const interval *x = elements; x < elements + count; x++) {
        double width = x->high > x->low ? x->high - x->low : x->typical;
        narrowest = width > 0 ? fmin(narrowest, width) : narrowest;
    }
    return narrowest;
}

/* The finest scale among the operands, without their guard bits. */
static int operand_scale(const analysis *a, const graph_node *n)
{
    int scale = 0;
    for (size_t k = 0; k < graph_arity(n->op); k++) {
        if (a->intervals.graph->nodes[n->in[k]].op != GRAPH_CONSTANT) {
            scale = larger_int(scale, a->formats[n->in[k]].scale - a->notes[n->in[k]].guard);
        }
    }
    return scale;
}

static bool has_whole_operand(const analysis *a, const graph_node *n)
{
    const graph_node *nodes = a->intervals.graph->nodes;
    return nodes[n->in[0]].is_whole || nodes[n->in[1]].is_whole;
}

/* The scale that a node gets if its integer bits leave room.
 *
 * - An input is rounded by its owner, in the clear, so more bits cost no message.
 * - A sum is no coarser than its operands. One that is small beside the other may be all that is
 *   left after a later difference.
 * - Nor is a product with whole numbers, so what it selects stays as it was.
 * - Exp gives rates, whose small values users read by their leading digits. Nothing in the
 *   intervals tells how small those get.
 * - A spline's table grows with the significant bits of its result, which are capped. A tanh that
 *   is proved to be small has fewer of them at a given scale, so its cap is higher. */
static int wanted_scale(const analysis *a, graph_id id, int integer_bits)
{
    const graph_node *n = &a->intervals.graph->nodes[id];
    const lower_settings *settings = a->intervals.settings;
    int ordinary = settings->precision + bits_for_small(a->formats[id].typical);
    int scale = larger_int(ordinary, a->formats[id].needed_scale);
    switch (n->op) {
    case GRAPH_INPUT:
        return larger_int(
            a->formats[id].needed_scale,
            settings->precision + INPUT_BITS +
                bits_for_small(narrowest_column(a->intervals.nodes[id].elements, n->count)));
    case GRAPH_CONCAT:
    case GRAPH_CHECK:
    case GRAPH_MASK:
    case GRAPH_MAX:
    case GRAPH_ADD:
    case GRAPH_SUB:
        return larger_int(scale, operand_scale(a, n));
    case GRAPH_MUL:
    case GRAPH_MATMUL:
    case GRAPH_LOOKUP:
        return has_whole_operand(a, n) ? larger_int(scale, operand_scale(a, n)) : scale;

    case GRAPH_OCTAVES:
        return larger_int(scale, domain_result_scale(&a->intervals, id, &a->formats[id]));
    case GRAPH_EXP:
        return larger_int(scale, ordinary + RARE_RATE_BITS);
    case GRAPH_SIGMOID:
    case GRAPH_SMOOTH:
        return smaller_int(scale, MAX_ACTIVATION_BITS);
    case GRAPH_TANH:
        return smaller_int(scale, MAX_ACTIVATION_BITS - smaller_int(integer_bits, 0));
    default:
        return scale;
    }
}

/* Rounding uniform shares has no bias, but a rounded weight is off in the same way at every step.
 * So a sum that starts from a product takes its weights at a finer scale. */
static bool wants_guard(const analysis *a, graph_id id)
{
    const graph_node *n = &a->intervals.graph->nodes[id];
    if (a->notes[id].sums < a->intervals.uses[id]) {
        return false;
    }
    if (n->op == GRAPH_ADD || n->op == GRAPH_SUB) {
        return a->notes[n->in[0]].guard > 0 || a->notes[n->in[1]].guard > 0;
    }
    return is_product(n->op) && !has_whole_operand(a, n);
}

static STATUS refuse(const analysis *a, graph_id id, double bound, opaf_error *error)
{
    return FAIL(error, OPAF_ERROR_LIMIT,
                "%s: its proved range reaches %.3g, which leaves too few of a value's %d bits for "
                "the fraction",
                node_label(&a->intervals.graph->nodes[id]), bound, VALUE_MAX_BITS);
}

/* The coarsest scale that leaves a typical value least_precision - TOLERATED_LOSS significant bits.
 * A large typical value would allow a coarser one, but it is only a guess, so it counts as 1. Exp
 * is the exception: its guess is above 1 only if its proved lower bound is. */
static int least_scale(const analysis *a, graph_id id)
{
    int exponent = exponent_of(a->formats[id].typical);
    if (a->intervals.graph->nodes[id].op != GRAPH_EXP) {
        exponent = smaller_int(exponent, 0);
    }
    return a->intervals.settings->least_precision - TOLERATED_LOSS - exponent;
}

static STATUS choose_scale(analysis *a, graph_id id, double bound, opaf_error *error)
{
    /* A maximum compares its operands at its own scale, and the loser may be far the larger. */
    const graph_node *n = &a->intervals.graph->nodes[id];
    for (size_t k = 0; n->op == GRAPH_MAX && k < 2; k++) {
        bound = fmax(bound, ldexp(1, a->formats[n->in[k]].integer_bits - 2));
    }
    int integer_bits = bound > 0 ? ilogb(bound) + 1 : 0;
    int room = VALUE_MAX_BITS - 1 - integer_bits; /* The node's own rounding may add a bit. */
    int wanted = smaller_int(wanted_scale(a, id, integer_bits), MAX_SCALE);
    if (room < 0 || room < smaller_int(least_scale(a, id), wanted)) {
        return refuse(a, id, bound, error);
    }
    a->notes[id].guard = wants_guard(a, id) && wanted + GUARD_BITS <= room ? GUARD_BITS : 0;
    a->forecast->is_cramped |= room < smaller_int(wanted, a->intervals.settings->precision);
    a->formats[id].scale = smaller_int(wanted, room) + a->notes[id].guard;
    return OPAF_OK;
}

/* Picks the scale w of a product's weights, and returns the most that their rounding can add to a
 * result. Later users may only make the weights finer.
 *
 * A rounded weight is off by at most 2^-(w + 1). A result sums n such errors, each times an input.
 * Taken as independent, with inputs of the typical magnitude t, they come to about
 * sqrt(n) * t * 2^-(w + 1). So w = the result's scale + log2(sqrt(n) * t) makes that about a unit
 * of the result. An element-wise factor has no other terms to average with, and gets guard bits
 * too.
 *
 * The proof assumes the worst: n errors of one sign, on inputs of 2^integer_bits. */
static double scale_weights(analysis *a, graph_id id)
{
    const graph_node *nodes = a->intervals.graph->nodes, *n = &nodes[id];
    bool first = nodes[n->in[0]].op == GRAPH_CONSTANT;
    if ((!first && nodes[n->in[1]].op != GRAPH_CONSTANT) || nodes[n->in[!first]].is_whole) {
        return 0;
    }
    double terms = (double)product_terms(n);
    if (n->op == GRAPH_LOOKUP ||
        (nodes[n->in[first]].is_whole && a->formats[n->in[first]].integer_bits <= 1)) {
        /* Weights that are only selected and added are rounded once, so equal ones stay equal. */
        node_format *table = &a->formats[n->in[!first]];
        table->scale = larger_int(table->scale, a->formats[id].scale);
        return ldexp(terms, -table->scale);
    }
    int gain = round_up(exponent_of(sqrt(terms) * a->formats[n->in[first]].typical), 2);
    node_format *weights = &a->formats[n->in[!first]];
    int scale = a->formats[id].scale - a->notes[id].guard + gain;
    weights->scale = larger_int(weights->scale, n->op == GRAPH_MUL ? scale + GUARD_BITS : scale);
    return ldexp(terms, a->formats[n->in[first]].integer_bits - weights->scale - 1);
}

/* How far the circuit's result can lie from the exact operation on the circuit's operands.
 * Rescaling shares moves a value by under one unit. The errors of exp and softmax are not here:
 * their intervals hold them already. */
static double rounding_slack(analysis *a, graph_id id)
{
    double unit = ldexp(1, -a->formats[id].scale);
    switch (a->intervals.graph->nodes[id].op) {
    case GRAPH_MUL:
    case GRAPH_MATMUL:
    case GRAPH_CONV:
    case GRAPH_LOOKUP:
        return unit + scale_weights(a, id);
    case GRAPH_SMOOTH:
    case GRAPH_SIGMOID:
    case GRAPH_TANH:
        return unit * a->intervals.settings->suite->max_error;
    default: /* Two operands and the result may each be rounded. */
        return 3 * unit;
    }
}

/* Widens the node's elements, keeps their typical magnitudes within them, and returns the largest
 * magnitude. */
static double widen_elements(analysis *a, graph_id id, double slack)
{
    interval *elements = a->intervals.nodes[id].elements;
    double bound = 0, typical = 0;
    for (interval *x = elements; x < elements + a->intervals.graph->nodes[id].count; x++) {
        *x = interval_widen(*x, slack);
        if (a->intervals.graph->nodes[id].is_whole) {
            *x = (interval){ceil(x->low), floor(x->high), x->typical};
        }
        double magnitude = isnan(x->low + x->high) ? INFINITY : interval_magnitude(*x);
        double least = x->low > 0 ? x->low : -x->high;
        x->typical = x->typical < least ? least : x->typical < magnitude ? x->typical : magnitude;
        bound = magnitude > bound ? magnitude : bound;
        typical = x->typical > typical ? x->typical : typical;
    }
    a->formats[id].typical = typical;
    return bound;
}

/* Estimates drift through many layers. This keeps their proportions, and gives them the size that
 * the samples showed. */
static void calibrate_typicals(const analysis *a, graph_id id)
{
    interval *elements = a->intervals.nodes[id].elements;
    size_t count = a->intervals.graph->nodes[id].count;
    double squares = 0;
    for (size_t i = 0; i < count; i++) {
        squares += elements[i].typical * elements[i].typical;
    }
    double seen = a->intervals.settings->observations[id].root_mean_square;
    double factor = seen / sqrt(squares / (double)count);
    for (size_t i = 0; factor > 0 && isfinite(factor) && i < count; i++) {
        elements[i].typical *= factor;
    }
}

static void find_domain(analysis *a, graph_id id)
{
    const graph_node *n = &a->intervals.graph->nodes[id];
    const node_format *format = &a->formats[id], *operand = &a->formats[n->in[0]];
    node_intervals *known = &a->intervals.nodes[id];
    domain_consider(&a->intervals, id, a->formats);
    known->floor = ldexp(1, format->octaves.low);
    known->relative_error = octave_error(&format->octaves);
    if (n->op == GRAPH_NORMALIZE) {
        norm_layout l = norm_layout_of(n, operand->scale, operand->integer_bits);
        known->operand_slack = ldexp(2, -l.scale);
        known->relative_error += ldexp(2, -l.sum_scale) / known->floor;
    }
}

static bool keeps_scale(graph_op op)
{
    return op == GRAPH_GATHER || op == GRAPH_VIEW || op == GRAPH_NEG || op == GRAPH_RELU;
}

static STATUS analyse_node(analysis *a, graph_id id, const input_range *inputs, opaf_error *error)
{
    const graph_node *n = &a->intervals.graph->nodes[id];
    node_intervals *known = &a->intervals.nodes[id];
    node_format *format = &a->formats[id];
    known->elements = calloc(n->count, sizeof *known->elements);
    known->errors = n->op == GRAPH_CONSTANT ? NULL : calloc(n->count, sizeof *known->errors);
    if (!known->elements || (!known->errors && n->op != GRAPH_CONSTANT)) {
        return FAIL_MEMORY(error);
    }
    const lower_settings *settings = a->intervals.settings;
    known->ceiling = INFINITY;
    if (n->op == GRAPH_EXP && settings->headroom > 0) {
        guards_consider_ceiling(&a->intervals, id, format);
    }
    find_domain(a, id);
    if (n->op == GRAPH_INPUT) {
        declare_input(a->intervals.graph, id, inputs, known->elements);
    } else if (n->op != GRAPH_OCTAVES) {
        intervals_compute(&a->intervals, id);
    }
    if (settings->observations && n->op != GRAPH_CONSTANT &&
        !graph_selects(a->intervals.graph->nodes, n)) {
        calibrate_typicals(a, id);
    }
    double bound = widen_elements(a, id, 0);
    if (!isfinite(bound)) {
        return refuse(a, id, bound, error);
    }
    if (keeps_scale(n->op)) {
        format->scale = a->formats[n->in[0]].scale;
    } else if (n->is_whole && bound > MOST_WHOLE) {
        return FAIL(error, OPAF_ERROR_LIMIT, "%s: its integers reach %.3g, and the limit is 2^51",
                    node_label(n), bound);
    } else if (n->op != GRAPH_CONSTANT && !n->is_whole) {
        TRY(choose_scale(a, id, bound, error));
        known->slack = rounding_slack(a, id);
        bound = widen_elements(a, id, known->slack);
    }
    /* A value takes at least one bit. */
    int least_integer_bits =
        n->op == GRAPH_CONSTANT && !n->is_whole ? -MAX_SCALE : 1 - format->scale;
    format->integer_bits = known->integer_bits =
        bound > 0 ? larger_int(ilogb(bound) + 1, least_integer_bits) : least_integer_bits;
    if (n->op != GRAPH_CONSTANT && format->integer_bits + format->scale > VALUE_MAX_BITS) {
        return refuse(a, id, bound, error);
    }
    if (known->errors) {
        errors_compute(&a->intervals, id, format->scale);
    }
    if (settings->headroom > 0) {
        const node_notes *own = &a->notes[id];
        bool is_final = own->guard == 0 && own->last_reader > id;
        guards_consider(&a->intervals, id, (node_readers){own->is_read_by_relu, is_final}, format);
    }
    a->notes[id].is_guarded = format->guard.is_set || format->has_ceiling || format->checks_domain;
    for (size_t k = 0; k < graph_arity(n->op); k++) {
        a->notes[id].is_guarded |= a->notes[n->in[k]].is_guarded;
    }
    return OPAF_OK;
}

/* An output that is a constant has no user to give it a scale. */
static STATUS scale_constant_outputs(analysis *a, opaf_error *error)
{
    const graph *g = a->intervals.graph;
    for (const graph_port *port = g->outputs; port < g->outputs + g->output_count; port++) {
        node_format *format = &a->formats[port->node];
        if (g->nodes[port->node].op == GRAPH_CONSTANT && !g->nodes[port->node].is_whole) {
            int wanted =
                smaller_int(VALUE_MAX_BITS / 2 - round_up(format->integer_bits, 8), MAX_SCALE);
            int room = smaller_int(VALUE_MAX_BITS - 1 - format->integer_bits, MAX_SCALE);
            wanted = larger_int(wanted, smaller_int(format->needed_scale, room));
            format->scale = larger_int(format->scale, wanted);
            if (format->integer_bits + format->scale >= VALUE_MAX_BITS) {
                return refuse(a, port->node, ldexp(1, format->integer_bits), error);
            }
        }
    }
    return OPAF_OK;
}

static STATUS analyse(analysis *a, const input_range *inputs, opaf_error *error)
{
    note_readers(a);
    for (graph_id id = 0; id < a->intervals.graph->node_count; id++) {
        node_format *format = &a->formats[id];
        *format = (node_format){.needed_scale = format->needed_scale,
                                .overstated_bits = format->overstated_bits};
        TRY(analyse_node(a, id, inputs, error));
        for (graph_id next = a->notes[id].first_to_free; next != 0;) {
            release(a, next - 1);
            next = a->notes[next - 1].next_to_free;
        }
    }
    TRY(scale_constant_outputs(a, error));
    for (size_t port = 0; port < a->intervals.graph->output_count; port++) {
        graph_id id = a->intervals.graph->outputs[port].node;
        TRY(forecast_record(&a->intervals, port, &a->formats[id], a->notes[id].is_guarded,
                            a->forecast, error));
    }
    return OPAF_OK;
}

opaf_status ranges_prove(const graph *g, const lower_settings *settings, const input_range *inputs,
                         node_format *formats, forecast *out, opaf_error *error)
{
    forecast_free(out);
    uint32_t *uses = count_uses(g);
    analysis a = {{g, settings, uses, calloc(g->node_count, sizeof(node_intervals))},
                  calloc(g->node_count, sizeof(node_notes)),
                  formats,
                  .forecast = out};
    bool allocated = uses && a.intervals.nodes && a.notes;
    opaf_status status = allocated ? analyse(&a, inputs, error) : FAIL_MEMORY(error);
    for (graph_id id = 0; allocated && id < g->node_count; id++) {
        release(&a, id);
    }
    secret_free(a.notes, g->node_count * sizeof *a.notes);
    secret_free(a.intervals.nodes, g->node_count * sizeof *a.intervals.nodes);
    free(uses);
    return status;
}
