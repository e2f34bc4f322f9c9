/* A compiled model's queries on one machine, through the very circuit that the parties run. */
#ifndef OPAF_COMPILER_SIMULATE_MODEL_H
#define OPAF_COMPILER_SIMULATE_MODEL_H

#include "formats/plan/model.h"

/* `inputs` and `outputs` have an array for each input and result, which holds it for all `queries`.
 * Refuses the inputs that a query would. Roundings are random, as they are in a query. A flagged
 * query is no failure here: its results are NaN. */
STATUS simulate_model(const model *m, const double *const *inputs, double *const *outputs,
                      size_t queries, opaf_error *error);
/* The same with the dealer's seeds from `random`, as in a simulation. */
STATUS simulate_model_seeded(const model *m, const double *const *inputs, double *const *outputs,
                             size_t queries, void (*random)(void *context, void *out, size_t size),
                             void *context, opaf_error *error);

#endif
