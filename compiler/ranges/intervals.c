#include "compiler/ranges/intervals.h"

#include <float.h>
#include <math.h>

/* Far more than a few roundings of a double or a call to libm can lose. */
#define RELATIVE_SLACK 0x1p-44

/* fmin and fmax without their calls. Nothing here is NaN. */
static double lower_of(double x, double y)
{
    return x < y ? x : y;
}

static double higher_of(double x, double y)
{
    return x > y ? x : y;
}

double interval_magnitude(interval x)
{
    return higher_of(-x.low, x.high);
}

interval interval_widen(interval x, double slack)
{
    slack += RELATIVE_SLACK * (slack + interval_magnitude(x));
    return (interval){x.low - slack, x.high + slack, x.typical};
}

static interval negate(interval x)
{
    return (interval){-x.high, -x.low, x.typical};
}

static interval add(interval x, interval y)
{
    return (interval){x.low + y.low, x.high + y.high,
                      sqrt(x.typical * x.typical + y.typical * y.typical)};
}

static interval multiply(interval x, interval y)
{
    double p = x.low * y.low, q = x.low * y.high, r = x.high * y.low, s = x.high * y.high;
    return (interval){lower_of(lower_of(p, q), lower_of(r, s)),
                      higher_of(higher_of(p, q), higher_of(r, s)), x.typical * y.typical};
}

interval interval_arithmetic(graph_op op, interval x, interval y)
{
    if (op == GRAPH_NEG) {
        return negate(x);
    }
    return op == GRAPH_MUL ? multiply(x, y) : add(x, op == GRAPH_SUB ? negate(y) : y);
}

/* Sums in doubles round relative to their terms, which may be far larger than the result. Each of n
 * additions loses at most an epsilon of a partial sum, which is at most n largest terms. */
static interval finish_sum(interval sum, size_t terms, double largest_term)
{
    sum.typical = sqrt(sum.typical);
    return interval_widen(sum, (double)terms * (double)terms * largest_term * DBL_EPSILON);
}

static void accumulate(interval *sum, interval term)
{
    sum->low += term.low;
    sum->high += term.high;
    sum->typical += term.typical * term.typical;
}

static void multiply_matrices(const interval_analysis *a, const graph_node *n, interval *out)
{
    const node_intervals *x = &a->nodes[n->in[0]], *y = &a->nodes[n->in[1]];
    size_t x_count = a->graph->nodes[n->in[0]].count, y_count = a->graph->nodes[n->in[1]].count;
    double largest_term = ldexp(1, x->integer_bits + y->integer_bits);
    for (size_t row = 0; row < n->count / n->columns; row++, out += n->columns) {
        const interval *left = x->elements + row * n->inner % x_count;
        const interval *right = y->elements + row / n->rows * n->inner * n->columns % y_count;
        for (size_t k = 0; k < n->inner; k++) {
            for (size_t column = 0; column < n->columns; column++) {
                accumulate(&out[column], multiply(left[k], right[k * n->columns + column]));
            }
        }
        for (size_t column = 0; column < n->columns; column++) {
            out[column] = finish_sum(out[column], n->inner, largest_term);
        }
    }
}

static interval sum_group(const interval *x, size_t count, int integer_bits)
{
    interval sum = {0};
    for (size_t i = 0; i < count; i++) {
        accumulate(&sum, x[i]);
    }
    return finish_sum(sum, count, ldexp(1, integer_bits));
}

static double sigmoid(double x)
{
    return 1 / (1 + exp(-x));
}

/* Follows activation_exp: a root of the result, off by at most `error`, is squared several times.
 * The error counts both as a share of the root, for the rounding of the input, and on its own. */
static interval exponential(const lower_settings *settings, interval x, int integer_bits,
                            double ceiling)
{
    x = (interval){lower_of(x.low, ceiling), lower_of(x.high, ceiling), x.typical};
    int squarings = exp_squarings(settings->suite, integer_bits);
    double error = ldexp(settings->suite->max_error, 1 - settings->precision);
    double root = exp(ldexp(higher_of(x.high, -(1 << EXP_FLOOR_BITS)), -squarings));
    double high = pow(root * (1 + error) + error, 1 << squarings);
    double typical = higher_of(exp(x.low), lower_of(1, exp(x.high)));
    return (interval){squarings > 0 ? 0 : -error, high, typical};
}

static interval element(const interval_analysis *a, const graph_node *n, size_t i)
{
    const interval *x = a->nodes[n->in[0]].elements, *y = a->nodes[n->in[1]].elements;
    if (graph_is_move(n->op)) {
        graph_place from = graph_source(a->graph->nodes, n, i);
        return (from.operand ? y : x)[from.index];
    }
    switch (n->op) {
    case GRAPH_CONSTANT:
        return (interval){n->values[i], n->values[i], fabs(n->values[i])};
    case GRAPH_MAX:
        return (interval){higher_of(x[i].low, y[i].low), higher_of(x[i].high, y[i].high),
                          higher_of(x[i].typical, y[i].typical)};
    case GRAPH_SUM:
        return sum_group(x + i * n->group, n->group, a->nodes[n->in[0]].integer_bits);
    case GRAPH_SOFTMAX: /* Loose enough for the worst errors that lowering accepts. */
        return (interval){-0.5, 1.5, 1 / (double)n->group};
    case GRAPH_SIGMOID:
        return (interval){sigmoid(x[i].low), sigmoid(x[i].high), 0.5};
    case GRAPH_TANH:
        return (interval){tanh(x[i].low), tanh(x[i].high), tanh(x[i].typical)};
    case GRAPH_EXP:
        return exponential(a->settings, x[i], a->nodes[n->in[0]].integer_bits,
                           a->nodes[n - a->graph->nodes].ceiling);
    case GRAPH_RELU:
        return (interval){higher_of(x[i].low, 0), higher_of(x[i].high, 0),
                          x[i].typical * M_SQRT1_2};
    case GRAPH_NEG:
        return negate(x[i]);
    default:
        return interval_arithmetic(n->op, x[i], y[i]);
    }
}

void intervals_compute(const interval_analysis *a, graph_id id)
{
    const graph_node *n = &a->graph->nodes[id];
    interval *out = a->nodes[id].elements;
    if (n->op == GRAPH_MATMUL) {
        multiply_matrices(a, n, out);
        return;
    }
    if (n->op == GRAPH_CONV) {
        convolution_compute(a, id);
        return;
    }
    for (size_t i = 0; i < n->count; i++) {
        out[i] = element(a, n, i);
    }
    if (n->op == GRAPH_ADD || n->op == GRAPH_SUB) {
        intervals_narrow_sum(a, id);
    }
}
