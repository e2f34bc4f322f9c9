/* The functions themselves, apart from any protocol. */
#include "protocols/function.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "protocols/fast/smooth.h"

const char *function_name(function_kind kind)
{
    const smooth_function *f = smooth_find(kind);
    return f ? f->name : kind == FUNCTION_RELU ? "relu" : kind == FUNCTION_MAX ? "max" : "compare";
}

opaf_status function_find(const char *name, function_kind *out, opaf_error *error)
{
    char names[16 * FUNCTION_COUNT] = "";
    for (function_kind kind = 0; kind < FUNCTION_COUNT; kind++) {
        if (strcmp(name, function_name(kind)) == 0) {
            *out = kind;
            return OPAF_OK;
        }
        const char *separator = kind == 0 ? "" : kind + 1 < FUNCTION_COUNT ? ", " : " or ";
        size_t used = strlen(names);
        (void)snprintf(names + used, sizeof names - used, "%s%s", separator, function_name(kind));
    }
    return FAIL(error, OPAF_ERROR_USAGE, "there is no function \"%s\". Choose %s", name, names);
}

bool function_is_positive(function_kind kind)
{
    const smooth_function *f = smooth_find(kind);
    return f && f->is_positive;
}

size_t function_input_count(function_kind kind)
{
    return kind == FUNCTION_COMPARE || kind == FUNCTION_MAX ? 2 : 1;
}

long double function_exact(function_kind kind, long double x, long double y)
{
    const smooth_function *f = smooth_find(kind);
    if (f) {
        long double part = smooth_part(kind, x);
        return f->slope == 0 ? part : f->slope * fmaxl(x, 0) + f->gain * part;
    }
    return kind == FUNCTION_COMPARE ? x < y : fmaxl(x, kind == FUNCTION_MAX ? y : 0);
}
