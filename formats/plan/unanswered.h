/* For commands: the queries in a file that get no numbers, because a guard flagged them or because
 * they lie outside an input's range. */
#ifndef OPAF_FORMATS_PLAN_UNANSWERED_H
#define OPAF_FORMATS_PLAN_UNANSWERED_H

#include "formats/arrays/array.h"
#include "formats/plan/plan.h"

/* clang-format off */
#define KEEP_GOING_OPTION \
    {"keep-going", 0, NULL, "Write NaN for a query that is out of range, and answer the others", false}
/* clang-format on */

typedef struct {
    const plan *plan;
    size_t queries;
    bool keep_going;
    bool *is_outside; /* For each query. */
    size_t count;     /* Set by unanswered_settle. */
} unanswered;

/* `inputs` has an array of `queries` for each input. With `keep_going`, what a query would refuse
 * in them gives way to a value that it accepts, so that the server sees a query like any other.
 * Free `out` after a failure too. */
STATUS unanswered_create(const plan *p, array *inputs, size_t queries, bool keep_going,
                         unanswered *out, opaf_error *error);
/* Call it once all queries have run. With `keep_going` it gives NaN to those that were outside,
 * and names all that have no numbers on standard error. Without, it fails if there are any. */
STATUS unanswered_settle(unanswered *u, array *results, opaf_error *error);
/* Call it once the results are saved. Gives OPAF_ERROR_FLAGGED if some are NaN. */
STATUS unanswered_conclude(const unanswered *u, opaf_error *error);
/* A zeroed one is allowed. */
void unanswered_free(unanswered *u);

#endif
