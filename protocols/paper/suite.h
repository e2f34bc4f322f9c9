/* What the suites on the building blocks share: reading the input, and refusing settings. */
#ifndef OPAF_PROTOCOLS_PAPER_SUITE_H
#define OPAF_PROTOCOLS_PAPER_SUITE_H

#include "protocols/function.h"

/* The input in the narrowest ring that holds its range. */
wire suite_input(builder *b, const function_spec *spec, wire x);

/* Whether the output's scale, and the precision if one is asked for, are at most `most` and in
 * order. If not, the builder fails. */
bool suite_accepts_scales(builder *b, const function_spec *spec, const char *suite, int most);

/* Fails the builder, naming the functions that the suite `has`. */
function_result suite_lacks(builder *b, const function_spec *spec, const char *suite,
                            const char *has);

#endif
