#include "protocols/fast/smooth.h"

#include <math.h>

/* ONNX's constants, which are float32 numbers. */
#define SELU_SLOPE 1.05070102214813232421875L
#define SELU_ALPHA 1.67326319217681884765625L

static long double sigmoid(long double x)
{
    return 1 / (1 + expl(-x));
}

static long double reciprocal(long double x)
{
    return 1 / x;
}

static long double rsqrt(long double x)
{
    return 1 / sqrtl(x);
}

static long double zero(long double x)
{
    return 0 * x;
}

static long double gelu_gate(long double x)
{
    return erfcl(-x * M_SQRT1_2l) / 2;
}

static long double gelu_tanh_gate(long double x)
{
    return sigmoid(M_SQRT2l * M_2_SQRTPIl * (x + 0.044715L * x * x * x));
}

/* tanh(softplus(x)) is 1 less this. */
static long double mish_gate_gap(long double x)
{
    return 2 / (powl(1 + expl(x), 2) + 1);
}

static long double mish_gate(long double x)
{
    return 1 - mish_gate_gap(x);
}

#define BRANCHES(name, left, right)                \
    static long double name##_left(long double x)  \
    {                                              \
        return (left);                             \
    }                                              \
    static long double name##_right(long double x) \
    {                                              \
        return (right);                            \
    }

BRANCHES(gelu, gelu_gate(x) * x, -gelu_gate(-x) * x)
BRANCHES(gelu_tanh, gelu_tanh_gate(x) * x, -gelu_tanh_gate(-x) * x)
BRANCHES(silu, sigmoid(x) * x, -sigmoid(-x) * x)
BRANCHES(mish, tanhl(log1pl(expl(x))) * x, -mish_gate_gap(x) * x)
BRANCHES(softplus, log1pl(expl(x)), log1pl(expl(-x)))
BRANCHES(softsign, x / (1 - x), x / (1 + x))

static long double factorial(unsigned n)
{
    long double product = 1;
    for (unsigned i = 2; i <= n; i++) {
        product *= i;
    }
    return product;
}

static long double exp_bound(unsigned order, smooth_span span)
{
    (void)order;
    return expl(span.high);
}

/* Sigmoid is 1/2 plus the sum of 1 / (x - i pi k) over all odd k. So its derivative of order n is
 * at most n! times the sum of |i pi k|^-(n + 1), which is exact at x = 0 for odd n. The terms past
 * the last are bounded by an integral. */
static long double sigmoid_bound(unsigned order, smooth_span span)
{
    (void)span;
    const unsigned last = 15;
    long double sum = 0, term = 0;
    for (unsigned k = 1; k <= last; k += 2) {
        term = 1;
        for (unsigned i = 0; i <= order; i++) {
            term /= M_PIl * k;
        }
        sum += term;
    }
    return order == 0 ? 1 : 2 * factorial(order) * (sum + term * last / (2 * order));
}

/* 2 sigmoid(2x) - 1. */
static long double tanh_bound(unsigned order, smooth_span span)
{
    return order == 0 ? 1 : ldexpl(sigmoid_bound(order, span), (int)order + 1);
}

/* Its derivatives are Hermite functions, which Cramér's inequality bounds. */
static long double erf_bound(unsigned order, smooth_span span)
{
    (void)span;
    return order == 0 ? 1
                      : 1.0865L * M_2_SQRTPIl * sqrtl(ldexpl(factorial(order - 1), (int)order - 1));
}

static long double gelu_gate_bound(unsigned order, smooth_span span)
{
    return order == 0 ? 1 : erf_bound(order, span) * powl(M_SQRT1_2l, order) / 2;
}

/* Cauchy's estimate, for a gate that is within `most` of a constant where |Im z| <= radius. */
static long double cauchy_bound(unsigned order, long double radius, long double most)
{
    return order == 0 ? 1 : factorial(order) * most / powl(radius, order);
}

