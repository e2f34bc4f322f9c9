/* The operations that cannot take every operand.
 *
 * A divisor, or the argument of a root or a logarithm, must keep its distance from 0: near it, one
 * unit of fixed point changes the result by any amount. So it has a *floor*, at which it still has
 * LEAST_DIGITS bits. Where the intervals do not prove that, a guard flags a query that falls under
 * it, with or without samples. The operand asks for a scale that puts the floor well under its
 * usual values. */
#include "compiler/ranges/ranges.h"
#include "protocols/fast/smooth.h"

enum {
    LEAST_DIGITS = 12,
    LEAST_NORM_DIGITS = 8, /* Of the values that are normalised, whose errors average out. */
    SPLINE_GUARD_BITS = 3, /* See octave_error. */
    MOST_SIGNIFICANT_BITS = 36,
    MOST_SMALL_RESULT_BITS = 20,
};

/* How far under the least on the samples the floor should lie, and under a typical value if there
 * are no samples. A norm varies less than a single value. */
#define SAMPLED_MARGIN 0x1p-8
#define GUESSED_MARGIN 0x1p-20
#define SAMPLED_NORM_MARGIN 0x1p-3
#define GUESSED_NORM_MARGIN 0x1p-12

static int even_below(int x)
{
    return -round_up(-x, 2);
}

/* Of all elements. Its typical magnitude is the least. */
static interval hull(const interval_analysis *a, graph_id id, double *nearest_zero)
{
    interval all = {INFINITY, -INFINITY, INFINITY};
    *nearest_zero = INFINITY;
    for (size_t i = 0; i < a->graph->nodes[id].count; i++) {
        interval x = a->nodes[id].elements[i];
        all = (interval){fmin(all.low, x.low), fmax(all.high, x.high),
                         x.typical > 0 ? fmin(all.typical, x.typical) : all.typical};
        *nearest_zero = fmin(*nearest_zero, fmax(0, fmax(x.low, -x.high)));
    }
    all.typical = isfinite(all.typical) ? all.typical : 1;
    return all;
}

static int significant_bits(const interval_analysis *a, int needed)
{
    int bits = larger_int(a->settings->precision, round_up(needed, 2)) + SPLINE_GUARD_BITS;
    return smaller_int(bits, MOST_SIGNIFICANT_BITS);
}

/* `lowest` is the exponent of the least argument that has enough digits. */
static void set_floor(node_format *format, double proved, double wanted, int lowest)
{
    format->checks_domain = !(proved >= ldexp(1, lowest));
    int low = even_below(exponent_of(format->checks_domain ? wanted : proved));
    format->octaves.low = format->checks_domain ? larger_int(low, round_up(lowest, 2)) : low;
}

static void set_top(node_format *format, int integer_bits)
{
    format->octaves.high = larger_int(round_up(integer_bits, 2), format->octaves.low + 2);
}

static interval image(const graph_node *n, const octave_range *o, interval x)
{
    double floor = ldexp(1, o->low), error = octave_error(o);
    interval y = {INFINITY, -INFINITY, 0};
    for (int sign = -1; sign <= 1; sign += 2) {
        const double ends[] = {fmax(sign * x.low, floor), fmax(sign * x.high, floor)};
        bool occurs = sign > 0 ? o->is_positive && (x.high > 0 || !o->is_negative)
                               : o->is_negative && (x.low <= 0 || !o->is_positive);
        for (size_t k = 0; occurs && k < LENGTH(ends); k++) {
            double value = (double)smooth_part(n->function, sign * ends[k]);
            double slack = error * (n->function == FUNCTION_LOG ? 2 : fabs(value));
            y = (interval){fmin(y.low, value - slack), fmax(y.high, value + slack), 0};
        }
    }
    y.low = n->function == FUNCTION_SQRT && x.low < floor ? 0 : y.low;
    y.typical = fabs((double)smooth_part(n->function, fmax(x.typical, floor)));
    y.typical = n->function == FUNCTION_LOG ? fmax(y.typical, 1) : y.typical;
    return y;
}

