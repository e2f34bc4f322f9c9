#include "protocols/fast/smooth.h"

#include <math.h>

long double smooth_value(function_kind kind, long double x)
{
    return function_exact(kind == FUNCTION_EXPN ? FUNCTION_EXP : kind, x, 0);
}

static long double factorial(unsigned n)
{
    long double product = 1;
    for (unsigned i = 2; i <= n; i++) {
        product *= i;
    }
    return product;
}

/* Sigmoid is 1/2 plus the sum of 1 / (x - i pi k) over all odd k. So its derivative of order n is
 * at most n! times the sum of |i pi k|^-(n + 1), which is exact at x = 0 for odd n. The terms past
 * the last are bounded by an integral. */
static long double sigmoid_bound(unsigned order)
{
    const unsigned last = 15;
    long double sum = 0, term = 0;
    for (unsigned k = 1; k <= last; k += 2) {
        term = 1;
        for (unsigned i = 0; i <= order; i++) {
            term /= M_PIl * k;
        }
        sum += term;
    }
    return 2 * factorial(order) * (sum + term * last / (2 * order));
}

long double smooth_bound(function_kind kind, unsigned order, long double low, long double high)
{
    switch (kind) {
    case FUNCTION_SIGMOID:
        return order == 0 ? 1 : sigmoid_bound(order);
    case FUNCTION_TANH: /* 2 sigmoid(2x) - 1. */
        return order == 0 ? 1 : ldexpl(sigmoid_bound(order), (int)order + 1);
    case FUNCTION_RECIPROCAL:
        return low > 0 ? factorial(order) / powl(low, order + 1) : INFINITY;
    default:
        return expl(high);
    }
}

smooth_tails smooth_find_tails(function_kind kind, long double tolerance)
{
    long double decayed = -logl(tolerance); /* Where e^-x falls to the tolerance. */
    switch (kind) {
    case FUNCTION_SIGMOID:
        return (smooth_tails){-decayed, decayed, 0, 1};
    case FUNCTION_TANH:
        return (smooth_tails){-(decayed + M_LN2l) / 2, (decayed + M_LN2l) / 2, -1, 1};
    case FUNCTION_EXPN:
        return (smooth_tails){-decayed, 0, 0, 1};
    case FUNCTION_EXP:
        return (smooth_tails){-decayed, INFINITY, 0, 0};
    default:
        return (smooth_tails){-INFINITY, INFINITY, 0, 0};
    }
}
