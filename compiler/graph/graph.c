#include "compiler/graph/graph.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/secret.h"

size_t graph_arity(graph_op op)
{
    switch (op) {
    case GRAPH_INPUT:
    case GRAPH_CONSTANT:
        return 0;
    case GRAPH_CONCAT:
    case GRAPH_ADD:
    case GRAPH_SUB:
    case GRAPH_MUL:
    case GRAPH_MAX:
    case GRAPH_MATMUL:
    case GRAPH_CONV:
        return 2;
    default:
        return 1;
    }
}

graph_place graph_source(const graph_node *nodes, const graph_node *n, size_t i)
{
    if (n->op != GRAPH_CONCAT) {
        return (graph_place){0, n->op == GRAPH_VIEW ? view_source(n->view, i) : n->indices[i]};
    }
    size_t width = n->count / n->rows, left = nodes[n->in[0]].count / n->rows;
    size_t row = i / width, column = i % width;
    return column < left ? (graph_place){0, row * left + column}
                         : (graph_place){1, row * (width - left) + column - left};
}

static void convolve(const conv_shape *c, const double *x, const double *w, double *out)
{
    conv_sizes n = conv_measure(c, INT32_MAX);
    for (size_t i = 0; i < n.output; i++) {
        size_t channel = i / n.out_positions, filter = channel % (c->groups * c->out_channels);
        size_t first = channel / c->out_channels * c->in_channels, source = 0;
        out[i] = 0;
        for (size_t tap = 0; tap < n.taps; tap++) {
            bool is_inside = conv_source(c, i % n.out_positions, tap, &source);
            for (size_t k = 0; is_inside && k < c->in_channels; k++) {
                out[i] += w[(filter * c->in_channels + k) * n.taps + tap] *
                          x[(first + k) * n.in_positions + source];
            }
        }
    }
}

static void multiply(const graph_node *nodes, const graph_node *n, const double *x, const double *y,
                     double *out)
{
    size_t x_size = n->rows * n->inner;
    size_t y_size = n->inner * n->columns;
    size_t x_step = nodes[n->in[0]].count == x_size ? 0 : x_size;
    size_t y_step = nodes[n->in[1]].count == y_size ? 0 : y_size;

    memset(out, 0, n->count * sizeof *out);
    for (size_t row = 0; row < n->count / n->columns; row++) {
        size_t product = row / n->rows;
        const double *left = x + product * x_step + row % n->rows * n->inner;
        const double *right = y + product * y_step;
        for (size_t k = 0; k < n->inner; k++) {
            for (size_t column = 0; column < n->columns; column++) {
                out[row * n->columns + column] += left[k] * right[k * n->columns + column];
            }
        }
    }
}

static double sum(const double *x, size_t count)
{
    double total = 0;
    for (size_t i = 0; i < count; i++) {
        total += x[i];
    }
    return total;
}

static void softmax(const double *x, size_t count, double *out)
{
    double largest = x[0];
    for (size_t i = 1; i < count; i++) {
        largest = fmax(largest, x[i]);
    }
    for (size_t i = 0; i < count; i++) {
        out[i] = exp(x[i] - largest);
    }
    double total = sum(out, count);
    for (size_t i = 0; i < count; i++) {
        out[i] /= total;
    }
}

static double element(const graph_node *n, const double *x, const double *y, size_t i)
{
    switch (n->op) {
    case GRAPH_MAX:
        return fmax(x[i], y[i]);
    case GRAPH_ADD:
        return x[i] + y[i];
    case GRAPH_SUB:
        return x[i] - y[i];
    case GRAPH_MUL:
        return x[i] * y[i];
    case GRAPH_NEG:
        return -x[i];
    case GRAPH_SUM:
        return sum(x + i * n->group, n->group);
    case GRAPH_MEAN:
        return sum(x + i * n->group, n->group) / (double)n->group;
    case GRAPH_SIGMOID:
        return 1 / (1 + exp(-x[i]));
    case GRAPH_TANH:
        return tanh(x[i]);
    case GRAPH_EXP:
        return exp(x[i]);
    case GRAPH_RELU:
        return fmax(x[i], 0);
    default:
        return n->values[i];
    }
}

