#include "compiler/ranges/intervals.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "protocols/fast/smooth.h"

/* Far more than a few roundings of a double or a call to libm can lose. */
#define RELATIVE_SLACK 0x1p-44
/* With the error of a root at the least precision, and of a sum that has 12 digits. */
#define NORMALIZED_BOUND 1.01
/* Of a softmax's magnitudes before they are rounded. The errors of its terms add up to at most 1/8,
 * and the terms to at least 7/8, which gives 9/7 and the reciprocal's error. */
#define SOFTMAX_TOTAL 1.5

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

static bool same_errors(const error_bound *x, const error_bound *y, size_t count)
{
    bool same = true;
    for (size_t i = 0; i < count; i++) {
        same &= x[i].absolute == y[i].absolute;
    }
    return same;
}

/* The most that a result can be if the rows on the left are softmaxes, as in attention. */
static double bound_of_average(const interval_analysis *a, const graph_node *n)
{
    const graph_node *left = &a->graph->nodes[n->in[0]];
    if (left->op != GRAPH_SOFTMAX || left->group != n->inner) {
        return INFINITY;
    }
    double total = SOFTMAX_TOTAL + (double)n->inner * a->nodes[n->in[0]].slack;
    return ldexp(total, a->nodes[n->in[1]].integer_bits);
}

bool intervals_repeat_row(const interval_analysis *a, const graph_node *n, size_t row)
{
    const node_intervals *x = &a->nodes[n->in[0]];
    size_t first = row * n->inner % a->graph->nodes[n->in[0]].count;
    return row % n->rows > 0 &&
           memcmp(x->elements + first, x->elements + first - n->inner,
                  n->inner * sizeof *x->elements) == 0 &&
           (!x->errors || same_errors(x->errors + first, x->errors + first - n->inner, n->inner));
}

static void multiply_matrices(const interval_analysis *a, const graph_node *n, interval *out)
{
    const node_intervals *x = &a->nodes[n->in[0]], *y = &a->nodes[n->in[1]];
    size_t x_count = a->graph->nodes[n->in[0]].count, y_count = a->graph->nodes[n->in[1]].count;
    double largest_term = ldexp(1, x->integer_bits + y->integer_bits),
           most = bound_of_average(a, n);
    for (size_t row = 0; row < n->count / n->columns; row++, out += n->columns) {
        if (intervals_repeat_row(a, n, row)) {
            memcpy(out, out - n->columns, n->columns * sizeof *out);
            continue;
        }
        const interval *left = x->elements + row * n->inner % x_count;
        const interval *right = y->elements + row / n->rows * n->inner * n->columns % y_count;
        for (size_t k = 0; k < n->inner; k++) {
            for (size_t column = 0; column < n->columns; column++) {
                accumulate(&out[column], multiply(left[k], right[k * n->columns + column]));
            }
        }
        for (size_t column = 0; column < n->columns; column++) {
            interval sum = finish_sum(out[column], n->inner, largest_term);
            out[column] = (interval){sum.low < -most ? -most : sum.low,
                                     sum.high > most ? most : sum.high, sum.typical};
        }
    }
}