static void consider_octaves(const interval_analysis *a, graph_id id, node_format *formats)
{
    const graph_node *n = &a->graph->nodes[id];
    const observation *seen = a->settings->observations;
    const node_format *operand = &formats[n->in[0]];
    node_format *format = &formats[id];
    octave_range *o = &format->octaves;
    double proved = 0;
    interval all = hull(a, n->in[0], &proved), used = all;
    if (seen) {
        used = (interval){seen[n->in[0]].lowest, seen[n->in[0]].highest, 0};
    }
    o->is_negative = n->function == FUNCTION_RECIPROCAL && used.low < 0;
    o->is_positive = !o->is_negative || used.high > 0;
    bool has_other_sign = (all.low < 0 && !o->is_negative) || (all.high > 0 && !o->is_positive);
    proved = has_other_sign ? 0 : proved;
    double wanted =
        fmax(proved, seen ? seen[id].least * SAMPLED_MARGIN : all.typical * GUESSED_MARGIN);
    format->domain_scale = LEAST_DIGITS + 2 - exponent_of(wanted);

    bool is_exact = a->graph->nodes[n->in[0]].is_whole;
    set_floor(format, proved, wanted, is_exact ? 0 : LEAST_DIGITS - operand->scale);
    if (n->function == FUNCTION_SQRT) {
        /* Its error is the root of its argument's, so it needs twice the bits and no floor. */
        int doubled = 2 * a->settings->precision - exponent_of(all.typical);
        format->domain_scale = proved > 0 ? smaller_int(format->domain_scale, doubled) : doubled;
        o->low = format->checks_domain ? even_below(-operand->scale) : o->low;
        format->checks_domain = all.low < -ldexp(!is_exact, ROUNDED_ZERO_BITS - operand->scale);
    }
    set_top(format, operand->integer_bits);
    int typical = n->function == FUNCTION_LOG
                      ? 0
                      : exponent_of((double)smooth_part(n->function, all.typical));
    o->significant_bits = significant_bits(a, format->needed_scale + typical);
    for (size_t i = 0; i < n->count; i++) {
        a->nodes[id].elements[i] = image(n, o, a->nodes[n->in[0]].elements[i]);
    }
}

int domain_result_scale(const interval_analysis *a, graph_id id, const node_format *format)
{
    const graph_node *n = &a->graph->nodes[id];
    const octave_range *o = &format->octaves;
    int precision = a->settings->precision;
    if (n->function == FUNCTION_LOG) {
        return precision;
    }
    double argument = ldexp(1, n->function == FUNCTION_SQRT ? o->low : o->high);
    const observation *seen = a->settings->observations;
    if (seen) {
        const observation *x = &seen[n->in[0]];
        argument = n->function == FUNCTION_SQRT ? fmax(argument, seen[id].least)
                                                : fmax(-x->lowest, x->highest);
    }
    int least = exponent_of((double)smooth_part(n->function, argument));
    least = larger_int(least, exponent_of(format->typical) - MOST_SMALL_RESULT_BITS);
    return precision + round_up(larger_int(-least - 2, 0), SCALE_STEP);
}

norm_layout norm_layout_of(const graph_node *n, int scale, int integer_bits)
{
    norm_layout l = {.group_bits = (int)bit_length(n->group - 1)};
    double shrink = n->is_centred ? ldexp((double)n->group, -l.group_bits) : 1;
    l.addend = n->parameter * shrink * shrink;
    l.integer_bits = integer_bits + n->is_centred;
    l.sum_integer_bits = 2 * l.integer_bits + l.group_bits;
    if (l.addend > 0) {
        l.sum_integer_bits = larger_int(l.sum_integer_bits, ilogb(l.addend) + 1);
    }
    l.sum_integer_bits++;
    l.scale = smaller_int(smaller_int(scale, VALUE_MAX_BITS - l.integer_bits),
                          (CIRCUIT_MAX_BITS - SPARE_BITS - l.sum_integer_bits) / 2);
    l.sum_scale = smaller_int(2 * l.scale, VALUE_MAX_BITS - l.sum_integer_bits);
    return l;
}

static void consider_norm(const interval_analysis *a, graph_id id, node_format *formats)
{
    const graph_node *n = &a->graph->nodes[id];
    const observation *seen = a->settings->observations;
    const node_format *operand = &formats[n->in[0]];
    node_format *format = &formats[id];
    norm_layout l = norm_layout_of(n, operand->scale, operand->integer_bits);
    double root = sqrt((double)n->group);
    double norm =
        seen ? seen[id].least * SAMPLED_NORM_MARGIN : operand->typical * root * GUESSED_NORM_MARGIN;
    norm = fmax(norm, sqrt(l.addend));
    format->domain_scale = LEAST_NORM_DIGITS + 1 - exponent_of(norm / root);

    bool is_exact = a->graph->nodes[n->in[0]].is_whole && !n->is_centred;
    int lowest = LEAST_DIGITS - l.sum_scale;
    if (!is_exact) {
        lowest = larger_int(lowest, 2 * (LEAST_NORM_DIGITS - l.scale) + l.group_bits);
    }
    /* The addend is rounded, and so is the sum. */
    set_floor(format, l.addend - ldexp(2, -l.sum_scale), norm * norm / 4, lowest);
    set_top(format, l.sum_integer_bits);
    format->octaves.is_positive = true;
    format->octaves.significant_bits =
        significant_bits(a, format->needed_scale - exponent_of(root));
}

void domain_consider(const interval_analysis *a, graph_id id, node_format *formats)
{
    const graph_node *n = &a->graph->nodes[id];
    if (n->op == GRAPH_OCTAVES) {
        consider_octaves(a, id, formats);
    } else if (n->op == GRAPH_NORMALIZE) {
        consider_norm(a, id, formats);
    } else if (n->op == GRAPH_LOOKUP || n->op == GRAPH_CHECK) {
        interval all = hull(a, n->in[n->op == GRAPH_CHECK], &(double){0});
        double end = n->op == GRAPH_LOOKUP ? (double)n->inner : 1;
        formats[id].checks_domain = all.low < 0 || all.high >= end;
    }
}
