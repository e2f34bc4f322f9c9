/* For a function that cannot be planned: a nearby request that can. Every piece of advice has been
 * planned in full, so a suite's refusal only has to give its cause. */
#ifndef OPAF_PROTOCOLS_FUNCTION_ADVICE_H
#define OPAF_PROTOCOLS_FUNCTION_ADVICE_H

#include "protocols/function.h"

/* Plans `r`. The fewest bits that hold its results, or 0 if it is refused. */
typedef unsigned function_trial(const function_request *r);

/* A sentence with the options of `opaf plan` to change, or one that says that none was found. */
typedef struct {
    char text[256];
} function_advice;

/* `overflows` says that the request was refused because its results are too large. */
function_advice function_advise(const function_request *refused, bool overflows,
                                function_trial *trial);

#endif
