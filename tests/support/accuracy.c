#include "tests/support/accuracy.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "compiler/simulate.h"

/* Written apart from the planner's own definitions. Good to 2^-12 ULP for results under 2^50. */
static long double reference(function_kind kind, long double x, long double y)
{
    switch (kind) {
    case FUNCTION_EXP:
        return expl(x);
    case FUNCTION_EXPN:
        return x < 0 ? expl(x) : 1;
    case FUNCTION_SIGMOID:
        return 0.5L + tanhl(x / 2) / 2;
    case FUNCTION_TANH:
        return 1 - 2 / (1 + expl(2 * x));
    case FUNCTION_RECIPROCAL:
        return 1 / x;
    case FUNCTION_SQRT:
        return powl(x, 0.5L);
    case FUNCTION_RSQRT:
        return powl(x, -0.5L);
    case FUNCTION_LOG:
        return log2l(x) * M_LN2l;
    case FUNCTION_ERF:
        return 1 - erfcl(x);
    case FUNCTION_GELU:
        return x * ((1 + erfl(x / sqrtl(2))) / 2);
    case FUNCTION_GELU_TANH:
        return x * ((1 + tanhl(sqrtl(2 / M_PIl) * (x + 0.044715L * powl(x, 3)))) / 2);
    case FUNCTION_SILU:
        return x * reference(FUNCTION_SIGMOID, x, 0);
    case FUNCTION_MISH:
        return x * tanhl(reference(FUNCTION_SOFTPLUS, x, 0));
    case FUNCTION_SOFTPLUS:
        return x > 100 ? x : logl(1 + expl(x));
    case FUNCTION_ELU:
        return x > 0 ? x : expl(x) - 1;
    case FUNCTION_SELU:
        return 1.05070102F * (x > 0 ? x : 1.67326319F * (expl(x) - 1));
    case FUNCTION_SOFTSIGN:
        return x / (1 + fabsl(x));
    case FUNCTION_RELU:
        return x > 0 ? x : 0;
    case FUNCTION_COMPARE:
        return x < y ? 1 : 0;
    default:
        return x > y ? x : y;
    }
}

void evaluate_sample(const plan *p, test_random *random, unsigned split, int64_t inputs[2][SAMPLE],
                     int64_t *results)
{
    static uint64_t shares[2][2][SAMPLE], outputs[2][SAMPLE];
    uint64_t half = UINT64_C(1) << (p->inputs[0].bits - 1);
    const uint64_t edges[] = {0, 1, half - 1, half, 2 * half - 1};
    simulation s = {.tiles = SAMPLE / TILE, .random = test_random_bytes, .context = random};
    for (size_t port = 0; port < 2; port++) {
        for (size_t i = 0; i < SAMPLE; i++) {
            size_t kind = split == SPLIT_MIXED ? test_random_between(random, 0, 23) : split;
            size_t party = kind / LENGTH(edges) == 1;
            shares[party][port][i] =
                kind < SPLIT_RANDOM ? edges[kind % LENGTH(edges)] : test_random_word(random);
            shares[1 - party][port][i] = (uint64_t)inputs[port][i] - shares[party][port][i];
        }
        s.inputs[0][port] = shares[0][port];
        s.inputs[1][port] = shares[1][port];
        s.outputs[port][0] = outputs[port];
    }
    opaf_error error;
    assert_ok(simulate(&p->circuit, &s, &error), error);
    for (size_t i = 0; i < SAMPLE; i++) {
        results[i] = ring_signed(outputs[0][i] + outputs[1][i], p->outputs[0].bits);
    }
}

void check_sample(const function_request *r, const plan *p, test_random *random, unsigned split,
                  int64_t inputs[2][SAMPLE], errors *e)
{
    static int64_t results[SAMPLE];
    evaluate_sample(p, random, split, inputs, results);
    for (size_t i = 0; i < SAMPLE; i++) {
        long double x = ldexpl(inputs[0][i], -(int)r->in.scale);
        long double y = ldexpl(inputs[1][i], -(int)r->in.scale);
        double error = (double)(results[i] - ldexpl(reference(r->kind, x, y), (int)r->out.scale));
        long double result = ldexpl(results[i], -(int)r->out.scale);
        bool in_range = (r->kind != FUNCTION_SIGMOID || (result >= 0 && result <= 1)) &&
                        (r->kind != FUNCTION_TANH || fabsl(result) <= 1);
        if (!(fabs(error) <= p->max_error_ulp) || !in_range) {
            fail_msg("%s (%u, %u to %u, %u) at %" PRId64 " is off by %g ULP; the bound is %g",
                     p->name, r->in.bits, r->in.scale, p->outputs[0].bits, r->out.scale,
                     inputs[0][i], error, p->max_error_ulp);
        }
        *e = (errors){fmax(e->worst, fabs(error)), e->total + error, e->count + 1};
    }
}

int64_t spread_input(test_random *random, int64_t low, int64_t high)
{
    uint64_t word = test_random_word(random);
    int128 near = word >> test_random_between(random, 0, 63), span = (int128)high - low + 1;
    const int128 choices[] = {low + near, high - near, near, -near};
    int128 value = choices[test_random_between(random, 0, 3)];
    return (int64_t)(value >= low && value <= high ? value : low + word % span);
}

void assert_refused(function_request r, const char *advice)
{
    plan p;
    opaf_error error;
    assert_int_equal(function_plan(&r, &p, &error), OPAF_ERROR_LIMIT);
    if (!strstr(error.message, advice)) {
        fail_msg("\"%s\" is not in: %s", advice, error.message);
    }
}
