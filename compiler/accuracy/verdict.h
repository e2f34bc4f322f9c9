/* Whether a model is accurate enough to release, and what to change if it is not. */
#ifndef OPAF_COMPILER_ACCURACY_VERDICT_H
#define OPAF_COMPILER_ACCURACY_VERDICT_H

#include "compiler/accuracy/accuracy.h"

/* Stands for a tolerance that the user did not give. */
#define DEFAULT_TOLERANCE (-1.0)

/* As lower_measured, and fails with OPAF_ERROR_LIMIT if the error passes `tolerance`. Every refusal
 * of that status ends with options that were tried and work, or says that none did. */
STATUS lower_within(const graph *g, const lower_options *options, double tolerance, model *out,
                    accuracy *found, opaf_error *error);

#endif
