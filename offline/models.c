/* The library's calls on models: compiling, saving, and running in one process. */
#include <stdlib.h>
#include <string.h>

#include "compiler/simulate_model.h"
#include "formats/plan/results.h"
#include "offline/compiling.h"
#include "offline/settings.h"
#include "online/handles.h"

/* The compiler's progress has no context. */
static _Thread_local const opaf_settings *current;

static void pass_progress(const char *step, size_t done, size_t total)
{
    current->progress(step, total > 0 ? (double)done / (double)total : 0, current->context);
}

static void keep_note(void *notes, const char *text)
{
    (void)json_array_append_new(notes, json_text(text));
}

static opaf_status copy_samples(const void *context, size_t index, const char *name,
                                queries_port port, array *out, opaf_error *error)
{
    const opaf_settings *settings = context;
    if (index >= settings->array_count) {
        return FAIL(error, OPAF_ERROR_USAGE, "give the samples with opaf_settings_add_array");
    }
    const array *given = &settings->arrays[index];
    const shape *one = port.one;
    if (given->shape.axes[given->shape.rank - 1] !=
        (one->rank > 0 ? one->axes[one->rank - 1] : 1)) {
        TRY(queries_count(name, &given->shape, port.name, one, &(size_t){0}, error));
    }
    TRY(array_create(ARRAY_REALS, &given->shape, out, error));
    memcpy(out->reals, given->reals, given->count * sizeof *out->reals);
    return given->columns.count > 0
               ? column_names_create(given->columns.packed, &out->columns, error)
               : OPAF_OK;
}

static STATUS compile_into(compilation *c, const char *path, cursor bytes,
                           const opaf_settings *settings, opaf_model *m, opaf_error *error)
{
    TRY(settings_check(
        &settings,
        "samples+ headroom input-range+ input-range-from+ dim+ shape+ fix+ precision "
        "tolerance suite network joint thin-client",
        error));
    TRY(compilation_read_options(c, &settings->args, error));
    c->ranges.load = copy_samples;
    c->ranges.context = current = settings;
    c->options.progress = settings->progress ? pass_progress : NULL;
    TRY(compilation_run(c, path, bytes, error));
    return model_hash(&c->model, &m->hashes, error);
}

static STATUS compile(const char *path, cursor bytes, const opaf_settings *settings,
                      opaf_model **out, char **summary, opaf_error *error)
{
    opaf_error failure;
    json_t *notes = json_array(), *description = NULL;
    compilation *c = calloc(1, sizeof *c);
    opaf_model *m = calloc(1, sizeof *m);
    opaf_status status = c && m && notes ? OPAF_OK : FAIL_MEMORY(&failure);
    summary_clear(summary);
    if (status == OPAF_OK) {
        c->note = keep_note;
        c->context = notes;
        status = compile_into(c, path, bytes, settings, m, &failure);
        status = status == OPAF_OK ? compilation_summarise(c, &description, &failure) : status;
        m->model = c->model;
        c->model = (model){0};
        compilation_free(c);
    }
    if (status == OPAF_OK) {
        bool is_whole = json_object_set(description, "notes", notes) == 0;
        status = summary_give(is_whole ? json_incref(description) : NULL, summary, &failure);
    }
    json_decref(description);
    json_decref(notes);
    free(c);
    *out = status == OPAF_OK ? m : NULL;
    opaf_model_free(status == OPAF_OK ? NULL : m);
    return status == OPAF_OK ? OPAF_OK : FAIL(error, status, "%s", failure.message);
}

opaf_status opaf_compile(const char *onnx_path, const opaf_settings *settings, opaf_model **out,
                         char **summary, opaf_error *error)
{
    return compile(onnx_path, (cursor){0}, settings, out, summary, error);
}

opaf_status opaf_compile_bytes(const void *bytes, size_t size, const opaf_settings *settings,
                               opaf_model **out, char **summary, opaf_error *error)
{
    return compile(NULL, (cursor){bytes, size, false}, settings, out, summary, error);
}

opaf_status opaf_model_save(const opaf_model *m, const char *path, opaf_error *error)
{
    output_file *file = NULL;
    TRY(output_open(path, FILE_SECRET, &file, error));
    opaf_status status = model_write(&m->model, file, error);
    status = status == OPAF_OK ? output_commit(&file, 1, error) : status;
    output_close(file);
    return status;
}

opaf_status opaf_model_run(const opaf_model *m, const double *const *inputs, double *const *outputs,
                           size_t queries, opaf_error *error)
{
    TRY(queries > 0 ? simulate_model(&m->model, inputs, outputs, queries, error) : OPAF_OK);
    size_t flagged = 0;
    for (size_t i = 0; i < queries; i++) {
        flagged += results_are_flagged(&m->model.plan, outputs, i);
    }
    return results_refuse_flagged(flagged, queries, error);
}
