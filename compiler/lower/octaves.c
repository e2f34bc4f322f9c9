/* Comparisons with the powers of 4 find the even k for which y = |x| / 2^k lies in [1, 4). A spline
 * gives f(y), and f(x) is that times a power of two, or for the logarithm plus k ln 2. Any function
 * of k is a public sum of the comparisons' bits. */
#include "compiler/lower/octaves.h"

#include "compiler/lower/activation.h"
#include "compiler/lower/decisions.h"

enum {
    MAX_STEPS = 34, /* Powers of 4 in a word, with the rounding of both ends. */
    LOG_INTEGER_BITS = 8
};

typedef struct {
    const octave_range *range;
    size_t steps, count;
    /* For each sign and step, shares of whether x has that sign and at least that magnitude. */
    wire reached[2][MAX_STEPS];
    wire negative; /* For sqrt: whether x is further under 0 than its roundings explain. */
} octave_bits;

static int exponent_at(const octave_bits *o, size_t step)
{
    return o->range->low + 2 * (int)step;
}

static octave_bits find_octaves(lowering *l, value *x, const octave_range *range, size_t count,
                                bool tests_sign, unsigned ring)
{
    octave_bits o = {range, (size_t)(range->high - range->low) / 2, count, .negative = NO_WIRE};
    const bool has_sign[] = {range->is_positive, range->is_negative};
    int bits = larger_int(larger_int(x->integer_bits, range->high - 2) + x->scale, 1) + 1;
    bits = larger_int(bits, ROUNDED_ZERO_BITS + 2);
    if (o.steps > MAX_STEPS || bits >= 64) {
        builder_fail(l->b, OPAF_ERROR_LIMIT, "%s: its argument needs a ring of %d bits",
                     node_label(l->node), bits + 1);
        return (octave_bits){.range = range};
    }
    int64_t thresholds[2 * MAX_STEPS + 1];
    size_t used = 0;
    for (size_t sign = 0; sign < 2; sign++) {
        for (size_t step = 0; has_sign[sign] && step < o.steps; step++) {
            int64_t units = (int64_t)ceil(ldexp(1, exponent_at(&o, step) + x->scale));
            thresholds[used++] = sign ? 1 - units : units;
        }
    }
    thresholds[used] = x->scale == 0 ? 0 : -(INT64_C(1) << ROUNDED_ZERO_BITS);
    wire under = decide_thresholds(l, x, thresholds, used + tests_sign, bits, ring);
    used = 0;
    for (size_t sign = 0; sign < 2; sign++) {
        for (size_t step = 0; has_sign[sign] && step < o.steps; step++) {
            wire bit = wire_slice(l->b, under, count * used++, count);
            o.reached[sign][step] =
                sign ? bit : shares_add_constant(l->b, shares_mul_constant(l->b, bit, -1), 1);
        }
    }
    o.negative = tests_sign ? wire_slice(l->b, under, count * used, count) : NO_WIRE;
    return o;
}

/* Shares of the entry for the step that x lies in, with the sign of x. 0 under the floor. */
static wire choose(builder *b, const octave_bits *o, const int128 *entries, unsigned ring)
{
    wire sum = wire_constant(b, ring, 0);
    for (size_t sign = 0; sign < 2; sign++) {
        for (size_t step = 0; step < o->steps && o->reached[sign][step] != NO_WIRE; step++) {
            int128 rise = entries[step] - (step > 0 ? entries[step - 1] : 0);
            wire factor = wire_constant(b, ring, (uint128)(sign ? -rise : rise));
            sum = wire_mul_add(b, ring, o->reached[sign][step], factor, sum);
        }
    }
    return sum;
}

/* The format of 2^(k * halves / 2), in which it is exact. */
static value power_format(const octave_range *range, int halves)
{
    int first = range->low * halves / 2, last = (range->high - 2) * halves / 2;
    return (value){.scale = -smaller_int(first, last), .integer_bits = larger_int(first, last) + 1};
}

static unsigned power_ring(const octave_range *range)
{
    value widest = power_format(range, -2);
    return (unsigned)(widest.integer_bits + widest.scale + SPARE_BITS);
}

static value power(builder *b, const octave_bits *o, int halves)
{
    value p = power_format(o->range, halves);
    int128 entries[MAX_STEPS] = {0};
    for (size_t step = 0; step < o->steps; step++) {
        entries[step] = (int128)1 << (exponent_at(o, step) * halves / 2 + p.scale);
    }
    p.shares = choose(b, o, entries, (unsigned)(p.integer_bits + p.scale + SPARE_BITS));
    return p;
}

/* Shares of 1 where x is under the floor, and of 0 elsewhere. */
static wire under_floor(builder *b, const octave_bits *o)
{
    wire positive = o->reached[0][0], negative = o->reached[1][0];
    wire reached = positive == NO_WIRE   ? negative
                   : negative == NO_WIRE ? positive
                                         : shares_add(b, positive, negative);
    return shares_add_constant(b, shares_mul_constant(b, reached, -1), 1);
}

