/* A model's results: the outputs of its plan, less the guards' verdict. A flagged query has NaN in
 * all its results, and no other query has any. */
#ifndef OPAF_FORMATS_PLAN_RESULTS_H
#define OPAF_FORMATS_PLAN_RESULTS_H

#include "formats/plan/plan.h"

/* Of a guarded plan's last output, which has 1 bit, scale 0 and the shape (1). */
#define VERDICT_PORT_NAME "guards"

/* The outputs that users see. They come first. */
static inline size_t plan_result_count(const plan *p)
{
    return p->circuit.output_count - p->is_guarded;
}

/* `words` has an array for each of the circuit's outputs, and `results` one for each result. Each
 * holds that port for all `queries`. Returns how many were flagged. No branch depends on which. */
size_t results_decode(const plan *p, uint64_t *const *words, size_t queries,
                      double *const *results);
/* Makes a query's results NaN if `is_flagged`, without a branch. */
void results_flag_if(const plan *p, double *const *results, size_t query, bool is_flagged);
bool results_are_flagged(const plan *p, double *const *results, size_t query);
/* OPAF_ERROR_FLAGGED, unless none was. */
STATUS results_refuse_flagged(size_t flagged, size_t queries, opaf_error *error);

#endif