/* For |Im z| <= 0.7, sigmoid's argument w has |Im w| <= pi / 2 up to |Re z| = 1.78, and |Re w| > 3
 * from there on. Either keeps |sigmoid(w)| under 1.06. */
static long double gelu_tanh_gate_bound(unsigned order, smooth_span span)
{
    (void)span;
    return cauchy_bound(order, 0.7L, 1.06L);
}

/* For |Im z| <= pi / 4, (1 + e^z)^2 lies in the right half-plane and outside the unit circle. */
static long double mish_gate_bound(unsigned order, smooth_span span)
{
    (void)span;
    return cauchy_bound(order, M_PI_4l, M_SQRT2l);
}

/* Leibniz's rule for x times a gate from 0 to 1. */
static long double gated_bound(long double (*gate)(unsigned, smooth_span), unsigned order,
                               smooth_span span)
{
    return order == 0
               ? 1 + span.overhang
               : fmaxl(-span.low, span.high) * gate(order, span) + order * gate(order - 1, span);
}

#define GATED_BOUND(name, gate)                                       \
    static long double name##_bound(unsigned order, smooth_span span) \
    {                                                                 \
        return gated_bound(gate##_bound, order, span);                \
    }

GATED_BOUND(gelu, gelu_gate)
GATED_BOUND(gelu_tanh, gelu_tanh_gate)
GATED_BOUND(silu, sigmoid)
GATED_BOUND(mish, mish_gate)

static long double elu_bound(unsigned order, smooth_span span)
{
    (void)order;
    return expl(span.overhang);
}

/* Its derivative is a sigmoid. */
static long double softplus_bound(unsigned order, smooth_span span)
{
    return order == 0 ? 1 + span.overhang : sigmoid_bound(order - 1, span);
}

static long double softsign_bound(unsigned order, smooth_span span)
{
    return span.overhang < 1 ? factorial(order) / powl(1 - span.overhang, order + 1) : INFINITY;
}

/* Of x^power. */
static long double power_bound(long double power, unsigned order, smooth_span span)
{
    long double factor = 1;
    for (unsigned i = 0; i < order; i++) {
        factor *= fabsl(power - i);
    }
    return span.low > 0 ? factor / powl(power > order ? span.high : span.low, order - power)
                        : INFINITY;
}

static long double reciprocal_bound(unsigned order, smooth_span span)
{
    return power_bound(-1, order, span);
}

static long double sqrt_bound(unsigned order, smooth_span span)
{
    return power_bound(0.5L, order, span);
}

static long double rsqrt_bound(unsigned order, smooth_span span)
{
    return power_bound(-0.5L, order, span);
}

static long double log_bound(unsigned order, smooth_span span)
{
    if (order > 0 || !(span.low > 0)) {
        return power_bound(-1, order - (order > 0), span);
    }
    return fmaxl(1, fmaxl(-logl(span.low), logl(span.high)));
}

#define RELU_LIKE(name) name##_left, name##_bound, .right = name##_right, .slope = 1, .gain = 1

static const smooth_function functions[FUNCTION_KINDS] = {
    [FUNCTION_EXP] = {"exp", expl, exp_bound, .limits = {0, 0}},
    [FUNCTION_EXPN] = {"expn", expl, exp_bound, .limits = {0, 1}},
    [FUNCTION_SIGMOID] = {"sigmoid", sigmoid, sigmoid_bound, .limits = {0, 1}},
    [FUNCTION_TANH] = {"tanh", tanhl, tanh_bound, .limits = {-1, 1}},
    [FUNCTION_RECIPROCAL] = {"reciprocal", reciprocal, reciprocal_bound, .is_positive = true},
    [FUNCTION_SQRT] = {"sqrt", sqrtl, sqrt_bound, .is_positive = true},
    [FUNCTION_RSQRT] = {"rsqrt", rsqrt, rsqrt_bound, .is_positive = true},
    [FUNCTION_LOG] = {"log", logl, log_bound, .is_positive = true},
    [FUNCTION_ERF] = {"erf", erfl, erf_bound, .limits = {-1, 1}},
    [FUNCTION_GELU] = {"gelu", RELU_LIKE(gelu), .dip = -0.7517915L},
    [FUNCTION_GELU_TANH] = {"gelu-tanh", RELU_LIKE(gelu_tanh), .dip = -0.7524614L},
    [FUNCTION_SILU] = {"silu", RELU_LIKE(silu), .dip = -1.2784645L},
    [FUNCTION_MISH] = {"mish", RELU_LIKE(mish), .dip = -1.1924312L},
    [FUNCTION_SOFTPLUS] = {"softplus", RELU_LIKE(softplus)},
    [FUNCTION_ELU] = {"elu", expm1l, elu_bound, .limits = {-1, 0}, .right = zero, .slope = 1,
                      .gain = 1},
    [FUNCTION_SELU] = {"selu", expm1l, elu_bound, .limits = {-1, 0}, .right = zero,
                       .slope = SELU_SLOPE, .gain = SELU_SLOPE * SELU_ALPHA},
    [FUNCTION_SOFTSIGN] = {"softsign", softsign_left, softsign_bound, .limits = {-1, 1},
                           .right = softsign_right},
    [FUNCTION_GELU_GATE] = {"gelu gate", gelu_gate, gelu_gate_bound, .limits = {0, 1}},
    [FUNCTION_GELU_TANH_GATE] = {"gelu-tanh gate", gelu_tanh_gate, gelu_tanh_gate_bound,
                                 .limits = {0, 1}},
    [FUNCTION_MISH_GATE] = {"mish gate", mish_gate, mish_gate_bound, .limits = {0, 1}},
};

const smooth_function *smooth_find(function_kind kind)
{
    return kind < FUNCTION_KINDS && functions[kind].name ? &functions[kind] : NULL;
}

long double smooth_branch(function_kind kind, long double x, bool is_left)
{
    const smooth_function *f = &functions[kind];
    return f->right && !is_left ? f->right(x) : f->part(x);
}

long double smooth_part(function_kind kind, long double x)
{
    return smooth_branch(kind, kind == FUNCTION_EXPN ? fminl(x, 0) : x, x < 0);
}

/* By doubling and then halving. `side` is -1 or 1. */
static long double find_tail(function_kind kind, int side, long double tolerance)
{
    int limit = functions[kind].limits[side > 0];
    long double inside = 2, outside = 2;
    while (fabsl(smooth_part(kind, side * outside) - limit) > tolerance) {
        inside = outside;
        outside *= 2;
    }
    while (outside - inside > outside / 1024) {
        long double middle = (inside + outside) / 2;
        bool is_flat = fabsl(smooth_part(kind, side * middle) - limit) <= tolerance;
        *(is_flat ? &outside : &inside) = middle;
    }
    return side * outside;
}

smooth_tails smooth_find_tails(function_kind kind, long double tolerance)
{
    const smooth_function *f = &functions[kind];
    long double decayed = -logl(tolerance); /* Where e^-x falls to the tolerance. */
    smooth_tails t = {-decayed, decayed, f->limits[0], f->limits[1]};
    if (kind == FUNCTION_TANH) {
        t.right = (decayed + M_LN2l) / 2;
        t.left = -t.right;
    } else if (kind == FUNCTION_EXP || kind == FUNCTION_EXPN) {
        t.right = kind == FUNCTION_EXP ? INFINITY : 0;
    } else if (kind != FUNCTION_SIGMOID) {
        t.left = f->is_positive ? -INFINITY : find_tail(kind, -1, tolerance);
        t.right = f->is_positive ? INFINITY : f->right == zero ? 0 : find_tail(kind, 1, tolerance);
    }
    return t;
}
