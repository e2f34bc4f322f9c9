/* A comparison of two values that are nearly equal can go either way, in float32 too, and the
 * outputs then jump. This finds the test points that hang on such a comparison. */
#ifndef OPAF_COMPILER_ACCURACY_CLOSE_CALLS_H
#define OPAF_COMPILER_ACCURACY_CLOSE_CALLS_H

#include "compiler/accuracy/points.h"

/* Sets one flag for each point. */
STATUS close_calls_find(const graph *g, const test_points *points, bool *is_close,
                        opaf_error *error);

#endif
