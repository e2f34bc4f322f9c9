#include "protocols/paper/suite.h"

/* The fewest bits that hold `value` in two's complement. */
static unsigned signed_bits(int64_t value)
{
    return bit_length((uint64_t)(value < 0 ? ~value : value)) + 1;
}

wire suite_input(builder *b, const function_spec *spec, wire x)
{
    unsigned low = signed_bits(spec->low), high = signed_bits(spec->high);
    return wire_field(b, low > high ? low : high, x, 0);
}

bool suite_accepts_scales(builder *b, const function_spec *spec, const char *suite, int most)
{
    const char *name = function_name(spec->kind);
    unsigned scale = spec->out.scale, precision = spec->precision;
    if (most < 0) {
        builder_fail(b, OPAF_ERROR_LIMIT, "the results of %s are too large for the %s suite", name,
                     suite);
    } else if (scale > (unsigned)most) {
        builder_fail(b, OPAF_ERROR_LIMIT,
                     "the %s suite cannot keep %u fraction bits of %s on this range", suite, scale,
                     name);
    } else if (precision != 0 && (precision < scale || precision > (unsigned)most)) {
        builder_fail(
            b, OPAF_ERROR_LIMIT,
            "the %s suite's %s needs a precision from the output's scale, %u, to %d, not %u", suite,
            name, scale, most, precision);
    }
    return !builder_failed(b);
}

function_result suite_lacks(builder *b, const function_spec *spec, const char *suite,
                            const char *has)
{
    builder_fail(b, OPAF_ERROR_LIMIT, "the %s suite has %s, but not %s", suite, has,
                 function_name(spec->kind));
    return (function_result){0};
}
