#include "compiler/lower/write.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "compiler/lower/activation.h"
#include "compiler/lower/compare.h"
#include "compiler/lower/decisions.h"
#include "compiler/lower/layers.h"
#include "compiler/lower/octaves.h"
#include "compiler/lower/schedule.h"
#include "compiler/lower/unrounded.h"

static value lower_node(lowering *l, graph_id id, value *values, const node_format *format)
{
    const graph_node *n = l->node;
    value *x = &values[n->in[0]], *y = &values[n->in[1]];
    switch (n->op) {
    case GRAPH_CONSTANT:
        return value_of_constant(id, format);
    case GRAPH_GATHER:
    case GRAPH_VIEW:
        return value_move(l, x, (movement){n->view, n->indices, n->count}, format);
    case GRAPH_CONCAT:
        return value_concat(l, x, y, n->rows, format);
    case GRAPH_ADD:
    case GRAPH_SUB:
        return value_add(l, x, y, n->op == GRAPH_SUB, format);
    case GRAPH_MUL:
        return value_product(l, x, y, format);
    case GRAPH_MAX:
        return compare_max(l, x, y, format);
    case GRAPH_CONV:
        return value_convolve(l, x, y, n->conv, format);
    case GRAPH_NEG:
        return value_negate(l, x);
    case GRAPH_MATMUL:
        return value_matmul(l, x, y, (matrix_shape){n->rows, n->inner, n->columns}, format);
    case GRAPH_SUM:
        return value_sum(l, x, n->group, format);
    case GRAPH_SOFTMAX:
        return activation_softmax(l, x, n->count, n->group, format);
    case GRAPH_SIGMOID:
    case GRAPH_TANH:
    case GRAPH_SMOOTH:
        return activation_of_node(l, x, format);
    case GRAPH_EXP:
        return activation_exp(l, x, format);
    case GRAPH_RELU:
        return compare_relu(l, x, format);
    case GRAPH_OCTAVES:
        return octaves_evaluate(l, n->function, x, n->count, format);
    case GRAPH_NORMALIZE:
        return octaves_normalize(l, x, format);
    case GRAPH_MASK:
        return activation_mask(l, x, y, format);
    case GRAPH_LESS:
        return decide_less(l, x, y, format);
    case GRAPH_LOOKUP:
        return decide_lookup(l, x, y, format);
    case GRAPH_CHECK:
        return decide_check(l, x, y, format);
    default:
        return values[id];
    }
}

/* Until its guard has been checked, a node has its proved width. */
static void write_node(lowering *l, const graph *g, graph_id id, value *values,
                       const node_format *formats)
{
    const node_format *format = &formats[id];
    if (format->is_never_rounded && !graph_is_smooth(l->node->op)) {
        return; /* The product that reads it computes it. */
    }
    node_format proved = *format;
    proved.integer_bits = format->guard.is_set ? format->guard.proved_bits : format->integer_bits;
    values[id] = format->reads_unrounded[0] || format->reads_unrounded[1]
                     ? unrounded_product(&(expression){l, g, formats, values}, id, &proved)
                     : lower_node(l, id, values, &proved);
    values[id].integer_bits = proved.integer_bits;
    if (format->guard.is_set) {
        guard_magnitude(l, &values[id], format->guard);
        values[id].integer_bits = format->integer_bits;
    }
}

/* The whole ring holds a result and copies of its sign. Party 1's share is the result less party
 * 2's, so it tells party 2 nothing more. */
static void write_outputs(lowering *l, const graph *g, value *values)
{
    wire shares[CIRCUIT_MAX_PORTS] = {NO_WIRE};
    for (size_t i = 0; i < g->output_count; i++) {
        value *x = &values[g->outputs[i].node];
        l->node = &g->nodes[g->outputs[i].node];
        shares[i] = value_shares(l, x, x->scale, x->integer_bits + 1);
    }
    if (l->guards.digest != NO_WIRE && g->output_count == CIRCUIT_MAX_PORTS) {
        builder_fail(l->b, OPAF_ERROR_LIMIT, "a model with guards may have %d outputs",
                     CIRCUIT_MAX_PORTS - 1);
    }
    guards_reveal(l->b, &l->guards, shares, g->output_count);
}