/* All results get the same interval, so that no width shows which features a tree tests. */
static void select_features(const interval_analysis *a, const graph_node *n, interval *out)
{
    const graph_node *selection = &a->graph->nodes[n->in[1]];
    const interval *features = a->nodes[n->in[0]].elements;
    double gain = 1, largest = 0, typical = 0;
    for (size_t column = 0; column < n->columns; column++) {
        double total = 0;
        for (size_t i = column; i < selection->count; i += n->columns) {
            total += fabs(selection->values[i]);
        }
        gain = higher_of(gain, total);
    }
    for (size_t i = 0; i < a->graph->nodes[n->in[0]].count; i++) {
        largest = higher_of(largest, interval_magnitude(features[i]));
        typical = higher_of(typical, features[i].typical);
    }
    for (size_t i = 0; i < n->count; i++) {
        out[i] = (interval){-gain * largest, gain * largest, typical};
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

/* Each such part is monotonic on either side of 0. */
static interval smooth(function_kind kind, interval x)
{
    const double places[] = {x.low, x.high, fmin(fmax(0, x.low), x.high)};
    interval y = {INFINITY, -INFINITY, fabs((double)smooth_part(kind, -x.typical))};
    for (size_t k = 0; k < LENGTH(places); k++) {
        double value = (double)smooth_part(kind, places[k]);
        y = (interval){lower_of(y.low, value), higher_of(y.high, value), y.typical};
    }
    y.typical = higher_of(y.typical, fabs((double)smooth_part(kind, 0)));
    return y;
}

/* Only whole numbers are compared here. The widths would otherwise show how weights compare. */
static interval less(const interval_analysis *a, const graph_node *n, interval x, interval y)
{
    bool is_exact = !graph_compares_reals(a->graph, n);
    return (interval){is_exact && x.high < y.low, !(is_exact && x.low >= y.high), 0.5};
}

/* A result is one entry of its column. */
static void look_up(const interval_analysis *a, const graph_node *n, interval *out)
{
    size_t tables = a->graph->nodes[n->in[1]].count / (n->inner * n->columns);
    const interval *entry = a->nodes[n->in[1]].elements;
    for (interval *row = out; row < out + tables * n->columns; row += n->columns) {
        for (size_t k = 0; k < n->inner; k++) {
            for (size_t i = 0; i < n->columns; i++, entry++) {
                row[i].low = k == 0 ? entry->low : lower_of(row[i].low, entry->low);
                row[i].high = k == 0 ? entry->high : higher_of(row[i].high, entry->high);
                row[i].typical += entry->typical / (double)n->inner;
            }
        }
    }
    for (size_t i = tables * n->columns; i < n->count; i++) {
        out[i] = out[i - n->columns];
    }
}

/* max(x, -x). */
static bool is_magnitude(const graph *g, const graph_node *n)
{
    return g->nodes[n->in[1]].op == GRAPH_NEG && g->nodes[n->in[1]].in[0] == n->in[0];
}

static interval square(interval x)
{
    interval y = multiply(x, x);
    y.low = higher_of(y.low, 0);
    return y;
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
        return (interval){
            higher_of(higher_of(x[i].low, y[i].low), is_magnitude(a->graph, n) ? 0 : -INFINITY),
            higher_of(x[i].high, y[i].high), higher_of(x[i].typical, y[i].typical)};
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
    case GRAPH_SMOOTH:
        return smooth(n->function, x[i]);
    case GRAPH_NORMALIZE: /* The divisor is the norm of the very values that it divides. */
        return (interval){-NORMALIZED_BOUND, NORMALIZED_BOUND, 1 / sqrt((double)n->group)};
    case GRAPH_MASK:
        return (interval){x[i].low - y[i].high * mask_depth(n, a->nodes[n->in[0]].integer_bits),
                          x[i].high, x[i].typical};
    case GRAPH_LESS:
        return less(a, n, x[i], y[i]);
    case GRAPH_CHECK:
        return x[i];
    default:
        return n->op == GRAPH_MUL && n->in[0] == n->in[1] ? square(x[i])
                                                          : interval_arithmetic(n->op, x[i], y[i]);
    }
}

void intervals_compute(const interval_analysis *a, graph_id id)
{
    const graph_node *n = &a->graph->nodes[id];
    interval *out = a->nodes[id].elements;
    if (n->op == GRAPH_MATMUL) {
        (graph_selects(a->graph->nodes, n) ? select_features : multiply_matrices)(a, n, out);
        return;
    }
    if (n->op == GRAPH_CONV) {
        convolution_compute(a, id);
        return;
    }
    if (n->op == GRAPH_LOOKUP) {
        look_up(a, n, out);
        return;
    }
    for (size_t i = 0; i < n->count; i++) {
        out[i] = element(a, n, i);
    }
    if (n->op == GRAPH_ADD || n->op == GRAPH_SUB) {
        intervals_narrow_sum(a, id);
    }
}
