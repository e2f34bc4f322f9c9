/* Single functions on shares: what is asked for, and the suites that build it. */
#ifndef OPAF_PROTOCOLS_FUNCTION_H
#define OPAF_PROTOCOLS_FUNCTION_H

#include "circuit/builder/builder.h"
#include "formats/plan/plan.h"

typedef enum {
    FUNCTION_EXP,
    FUNCTION_EXPN, /* e^x for x <= 0. */
    FUNCTION_SIGMOID,
    FUNCTION_TANH,
    FUNCTION_RECIPROCAL, /* On a declared positive range. */
    FUNCTION_RELU,
    FUNCTION_COMPARE, /* Two inputs: 1 where x < y, else 0. */
    FUNCTION_MAX,     /* Two inputs. */
    FUNCTION_SQRT,    /* These three are on a declared positive range too. */
    FUNCTION_RSQRT,
    FUNCTION_LOG,
    FUNCTION_ERF,
    FUNCTION_GELU,
    FUNCTION_GELU_TANH,
    FUNCTION_SILU,
    FUNCTION_MISH,
    FUNCTION_SOFTPLUS,
    FUNCTION_ELU,
    FUNCTION_SELU,
    FUNCTION_SOFTSIGN,
    FUNCTION_COUNT,
    /* For models alone, where f(x) = x * gate(x) costs less than f. */
    FUNCTION_GELU_GATE = FUNCTION_COUNT,
    FUNCTION_GELU_TANH_GATE,
    FUNCTION_MISH_GATE,
    FUNCTION_KINDS
} function_kind;

/* Two's complement in `bits` bits, the sign included, of which `scale` are the fraction. */
typedef struct {
    unsigned bits;
    unsigned scale;
} fixed_format;

typedef struct {
    function_kind kind;
    fixed_format in;
    fixed_format out;
    int64_t low; /* The encoded inputs that can occur, ends included. */
    int64_t high;
    unsigned precision; /* The paper's s'. 0 asks for the suite's default. */
    double max_error;   /* In ULP. 0 asks for the suite's own. */
} function_spec;

typedef struct {
    wire shares;
    double max_error_ulp; /* Proved for every input from low to high, and every split. */
    unsigned precision;   /* The s' that was used, or 0. */
} function_result;

/* Builds shares of f(inputs) in the output format, which is known to hold every exact result. What
 * the suite cannot do fails the builder with OPAF_ERROR_LIMIT and the reason. */
typedef function_result suite_builder(builder *b, const function_spec *spec, const wire *inputs);

suite_builder fast_suite, opaf_suite, sirnn_suite;

/* A function plan, as `opaf plan` asks for it. */
typedef struct {
    function_kind kind;
    const char *suite;
    suite_builder *build; /* NULL for the three suites above; else `suite` is only a label. */
    fixed_format in;
    fixed_format out; /* With 0 bits: the input's, or as many more as the results need. */
    unsigned precision;
    bool has_range; /* Without one, the whole ring; for expn, its half up to 0. */
    double range[2];
    uint64_t count;
    network network;
    bool is_joint, is_thin; /* As in builder_set_joint and builder_set_thin. */
    double max_error;       /* In ULP, or 0. A plan that would pass it is refused. */
} function_request;

/* A refusal names a setting that works, or says that none was found. */
STATUS function_plan(const function_request *request, plan *out, opaf_error *error);

const char *function_name(function_kind kind);
/* A usage error that lists the names, if `name` is not one. */
STATUS function_find(const char *name, function_kind *out, opaf_error *error);
/* Whether its inputs must be above 0. */
bool function_is_positive(function_kind kind);
size_t function_input_count(function_kind kind);
/* The function in long double. `y` is the second input, if there is one. */
long double function_exact(function_kind kind, long double x, long double y);

#endif
