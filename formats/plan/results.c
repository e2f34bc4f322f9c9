#include "formats/plan/results.h"

#include <math.h>

#include "formats/plan/fixed.h"

size_t results_decode(const plan *p, uint64_t *const *words, size_t queries, double *const *results)
{
    size_t count = plan_result_count(p), flagged = 0;
    for (size_t i = 0; i < count; i++) {
        const plan_port *port = &p->outputs[i];
        fixed_decode(port, words[i], queries * shape_count(&port->shape), results[i]);
    }
    for (size_t query = 0; p->is_guarded && query < queries; query++) {
        bool is_flagged = words[count][query] == 0;
        results_flag_if(p, results, query, is_flagged);
        flagged += is_flagged;
    }
    return flagged;
}

void results_flag_if(const plan *p, double *const *results, size_t query, bool is_flagged)
{
    for (size_t port = 0; port < plan_result_count(p); port++) {
        size_t count = shape_count(&p->outputs[port].shape);
        double *values = results[port] + query * count;
        for (size_t i = 0; i < count; i++) {
            values[i] = real_choose(is_flagged, NAN, values[i]);
        }
    }
}

bool results_are_flagged(const plan *p, double *const *results, size_t query)
{
    return isnan(results[0][query * shape_count(&p->outputs[0].shape)]);
}

opaf_status results_refuse_flagged(size_t flagged, size_t queries, opaf_error *error)
{
    if (flagged > 0) {
        return FAIL(
            error, OPAF_ERROR_FLAGGED,
            "%zu of %zu queries left a calibrated range inside the model, and their outputs are "
            "NaN. For such inputs, compile the model with samples like them, or with more headroom",
            flagged, queries);
    }
    return OPAF_OK;
}
