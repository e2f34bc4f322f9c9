/* A guarded model that is written by hand, so that its bounds are known exactly. */
#ifndef OPAF_TESTS_SUPPORT_GUARDED_MODEL_H
#define OPAF_TESTS_SUPPORT_GUARDED_MODEL_H

#include "tests/support/subjects.h"

/* Takes `count` values x from -1 to 1, guards x + 1/256 and x + 2/256 at 1/4, and gives their sums.
 * Its twin has the two weights in the other order. */
subject guarded_subject(size_t count);

#endif