/* y, and 1 under the floor. */
static value reduce(lowering *l, value *x, const octave_bits *o, int scale)
{
    value factor = power(l->b, o, -2);
    node_format format = plain_format(scale, 3);
    value y = value_product(l, x, &factor, &format);
    wire one = wire_shift_left(l->b, (unsigned)(scale + format.min_modulus_bits),
                               under_floor(l->b, o), (unsigned)scale);
    y.shares = shares_add(l->b, one, y.shares);
    return y;
}

static value add_logarithm(lowering *l, value *y, const octave_bits *o, unsigned ring,
                           const node_format *format)
{
    int128 entries[MAX_STEPS] = {0};
    for (size_t step = 0; step < o->steps; step++) {
        entries[step] = (int128)roundl(ldexpl(exponent_at(o, step) * M_LN2l, y->scale));
    }
    wire fraction = value_shares(l, y, y->scale, (int)ring - y->scale);
    wire sum = shares_add(l->b, choose(l->b, o, entries, ring), fraction);
    return value_of_shares(l, sum, y->scale, format);
}

value octaves_evaluate(lowering *l, function_kind kind, value *x, size_t count,
                       const node_format *format)
{
    builder *b = l->b;
    const octave_range *range = &format->octaves;
    int scale = range->significant_bits;
    unsigned ring = (unsigned)larger(power_ring(range), LOG_INTEGER_BITS);
    if (kind == FUNCTION_LOG) {
        int wanted = larger_int(format->preferred_modulus_bits, LOG_INTEGER_BITS) + scale;
        ring = (unsigned)larger(ring, smaller((unsigned)wanted, CIRCUIT_MAX_BITS));
    }
    block_begin(b, function_name(kind), count);
    octave_bits o =
        find_octaves(l, x, range, count, kind == FUNCTION_SQRT && format->checks_domain, ring);
    if (builder_failed(b)) {
        return (value){0};
    }
    if (format->checks_domain) {
        wire fault = kind == FUNCTION_SQRT ? o.negative : under_floor(b, &o);
        guard_zero(b, &l->guards, wire_field(b, 1, fault, 0));
    }
    value y = reduce(l, x, &o, scale + 2);
    y = activation_reduced(l, kind, &y, scale);
    if (kind == FUNCTION_LOG) {
        y = add_logarithm(l, &y, &o, ring, format);
    } else {
        value back = power(b, &o, kind == FUNCTION_SQRT ? 1 : kind == FUNCTION_RSQRT ? -1 : -2);
        y = value_product(l, &y, &back, format);
    }
    block_end(b, NO_WIRE);
    return y;
}

/* Normalising takes any factor out again, so no division by the group's length is needed. */
static value centre(lowering *l, value *x, const norm_layout *layout)
{
    builder *b = l->b;
    const graph_node *n = l->node;
    node_format format = plain_format(layout->scale, layout->integer_bits);
    wire terms = value_shares(l, x, x->scale, format.min_modulus_bits + layout->group_bits);
    view each = {.rank = 2, .axes = {{n->count / n->group, 1}, {n->group, 0}}};
    wire sums = wire_view(b, wire_sum(b, terms, n->group), &each);
    wire centred = shares_sub(b, shares_mul_constant(b, terms, (int128)n->group), sums);
    return value_of_shares(l, centred, x->scale + layout->group_bits, &format);
}

/* The squares are added before anything is rounded. So the sum is that of the very values that are
 * divided, and no result can pass 1 by more than the root's error. */
value octaves_normalize(lowering *l, value *x, const node_format *format)
{
    const graph_node *n = l->node;
    norm_layout layout = norm_layout_of(n, x->scale, x->integer_bits);
    size_t groups = n->count / n->group;
    block_begin(l->b, "normalisation", n->count);
    value rounded = {0};
    if (n->is_centred) {
        rounded = centre(l, x, &layout);
        x = &rounded;
    } else if (x->scale > layout.scale) {
        rounded = (value){layout.scale, x->integer_bits + 1,
                          .shares = value_shares(l, x, layout.scale, x->integer_bits + 3)};
        x = &rounded;
    }
    node_format exact = plain_format(2 * layout.scale, layout.sum_integer_bits);
    node_format of_sum = plain_format(layout.sum_scale, layout.sum_integer_bits);
    value squares = value_product(l, x, x, &exact);
    value sum = value_sum(l, &squares, n->group, &of_sum);
    sum.shares =
        shares_add_constant(l->b, sum.shares, (int128)round(ldexp(layout.addend, sum.scale)));

    const octave_range *range = &format->octaves;
    int integer_bits = 1 - range->low / 2;
    int scale =
        smaller_int(range->significant_bits + range->high / 2, VALUE_MAX_BITS - integer_bits);
    node_format of_root = plain_format(scale, integer_bits);
    of_root.octaves = *range;
    of_root.checks_domain = format->checks_domain;
    value inverse = octaves_evaluate(l, FUNCTION_RSQRT, &sum, groups, &of_root);
    value_lift(l, &inverse);
    inverse = value_spread(l, &inverse, groups, n->group);
    value out = value_product(l, x, &inverse, format);
    block_end(l->b, NO_WIRE);
    return out;
}
