/* Running a function's plan in the simulator, and checking it against long double. */
#ifndef OPAF_TESTS_SUPPORT_ACCURACY_H
#define OPAF_TESTS_SUPPORT_ACCURACY_H

#include "protocols/function.h"
#include "tests/support/test.h"

/* Plans have a count of TILE. */
enum {
    TILE = 1024,
    SAMPLE = 4 * TILE
};

/* How inputs are split. Splits 0 to 4 give party 1 the share 0, 1, L/2 - 1, L/2 or L - 1, and 5 to
 * 9 give the same to party 2. */
enum {
    SPLIT_RANDOM = 10,
    SPLIT_MIXED /* Each value takes any of the others. */
};

typedef struct {
    double worst, total;
    size_t count;
} errors;

void evaluate_sample(const plan *p, test_random *random, unsigned split, int64_t inputs[2][SAMPLE],
                     int64_t *results);
/* Fails the test unless every result is within the plan's bound. Adds the errors to `e`. */
void check_sample(const function_request *r, const plan *p, test_random *random, unsigned split,
                  int64_t inputs[2][SAMPLE], errors *e);

/* Near the ends and near zero at every magnitude, and evenly over the whole range. */
int64_t spread_input(test_random *random, int64_t low, int64_t high);

/* Fails the test unless planning meets a limit, with `advice` in its message. */
void assert_refused(function_request r, const char *advice);

#endif
