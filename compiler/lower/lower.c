/* The passes of lowering in order: fold, prove ranges, write the circuit, seal the plan. */
#include "compiler/lower/lower.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "compiler/graph/linear_maps.h"
#include "compiler/lower/activation.h"

enum {
    MOST_BITS_FORGONE = 16 /* Of what the outputs need, before needs are ignored. */
};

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
    case GRAPH_NEG:
        return value_negate(l, x);
    case GRAPH_MATMUL:
        return value_matmul(l, x, y, (matrix_shape){n->rows, n->inner, n->columns}, format);
    case GRAPH_SUM:
        return value_sum(l, x, n->group, format);
    case GRAPH_SOFTMAX:
        return activation_softmax(l, x, n->count, n->group, format);
    case GRAPH_SIGMOID:
        return activation_smooth(l, FUNCTION_SIGMOID, x, format->input_integer_bits, format->scale);
    case GRAPH_TANH:
        return activation_smooth(l, FUNCTION_TANH, x, format->input_integer_bits, format->scale);
    case GRAPH_EXP:
        return activation_exp(l, x, format);
    case GRAPH_RELU:
        return activation_relu(l, x, format);
    default:
        return values[id];
    }
}

static void write_circuit(lowering *l, const graph *g, const node_format *formats, value *values)
{
    for (const graph_port *port = g->inputs; port < g->inputs + g->input_count; port++) {
        /* Party 2's plain input is its share, and party 1's share is 0. */
        wire plain = wire_input(l->b, PARTY_2, 64, g->nodes[port->node].count);
        values[port->node] = (value){formats[port->node].scale, formats[port->node].integer_bits,
                                     .shares = wire_by_party(l->b, NO_WIRE, plain)};
    }
    for (graph_id id = 0; id < g->node_count && !builder_failed(l->b); id++) {
        l->node = &g->nodes[id];
        values[id] = lower_node(l, id, values, &formats[id]);
        values[id].integer_bits = formats[id].integer_bits;
    }
    for (size_t i = 0; i < g->output_count && !builder_failed(l->b); i++) {
        l->node = &g->nodes[g->outputs[i].node];
        wire_output(l->b, value_reveal(l, &values[g->outputs[i].node]));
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

static STATUS build(const graph *g, const lower_settings *settings, const node_format *formats,
                    model *out, opaf_error *error)
{
    lowering l = {.settings = settings};
    TRY(builder_create(&l.b, error));
    value *values = calloc(g->node_count, sizeof *values);
    if (values && weight_table_create(l.b, g, &l.weights, NULL) == OPAF_OK) {
        write_circuit(&l, g, formats, values);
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

static STATUS write_model(const graph *g, const lower_settings *settings, const input_range *ranges,
                          node_format *formats, model *out, opaf_error *error)
{
    ranges_add_demands(g, formats);
    plan *p = &out->plan;
    *p = (plan){.kind = PLAN_MODEL, .name = "model", .count = 1, .tiles = 1};
    p->precision = (unsigned)settings->precision;
    (void)snprintf(p->suite, sizeof p->suite, "%s", settings->suite->name);
    TRY(build(g, settings, formats, out, error));
    TRY(describe_ports(g, ranges, formats, p, error));
    return plan_seal(p, error);
}

/* As write_model, with scales raised to their needs. `coarse` and `f` stay if that fails. */
static STATUS write_finer_model(const graph *g, const lower_settings *settings,
                                const input_range *ranges, node_format *coarse, forecast *f,
                                model *out, opaf_error *error)
{
    size_t size = g->node_count * sizeof *coarse;
    node_format *fine = malloc(size);
    if (!fine) {
        return FAIL_MEMORY(error);
    }
    forecast finer = {0};
    opaf_status status =
        ranges_prove(g, settings, ranges, memcpy(fine, coarse, size), &finer, error);
    if (status == OPAF_OK) {
        status = write_model(g, settings, ranges, fine, out, error);
    }
    if (status == OPAF_OK) {
        memcpy(coarse, fine, size);
        forecast_free(f);
        *f = finer;
    } else {
        model_free(out);
        forecast_free(&finer);
    }
    secret_free(fine, size);
    return status;
}

static int most_overstated_bits(const graph *g, const node_format *formats)
{
    int most = 0;
    for (size_t port = 0; port < g->output_count; port++) {
        most = larger_int(most, formats[g->outputs[port].node].overstated_bits);
    }
    return most;
}

/* Needs follow from magnitudes, so those are found first. Finer scales may pass a ring's or a
 * table's limit. The outputs then ask for less and less, and at last keep the first scales. The
 * accuracy check decides whether that will do. */
static STATUS write_finest_model(const graph *g, const lower_settings *settings,
                                 const input_range *ranges, node_format *formats, forecast *f,
                                 model *out, opaf_error *error)
{
    for (int extra = round_up(most_overstated_bits(g, formats), SCALE_STEP);
         extra >= -MOST_BITS_FORGONE; extra -= SCALE_STEP) {
        TRY(ranges_find_needs(g, settings, f, extra, formats, error));
        if (!ranges_find_unmet_need(g, formats, &(int){0})) {
            break;
        }
        opaf_status status = write_finer_model(g, settings, ranges, formats, f, out, error);
        if (status != OPAF_ERROR_LIMIT) {
            return status;
        }
    }
    return write_model(g, settings, ranges, formats, out, error);
}

static STATUS lower_folded(const graph *g, const lower_settings *settings,
                           const input_range *ranges, node_format *formats, forecast *f, model *out,
                           opaf_error *error)
{
    TRY(ranges_prove(g, settings, ranges, formats, f, error));
    TRY(ranges_find_overstated(g, ranges, formats, error));
    TRY(write_finest_model(g, settings, ranges, formats, f, out, error));

    TRY(ranges_find_needs(g, settings, f, 0, formats, error));
    const graph_node *coarse = ranges_find_unmet_need(g, formats, &f->missing_bits);
    (void)snprintf(f->coarse_node, sizeof f->coarse_node, "%s", coarse ? node_label(coarse) : "");
    for (size_t port = 0; port < g->output_count; port++) {
        f->overstated_bits[port] = formats[g->outputs[port].node].overstated_bits;
    }
    return OPAF_OK;
}

opaf_status lower_with_forecast(const graph *g, const lower_options *options, model *out,
                                forecast *f, opaf_error *error)
{
    *out = (model){0};
    *f = (forecast){0};
    lower_settings settings;
    TRY(settings_choose(g, options, &settings, error));
    graph folded;
    TRY(fold_linear_maps(g, &folded, error));
    node_format *formats = calloc(folded.node_count, sizeof *formats);
    opaf_status status =
        formats ? lower_folded(&folded, &settings, options->ranges, formats, f, out, error)
                : FAIL_MEMORY(error);
    secret_free(formats, folded.node_count * sizeof *formats);
    graph_free(&folded);
    if (status != OPAF_OK) {
        model_free(out);
        forecast_free(f);
    }
    return status;
}

opaf_status lower_graph(const graph *g, const lower_options *options, model *out, opaf_error *error)
{
    forecast unused;
    opaf_status status = lower_with_forecast(g, options, out, &unused, error);
    forecast_free(&unused);
    return status;
}
