/* Intervals and errors through a convolution. Each input channel counts as the hull of its
 * elements and of the padding's zero, so the work is that of one output position. */
#include <float.h>
#include <math.h>

#include "compiler/ranges/intervals.h"

typedef struct {
    interval value;
    double error;
} channel;

static channel hull(const node_intervals *x, size_t first, size_t count)
{
    channel all = {0};
    for (size_t i = first; i < first + count; i++) {
        all.value.low = fmin(all.value.low, x->elements[i].low);
        all.value.high = fmax(all.value.high, x->elements[i].high);
        all.value.typical += x->elements[i].typical * x->elements[i].typical / (double)count;
        all.error = fmax(all.error, x->errors ? x->errors[i].absolute : 0);
    }
    all.value.typical = sqrt(all.value.typical);
    return all;
}

/* Adds what one input channel gives through its taps. The typical magnitude stays squared. */
static void accumulate(interval *sum, error_bound *error, channel in, const double *weights,
                       size_t taps)
{
    double positive = 0, negative = 0, squares = 0;
    for (size_t tap = 0; tap < taps; tap++) {
        positive += weights[tap] > 0 ? weights[tap] : 0;
        negative += weights[tap] < 0 ? weights[tap] : 0;
        squares += weights[tap] * weights[tap];
    }
    sum->low += positive * in.value.low + negative * in.value.high;
    sum->high += positive * in.value.high + negative * in.value.low;
    sum->typical += squares * in.value.typical * in.value.typical;
    error->absolute += (positive - negative) * in.error;
}

/* Each output channel is summed in its first element, and then copied to the others. No sum here
 * cancels, so doubles lose at most an epsilon of it for each term. */
void convolution_compute(const interval_analysis *a, graph_id id)
{
    const graph_node *n = &a->graph->nodes[id];
    const conv_shape *c = n->conv;
    const double *weights = a->graph->nodes[n->in[1]].values;
    conv_sizes sizes = conv_measure(c, INT32_MAX);
    interval *out = a->nodes[id].elements;
    error_bound *errors = a->nodes[id].errors;
    for (size_t from = 0; from < sizes.input / sizes.in_positions; from++) {
        channel in = hull(&a->nodes[n->in[0]], from * sizes.in_positions, sizes.in_positions);
        size_t first = from / c->in_channels * c->out_channels;
        for (size_t to = first; to < first + c->out_channels; to++) {
            size_t filter = to % (c->groups * c->out_channels);
            accumulate(&out[to * sizes.out_positions], &errors[to * sizes.out_positions], in,
                       weights + (filter * c->in_channels + from % c->in_channels) * sizes.taps,
                       sizes.taps);
        }
    }
    double lost = (double)(c->in_channels + sizes.taps + 2) * DBL_EPSILON;
    for (size_t first = 0; first < n->count; first += sizes.out_positions) {
        out[first] = interval_widen(out[first], lost * interval_magnitude(out[first]));
        out[first].typical = sqrt(out[first].typical);
        for (size_t i = first + 1; i < first + sizes.out_positions; i++) {
            out[i] = out[first];
            errors[i] = errors[first];
        }
    }
}