void graph_compute(const graph_node *nodes, const graph_node *n, const double *x, const double *y,
                   double *out)
{
    if (n->op == GRAPH_MATMUL) {
        multiply(nodes, n, x, y, out);
    } else if (n->op == GRAPH_CONV) {
        convolve(n->conv, x, y, out);
    } else if (graph_is_move(n->op)) {
        for (size_t i = 0; i < n->count; i++) {
            graph_place from = graph_source(nodes, n, i);
            out[i] = (from.operand ? y : x)[from.index];
        }
    } else if (n->op == GRAPH_SOFTMAX) {
        for (size_t i = 0; i < n->count; i += n->group) {
            softmax(x + i, n->group, out + i);
        }
    } else {
        for (size_t i = 0; i < n->count; i++) {
            out[i] = element(n, x, y, i);
        }
    }
}

/* Node i keeps its values at memory + start[i]. */
static void evaluate_in(const graph *g, const double *const *inputs, double *const *outputs,
                        graph_watcher *watcher, void *context, const size_t *start, double *memory)
{
    for (size_t i = 0; i < g->input_count; i++) {
        graph_id id = g->inputs[i].node;
        memcpy(memory + start[id], inputs[i], g->nodes[id].count * sizeof *memory);
    }
    for (size_t i = 0; i < g->node_count; i++) {
        const graph_node *n = &g->nodes[i];
        if (n->op != GRAPH_INPUT) {
            graph_compute(g->nodes, n, memory + start[n->in[0]], memory + start[n->in[1]],
                          memory + start[i]);
        }
        if (watcher && n->op != GRAPH_CONSTANT) {
            watcher(context, (graph_id)i, memory + start[i]);
        }
    }
    for (size_t i = 0; outputs && i < g->output_count; i++) {
        graph_id id = g->outputs[i].node;
        memcpy(outputs[i], memory + start[id], g->nodes[id].count * sizeof *memory);
    }
}

static STATUS evaluate(const graph *g, const double *const *inputs, double *const *outputs,
                       graph_watcher *watcher, void *context, opaf_error *error)
{
    size_t *start = calloc(g->node_count + 1, sizeof *start);
    if (start == NULL) {
        return FAIL_MEMORY(error);
    }
    for (size_t i = 0; i < g->node_count; i++) {
        start[i + 1] = start[i] + g->nodes[i].count;
    }
    size_t total = start[g->node_count];
    double *memory = calloc(total + 1, sizeof *memory);
    opaf_status status = memory == NULL ? FAIL_MEMORY(error) : OPAF_OK;
    if (status == OPAF_OK) {
        evaluate_in(g, inputs, outputs, watcher, context, start, memory);
    }
    secret_free(memory, total * sizeof *memory);
    free(start);
    return status;
}

opaf_status graph_evaluate(const graph *g, const double *const *inputs, double *const *outputs,
                           opaf_error *error)
{
    return evaluate(g, inputs, outputs, NULL, NULL, error);
}

opaf_status graph_watch(const graph *g, const double *const *inputs, graph_watcher *watcher,
                        void *context, opaf_error *error)
{
    return evaluate(g, inputs, NULL, watcher, context, error);
}

void graph_node_free(graph_node *n)
{
    secret_free(n->values, n->count * sizeof *n->values);
    free(n->indices);
    free(n->view);
    free(n->conv);
    free(n->origin);
    *n = (graph_node){0};
}

void graph_free(graph *g)
{
    for (size_t i = 0; i < g->node_count; i++) {
        graph_node_free(&g->nodes[i]);
    }
    free(g->nodes);
    memset(g, 0, sizeof *g);
}
