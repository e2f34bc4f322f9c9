#include "online/handles.h"

#include <stdlib.h>
#include <string.h>

#include "base/interrupt.h"
#include "formats/plan/fixed.h"
#include "formats/plan/results.h"
#include "online/inspect.h"

const char *opaf_version(void)
{
    return OPAF_VERSION_STRING;
}

void opaf_set_interrupt(opaf_interrupt *check, void *context)
{
    interrupt_set(check, context);
}

static opaf_port describe_port(const plan *p, const plan_port *port)
{
    bool is_model = p->kind == PLAN_MODEL;
    return (opaf_port){.name = port->name,
                       .is_integer = port->type == PORT_INTEGER,
                       .bits = port->bits,
                       .scale = port->scale,
                       .rank = is_model ? port->shape.rank : 0,
                       .axes = port->shape.axes,
                       .count = is_model ? shape_count(&port->shape) : 1};
}

static void describe_store(opaf_store *handle)
{
    const plan *p = handle->plan;
    const store_identity *identity = store_identify(handle->store);
    size_t inputs = p->circuit.input_count;
    for (size_t i = 0; i < inputs + p->circuit.output_count; i++) {
        handle->ports[i] = describe_port(p, i < inputs ? &p->inputs[i] : &p->outputs[i - inputs]);
        handle->port_list[i] = &handle->ports[i];
    }
    handle->deal = hex_of(identity->deal, STORE_ID_BYTES);
    handle->digest = hex_of(p->digest, DIGEST_BYTES);
    handle->info = (opaf_store_info){.path = store_path(handle->store),
                                     .party = identity->party,
                                     .is_model = p->kind == PLAN_MODEL,
                                     .deal = handle->deal.text,
                                     .plan = handle->digest.text,
                                     .run_size = p->count,
                                     .input_count = inputs,
                                     .output_count = plan_result_count(p),
                                     .inputs = handle->port_list,
                                     .outputs = handle->port_list + inputs,
                                     .is_guarded = p->is_guarded};
}

opaf_status opaf_store_open(const char *path, opaf_store **out, opaf_error *error)
{
    return opaf_store_open_with(path, NULL, out, error);
}

opaf_status opaf_store_open_with(const char *path, const opaf_options *options, opaf_store **out,
                                 opaf_error *error)
{
    *out = NULL;
    opaf_store *handle = calloc(1, sizeof *handle);
    if (!handle) {
        return FAIL_MEMORY(error);
    }
    opaf_status status =
        store_open_for(path, STORE_SERVED, options_timeout(options), &handle->store, error);
    if (status != OPAF_OK) {
        free(handle);
        return status;
    }
    handle->plan = store_plan(handle->store);
    describe_store(handle);
    *out = handle;
    return OPAF_OK;
}

void opaf_store_close(opaf_store *handle)
{
    if (handle) {
        store_close(handle->store);
        free(handle);
    }
}

const opaf_store_info *opaf_store_describe(const opaf_store *handle)
{
    return &handle->info;
}

opaf_status opaf_store_runs_left(opaf_store *handle, uint64_t *out, opaf_error *error)
{
    return store_runs_left(handle->store, out, error);
}

const char *opaf_store_column_name(const opaf_store *handle, size_t input, size_t column)
{
    if (input >= handle->info.input_count) {
        return NULL;
    }
    const column_names *columns = &handle->plan->inputs[input].columns;
    return column < columns->count ? columns->name[column] : NULL;
}

const char *opaf_store_class_name(const opaf_store *handle, size_t output, size_t index)
{
    if (output >= handle->info.output_count) {
        return NULL;
    }
    const column_names *classes = &handle->plan->outputs[output].classes;
    return index < classes->count ? classes->name[index] : NULL;
}

const plan *inspect_plan(const opaf_store *handle)
{
    return handle->plan;
}

opaf_status encode_input(const plan_port *port, const double *values, size_t queries, uint64_t *out,
                         opaf_error *error)
{
    opaf_status status =
        fixed_encode(port, values, queries * shape_count(&port->shape), out, error);
    if (status != OPAF_OK) {
        error_prefix(error, "input '%s'", port->name);
    }
    return status;
}

opaf_status opaf_store_check_input(const opaf_store *handle, size_t input, const double *values,
                                   size_t queries, opaf_error *error)
{
    if (!handle->info.is_model || input >= handle->info.input_count) {
        return FAIL(error, OPAF_ERROR_USAGE, "the plan of %s has no plain input number %zu",
                    handle->info.path, input);
    }
    size_t query_bytes = handle->ports[input].count * sizeof(uint64_t);
    uint64_t *words = calloc(queries ? queries : 1, query_bytes);
    if (!words) {
        return FAIL_MEMORY(error);
    }
    opaf_status status = encode_input(&handle->plan->inputs[input], values, queries, words, error);
    secret_free(words, queries * query_bytes);
    return status;
}

opaf_status opaf_model_load(const char *path, opaf_model **out, opaf_error *error)
{
    *out = NULL;
    opaf_model *m = calloc(1, sizeof *m);
    if (!m) {
        return FAIL_MEMORY(error);
    }
    opaf_status status = model_load_hashed(path, &m->model, &m->hashes, error);
    if (status != OPAF_OK) {
        opaf_model_free(m);
        return status;
    }
    *out = m;
    return OPAF_OK;
}

void opaf_model_free(opaf_model *m)
{
    if (m) {
        model_free(&m->model);
        secret_free(m, sizeof *m);
    }
}

opaf_status model_check_store(const opaf_model *m, const char *path, role party,
                              const uint8_t *plan_digest, opaf_error *error)
{
    if (memcmp(m->model.plan.digest, plan_digest, DIGEST_BYTES) != 0) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "%s was dealt for another plan than this model's. Deal from the plan that was "
                    "compiled with the model",
                    path);
    }
    if (party != PARTY_1) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "%s has the role of party 2, which queries. Serve from the deal's party1",
                    path);
    }
    return OPAF_OK;
}
