/* Proved bounds on each element's error, in the graph's order.
 *
 * A node's intervals hold both its exact value and the circuit's. So an operand's error moves the
 * result by at most the steepest slope on the operand's interval, and the node's own roundings add
 * its slack. All errors are taken to have one sign. That is close for a few layers, and says
 * nothing after many. */
#include <float.h>
#include <math.h>
#include <string.h>

#include "compiler/ranges/intervals.h"
#include "protocols/fast/smooth.h"

/* Of a value's magnitude. Folded weights and the results themselves are doubles. */
#define DOUBLE_ROUNDING (4 * DBL_EPSILON)

static error_bound error_of(const node_intervals *x, size_t i)
{
    return x->errors ? x->errors[i] : (error_bound){0};
}

static error_bound inexact(double absolute)
{
    return (error_bound){.absolute = absolute};
}

static double product_error(const node_intervals *x, size_t i, const node_intervals *y, size_t k)
{
    return (x->errors ? x->errors[i].absolute * interval_magnitude(y->elements[k]) : 0) +
           (y->errors ? y->errors[k].absolute * interval_magnitude(x->elements[i]) : 0);
}

static void multiply_matrices(const interval_analysis *a, const graph_node *n, error_bound *out)
{
    const node_intervals *x = &a->nodes[n->in[0]], *y = &a->nodes[n->in[1]];
    size_t x_count = a->graph->nodes[n->in[0]].count, y_count = a->graph->nodes[n->in[1]].count;
    for (size_t row = 0; row < n->count / n->columns; row++, out += n->columns) {
        if (intervals_repeat_row(a, n, row)) {
            memcpy(out, out - n->columns, n->columns * sizeof *out);
            continue;
        }
        size_t left = row * n->inner % x_count;
        size_t right = row / n->rows * n->inner * n->columns % y_count;
        for (size_t k = 0; k < n->inner; k++, right += n->columns) {
            for (size_t column = 0; column < n->columns; column++) {
                out[column].absolute += product_error(x, left + k, y, right + column);
            }
        }
    }
}

/* Sums and products of probabilities are tested as probabilities, but not proved. */
static error_bound mixture(double absolute, bool is_probability)
{
    return (error_bound){absolute, is_probability, INFINITY};
}

/* A probability, or a constant that can weigh one. */
static bool is_share(const node_intervals *x, size_t i)
{
    return x->errors ? x->errors[i].is_probability
                     : x->elements[i].low >= 0 && x->elements[i].high <= 1;
}

static error_bound sum_group(const node_intervals *x, size_t first, size_t count)
{
    error_bound sum = mixture(0, true);
    for (size_t i = first; i < first + count; i++) {
        sum.absolute += x->errors[i].absolute;
        sum.is_probability &= x->errors[i].is_probability;
    }
    return sum;
}

/* That of tanh. */
static double steepest_slope(interval x)
{
    double nearest_zero = fmax(0, fmax(x.low, -x.high));
    return pow(cosh(nearest_zero), -2);
}

/* sigmoid(x) = (1 + tanh(x / 2)) / 2, and the slope of its logarithm is under 1. */
static error_bound sigmoid(interval x, double error)
{
    double slope = steepest_slope((interval){x.low / 2, x.high / 2, 0}) / 4;
    return (error_bound){slope * error, true, expm1(error)};
}

/* `own` ends at the most that the circuit gives for x.high, and the error grows with x. */
static error_bound exponential(interval x, double error, interval own, double ceiling)
{
    return inexact(own.high - exp(fmin(x.high, ceiling) - error));
}

/* Logits that are each off by d move a probability by a factor of at most e^(2 d). The sum of the
 * terms is at least 1, so their errors together are a relative error of it. The reciprocal's
 * roundings come to under two units of the model's precision (see compiler/lower/softmax.c). */
static void softmax(const interval_analysis *a, graph_id id, int scale, error_bound *out)
{
    const graph_node *n = &a->graph->nodes[id];
    const node_intervals *x = &a->nodes[n->in[0]];
    const lower_settings *settings = a->settings;
    double term = ldexp(settings->suite->max_error, -softmax_term_scale(settings, n->group, scale));
    double division = 2 * (double)n->group * term + ldexp(2, -settings->precision);
    double rounding = ldexp(1, -softmax_logit_scale(settings, x->integer_bits));
    for (size_t first = 0; first < n->count; first += n->group) {
        double logit = 0;
        for (size_t i = first; n->group > 1 && i < first + n->group; i++) {
            logit = fmax(logit, x->errors[i].absolute + rounding);
        }
        double share = expm1(2 * logit + division);
        for (size_t i = first; i < first + n->group; i++) {
            out[i] = (error_bound){share + 2 * term, true, share + 2 * term / RARE_PROBABILITY};
        }
    }
}

/* Each of these is steepest where its argument is least. A square root takes what is under its
 * floor for 0. */
