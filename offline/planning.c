#include "offline/planning.h"

#include <stdlib.h>

#include "dealer/network_option.h"
#include "formats/plan/fixed.h"
#include "offline/settings.h"
#include "online/handles.h"

enum {
    DEFAULT_BITS = 20,
    DEFAULT_SCALE = 16,
    DEFAULT_COUNT = 16384,
    MAX_BITS = 64
};

static const double LEAST_ERROR = 1e-9, MOST_ERROR = 1e18;

static opaf_status option_width(const arguments *args, const char *name, unsigned low,
                                unsigned *value, opaf_error *error)
{
    uint64_t wide = *value;
    TRY(option_uint(args, name, low, MAX_BITS, &wide, error));
    *value = (unsigned)wide;
    return OPAF_OK;
}

opaf_status planning_read_request(const char *function, const arguments *args,
                                  function_request *request, opaf_error *error)
{
    const char *suite = option_text(args, "suite", 0);
    *request = (function_request){.suite = suite ? suite : "fast",
                                  .in = {DEFAULT_BITS, DEFAULT_SCALE},
                                  .has_range = option_count(args, "input-range") > 0,
                                  .count = DEFAULT_COUNT};
    TRY(function_find(function, &request->kind, error));
    TRY(option_width(args, "bits", 1, &request->in.bits, error));
    TRY(option_width(args, "scale", 0, &request->in.scale, error));
    request->out.scale = request->in.scale;
    TRY(option_width(args, "out-bits", 1, &request->out.bits, error));
    TRY(option_width(args, "out-scale", 0, &request->out.scale, error));
    TRY(option_width(args, "precision", 1, &request->precision, error));
    TRY(option_range(args, "input-range", request->range, error));
    TRY(option_real(args, "max-error", LEAST_ERROR, MOST_ERROR, &request->max_error, error));
    request->is_thin = option_count(args, "thin-client") > 0;
    request->is_joint = option_count(args, "joint") > 0;
    TRY(network_option_read(args, &request->network, error));
    return option_uint(args, "count", 1, PLAN_MAX_COUNT, &request->count, error);
}

opaf_status planning_summarise(const plan *p, const function_request *request, json_t **out,
                               opaf_error *error)
{
    json_t *summary = plan_summary_json(p);
    opaf_status status = !summary ? FAIL_MEMORY(error)
                         : request->is_joint
                             ? plan_summary_add_joint(p, request->network, summary, error)
                             : OPAF_OK;
    if (status == OPAF_OK) {
        *out = summary;
    } else {
        json_decref(summary);
    }
    return status;
}

static STATUS plan_into(const char *function, const opaf_settings *settings, plan *p,
                        char **summary, opaf_error *error)
{
    function_request request;
    json_t *description = NULL;
    TRY(settings_check(&settings,
                       "bits scale out-bits out-scale count input-range suite precision max-error "
                       "network joint thin-client",
                       error));
    TRY(planning_read_request(function, &settings->args, &request, error));
    TRY(function_plan(&request, p, error));
    TRY(planning_summarise(p, &request, &description, error));
    return summary_give(description, summary, error);
}

static opaf_status keep_if_made(opaf_status status, opaf_plan **out)
{
    if (status != OPAF_OK) {
        opaf_plan_free(*out);
        *out = NULL;
    }
    return status;
}

opaf_status opaf_plan_function(const char *function, const opaf_settings *settings, opaf_plan **out,
                               char **summary, opaf_error *error)
{
    opaf_error unread;
    summary_clear(summary);
    *out = calloc(1, sizeof **out);
    error = error ? error : &unread;
    return keep_if_made(*out ? plan_into(function, settings, &(*out)->plan, summary, error)
                             : FAIL_MEMORY(error),
                        out);
}

opaf_status opaf_plan_load(const char *path, opaf_plan **out, opaf_error *error)
{
    *out = calloc(1, sizeof **out);
    return keep_if_made(*out ? plan_load(path, &(*out)->plan, error) : FAIL_MEMORY(error), out);
}

opaf_status opaf_plan_save(const opaf_plan *handle, const char *path, opaf_error *error)
{
    const buffer *bytes = &handle->plan.encoded;
    return file_write(path, FILE_PUBLIC, bytes->data, bytes->size, error);
}

opaf_status opaf_plan_describe(const opaf_plan *handle, char **summary, opaf_error *error)
{
    return summary_give(plan_summary_json(&handle->plan), summary, error);
}

void opaf_plan_free(opaf_plan *handle)
{
    if (handle) {
        plan_free(&handle->plan);
        free(handle);
    }
}

const opaf_plan *opaf_model_plan(const opaf_model *m)
{
    return (const opaf_plan *)&m->model.plan;
}

const opaf_plan *opaf_store_plan(const opaf_store *handle)
{
    return (const opaf_plan *)handle->plan;
}

static STATUS require_function(const plan *p, opaf_error *error)
{
    return p->kind == PLAN_FUNCTION ? OPAF_OK
                                    : FAIL(error, OPAF_ERROR_USAGE,
                                           "a model takes and gives plain values, and no shares");
}

opaf_status opaf_share(const opaf_plan *handle, size_t input, const double *values, size_t count,
                       uint64_t *first, uint64_t *second, opaf_error *error)
{
    const plan *p = &handle->plan;
    TRY(require_function(p, error));
    if (input >= p->circuit.input_count) {
        return FAIL(error, OPAF_ERROR_USAGE, "%s has no input number %zu", p->name, input);
    }
    TRY(secret_random(first, count * sizeof *first, error));
    TRY(fixed_encode(&p->inputs[input], values, count, second, error));
    uint64_t mask = ring_mask(p->inputs[input].bits);
    for (size_t i = 0; i < count; i++) {
        first[i] &= mask;
        second[i] = (second[i] - first[i]) & mask;
    }
    return OPAF_OK;
}

opaf_status opaf_reveal(const opaf_plan *handle, const uint64_t *first, const uint64_t *second,
                        size_t count, double *values, opaf_error *error)
{
    TRY(require_function(&handle->plan, error));
    const plan_port *port = &handle->plan.outputs[0];
    for (size_t i = 0; i < count; i++) {
        uint64_t sum = (first[i] + second[i]) & ring_mask(port->bits);
        fixed_decode(port, &sum, 1, &values[i]);
    }
    return OPAF_OK;
}