static void write_circuit(lowering *l, const graph *g, const node_format *formats, value *values,
                          buffer *layers)
{
    for (const graph_port *port = g->inputs; port < g->inputs + g->input_count; port++) {
        /* Party 2's plain input is its share, and party 1's share is 0. */
        wire plain = wire_input(l->b, PARTY_2, 64, g->nodes[port->node].count);
        values[port->node] = (value){formats[port->node].scale, formats[port->node].integer_bits,
                                     .shares = wire_by_party(l->b, NO_WIRE, plain)};
        values[port->node].plain = port->type == PORT_INTEGER ? plain : NO_WIRE;
    }
    for (graph_id id = 0; id < g->node_count && !builder_failed(l->b); id++) {
        l->node = &g->nodes[id];
        layer *own = layers && graph_arity(l->node->op) > 0 ? layer_begin(l, layers) : NULL;
        write_node(l, g, id, values, formats);
        if (own) {
            layer_end(l, own, &values[id], &formats[id]);
        }
    }
    if (!builder_failed(l->b)) {
        write_outputs(l, g, values);
    }
}

static STATUS take_weights(const weight_table *t, model *out, opaf_error *error)
{
    size_t size = out->plan.circuit.weight_words * sizeof *out->weights;
    out->weights = malloc(size + 1);
    if (!out->weights) {
        return FAIL_MEMORY(error);
    }
    if (size > 0) {
        memcpy(out->weights, t->words.data, size);
    }
    return OPAF_OK;
}

static STATUS build(const graph *g, const lower_settings *settings, node_format *formats,
                    model *out, buffer *layers, opaf_error *error)
{
    lowering l = {.settings = settings};
    TRY(builder_create(&l.b, error));
    builder_set_network(l.b, settings->network);
    builder_set_joint(l.b, settings->is_joint);
    builder_set_thin(l.b, settings->is_thin);
    value *values = calloc(g->node_count, sizeof *values);
    if (values && weight_table_create(l.b, g, &l.weights, NULL) == OPAF_OK) {
        schedule_roundings(&l, g, formats);
        write_circuit(&l, g, formats, values, layers);
    } else {
        builder_fail(l.b, OPAF_ERROR_MEMORY, "out of memory");
    }
    opaf_status status = builder_finish(l.b, &out->plan.circuit, error);
    if (status == OPAF_OK) {
        status = take_weights(&l.weights, out, error);
    }
    activation_free_splines(&l);
    weight_table_free(&l.weights);
    free(values);
    return status;
}

static plan_port describe_port(const graph_port *port, const node_format *formats, const node *n)
{
    plan_port out = {.bits = n->bits, .scale = (unsigned)formats[port->node].scale};
    memcpy(out.name, port->name, sizeof out.name);
    out.shape = port->shape;
    out.type = port->type;
    return out;
}

static STATUS describe_ports(const graph *g, const input_range *ranges, const node_format *formats,
                             plan *p, opaf_error *error)
{
    const circuit *c = &p->circuit;
    p->inputs = calloc(g->input_count + 1, sizeof *p->inputs);
    p->outputs = calloc(g->output_count + 1, sizeof *p->outputs);
    if (!p->inputs || !p->outputs) {
        return FAIL_MEMORY(error);
    }
    for (size_t i = 0; i < g->output_count; i++) {
        p->outputs[i] = describe_port(&g->outputs[i], formats, &c->nodes[c->outputs[i]]);
        TRY(column_names_create(g->outputs[i].classes.packed, &p->outputs[i].classes, error));
    }
    p->is_guarded = c->output_count > g->output_count;
    if (p->is_guarded) {
        p->outputs[g->output_count] = (plan_port){.name = "guards", .bits = 1, .shape = {1, {1}}};
    }
    for (size_t i = 0; i < g->input_count; i++) {
        plan_port *port = &p->inputs[i];
        *port = describe_port(&g->inputs[i], formats, &c->nodes[c->inputs[i]]);
        port->range = malloc(ranges[i].count * sizeof *port->range);
        if (!port->range) {
            return FAIL_MEMORY(error);
        }
        port->range_count = ranges[i].count;
        memcpy(port->range, ranges[i].range, ranges[i].count * sizeof *port->range);
        TRY(column_names_create(ranges[i].samples.columns.packed, &port->columns, error));
    }
    return OPAF_OK;
}

opaf_status write_model(const graph *g, const lower_settings *settings, const input_range *ranges,
                        node_format *formats, model *out, buffer *layers, opaf_error *error)
{
    ranges_add_demands(g, formats);
    plan *p = &out->plan;
    *p = (plan){.kind = PLAN_MODEL, .name = "model", .count = 1, .tiles = 1};
    p->precision = (unsigned)settings->precision;
    (void)snprintf(p->suite, sizeof p->suite, "%s", settings->suite->name);
    TRY(build(g, settings, formats, out, layers, error));
    TRY(describe_ports(g, ranges, formats, p, error));
    opaf_status status = plan_seal(p, error);
    return status == OPAF_ERROR_LIMIT ? TOO_LARGE : status;
}