static error_bound octaves(const graph_node *n, const node_intervals *own, size_t i, interval x,
                           double error)
{
    double least = fmax(0, fmax(x.low, -x.high));
    long double moved = smooth_part(n->function, least + error) - smooth_part(n->function, least);
    double size = n->function == FUNCTION_LOG ? 2 : interval_magnitude(own->elements[i]);
    return inexact((double)fabsl(moved) + size * own->relative_error +
                   (least < own->floor ? sqrt(own->floor) : 0));
}

/* The map shrinks every change of its operand by at least its divisor. */
static void normalize(const interval_analysis *a, graph_id id, error_bound *out)
{
    const graph_node *n = &a->graph->nodes[id];
    const node_intervals *x = &a->nodes[n->in[0]], *own = &a->nodes[id];
    for (size_t first = 0; first < n->count; first += n->group) {
        double squares = 0;
        for (size_t i = first; i < first + n->group; i++) {
            squares += pow(x->errors[i].absolute + own->operand_slack, 2);
        }
        for (size_t i = first; i < first + n->group; i++) {
            out[i] = inexact(sqrt(squares / n->parameter) + own->relative_error);
        }
    }
}

static double largest_error(const interval_analysis *a, graph_id id)
{
    double most = 0;
    for (size_t i = 0; a->nodes[id].errors && i < a->graph->nodes[id].count; i++) {
        most = fmax(most, a->nodes[id].errors[i].absolute);
    }
    return most;
}

static error_bound element(const interval_analysis *a, graph_id id, size_t i)
{
    const graph_node *n = &a->graph->nodes[id];
    const node_intervals *x = &a->nodes[n->in[0]], *y = &a->nodes[n->in[1]];
    if (graph_is_move(n->op)) {
        graph_place from = graph_source(a->graph->nodes, n, i);
        return error_of(from.operand ? y : x, from.index);
    }
    switch (n->op) {
    case GRAPH_MAX:
        return inexact(fmax(error_of(x, i).absolute, error_of(y, i).absolute));
    case GRAPH_ADD:
    case GRAPH_SUB:
        return mixture(error_of(x, i).absolute + error_of(y, i).absolute,
                       n->op == GRAPH_ADD && error_of(x, i).is_probability &&
                           error_of(y, i).is_probability);
    case GRAPH_MUL:
        return mixture(product_error(x, i, y, i), is_share(x, i) && is_share(y, i));
    case GRAPH_NEG:
        return inexact(x->errors[i].absolute);
    case GRAPH_SUM:
        return sum_group(x, i * n->group, n->group);
    case GRAPH_SIGMOID:
        return sigmoid(x->elements[i], x->errors[i].absolute);
    case GRAPH_TANH:
        return inexact(steepest_slope(x->elements[i]) * x->errors[i].absolute);
    case GRAPH_EXP:
        return exponential(x->elements[i], x->errors[i].absolute, a->nodes[id].elements[i],
                           a->nodes[id].ceiling);
    case GRAPH_RELU:
        return inexact(x->elements[i].high > 0 ? x->errors[i].absolute : 0);
    case GRAPH_SMOOTH:
        return inexact(M_2_SQRTPI * x->errors[i].absolute); /* The slope of erf, the steepest. */
    case GRAPH_OCTAVES:
        return octaves(n, &a->nodes[id], i, x->elements[i], x->errors[i].absolute);
    case GRAPH_MASK:
        return inexact(error_of(y, i).absolute > 0 ? INFINITY : error_of(x, i).absolute);
    case GRAPH_LESS:
        return inexact(error_of(x, i).absolute + error_of(y, i).absolute > 0 ||
                       graph_compares_reals(a->graph, n));
    case GRAPH_CHECK:
        return error_of(x, i);
    default:
        return inexact(0);
    }
}

void errors_compute(const interval_analysis *a, graph_id id, int scale)
{
    const graph_node *n = &a->graph->nodes[id];
    const node_intervals *own = &a->nodes[id];
    if (n->op == GRAPH_MATMUL) {
        multiply_matrices(a, n, own->errors);
    } else if (n->op == GRAPH_SOFTMAX) {
        softmax(a, id, scale, own->errors);
    } else if (n->op == GRAPH_NORMALIZE) {
        normalize(a, id, own->errors);
    } else if (n->op == GRAPH_LOOKUP) {
        double error = largest_error(a, n->in[0]) > 0 ? INFINITY : largest_error(a, n->in[1]);
        for (size_t i = 0; i < n->count; i++) {
            own->errors[i] = inexact(error);
        }
    } else if (n->op != GRAPH_CONV) {
        for (size_t i = 0; i < n->count; i++) {
            own->errors[i] = element(a, id, i);
        }
    }
    /* An input is rounded once, to the nearest. */
    double fixed_point = n->op == GRAPH_INPUT ? ldexp(0.5, -scale) : own->slack;
    for (size_t i = 0; i < n->count; i++) {
        error_bound *e = &own->errors[i];
        double slack = fixed_point + DOUBLE_ROUNDING * interval_magnitude(own->elements[i]);
        slack = n->is_whole ? 0 : slack;
        e->absolute = fmin(e->absolute + slack, own->elements[i].high - own->elements[i].low);
        e->relative = fmin(e->relative * RARE_PROBABILITY + slack, e->absolute) / RARE_PROBABILITY;
    }
}
