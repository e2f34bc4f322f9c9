#include "compiler/graph/graph.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/secret.h"
#include "compiler/graph/products.h"
#include "protocols/fast/smooth.h"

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
    case GRAPH_MASK:
    case GRAPH_LESS:
    case GRAPH_LOOKUP:
    case GRAPH_CHECK:
        return 2;
    default:
        return 1;
    }
}

size_t graph_terms(const graph_node *nodes, const graph_node *n)
{
    if (n->op == GRAPH_CONV) {
        return nodes[n->in[1]].count / (n->conv->groups * n->conv->out_channels);
    }
    return n->op == GRAPH_LOOKUP ? 0 : n->inner + n->group;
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

/* Copies the axes from `axis` on, and returns the end of what it wrote. */
static double *copy_view(const view *v, size_t axis, const double *x, double *out)
{
    view_axis a = v->axes[axis];
    for (int64_t i = 0; i < (int64_t)a.length; i++) {
        if (axis + 1 < v->rank) {
            out = copy_view(v, axis + 1, x + i * a.stride, out);
        } else {
            *out++ = x[i * a.stride];
        }
    }
    return out;
}

static void concatenate(const graph_node *nodes, const graph_node *n, const double *x,
                        const double *y, double *out)
{
    size_t width = n->count / n->rows, left = nodes[n->in[0]].count / n->rows;
    for (size_t row = 0; row < n->rows; row++) {
        memcpy(out + row * width, x + row * left, left * sizeof *out);
        memcpy(out + row * width + left, y + row * (width - left), (width - left) * sizeof *out);
    }
}

static void multiply(const graph_node *nodes, const graph_node *n, const double *x, const double *y,
                     double *out)
{
    size_t x_size = n->rows * n->inner;
    size_t y_size = n->inner * n->columns;
    size_t x_step = nodes[n->in[0]].count == x_size ? 0 : x_size;
    size_t y_step = nodes[n->in[1]].count == y_size ? 0 : y_size;

    size_t size = n->rows * n->columns;
    for (size_t i = 0; i < n->count / size; i++) {
        multiply_reals(x + i * x_step, y + i * y_step, n->rows, n->inner, n->columns,
                       out + i * size);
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

double graph_squared_norm(const graph_node *n, const double *x, double *mean)
{
    *mean = n->is_centred ? sum(x, n->group) / (double)n->group : 0;
    double total = n->parameter;
    for (size_t i = 0; i < n->group; i++) {
        total += (x[i] - *mean) * (x[i] - *mean);
    }
    return total;
}

static void normalize(const graph_node *n, const double *x, double *out)
{
    double mean = 0, norm = sqrt(graph_squared_norm(n, x, &mean));
    for (size_t i = 0; i < n->group; i++) {
        out[i] = (x[i] - mean) / norm;
    }
}

static void look_up(const graph_node *n, const double *indices, const double *tables, size_t count,
                    double *out)
{
    for (size_t row = 0; row < n->rows; row++, out += n->columns) {
        const double *table = tables + row * n->inner * n->columns % count;
        bool is_inside = indices[row] >= 0 && indices[row] < (double)n->inner;
        for (size_t i = 0; i < n->columns; i++) {
            out[i] = is_inside ? table[(size_t)indices[row] * n->columns + i] : NAN;
        }
    }
}

static void check(const double *x, size_t count, const double *faults, size_t fault_count,
                  double *out)
{
    bool passes = true;
    for (size_t i = 0; i < fault_count; i++) {
        passes &= faults[i] == 0;
    }
    for (size_t i = 0; i < count; i++) {
        out[i] = passes ? x[i] : NAN;
    }
}

static double element(const graph_node *n, const double *x, const double *y, size_t i)
{
    switch (n->op) {
    case GRAPH_GATHER:
        return x[n->indices[i]];
    case GRAPH_MAX:
        return x[i] > y[i] ? x[i] : y[i];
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
        return x[i] > 0 ? x[i] : 0;
    case GRAPH_SMOOTH:
    case GRAPH_OCTAVES:
        return (double)smooth_part(n->function, x[i]);
    case GRAPH_MASK:
        return x[i] - n->parameter * y[i];
    case GRAPH_LESS:
        return x[i] < y[i];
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
        convolve_reals(n->conv, x, y, out);
    } else if (n->op == GRAPH_VIEW) {
        (void)copy_view(n->view, 0, x + n->view->first, out);
    } else if (n->op == GRAPH_CONCAT) {
        concatenate(nodes, n, x, y, out);
    } else if (n->op == GRAPH_SOFTMAX) {
        for (size_t i = 0; i < n->count; i += n->group) {
            softmax(x + i, n->group, out + i);
        }
    } else if (n->op == GRAPH_NORMALIZE) {
        for (size_t i = 0; i < n->count; i += n->group) {
            normalize(n, x + i, out + i);
        }
    } else if (n->op == GRAPH_LOOKUP) {
        look_up(n, x, y, nodes[n->in[1]].count, out);
    } else if (n->op == GRAPH_CHECK) {
        check(x, n->count, y, nodes[n->in[1]].count, out);
    } else {
        for (size_t i = 0; i < n->count; i++) {
            out[i] = element(n, x, y, i);
        }
    }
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
    for (size_t i = 0; i < g->output_count; i++) {
        column_names_free(&g->outputs[i].classes);
    }
    free(g->nodes);
    memset(g, 0, sizeof *g);
}
