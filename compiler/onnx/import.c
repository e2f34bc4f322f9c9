/* The model as a whole: its opset, its graph and what is said of a refusal. */
#include "compiler/onnx/import.h"

#include <inttypes.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/file.h"
#include "compiler/onnx/ports.h"

/* scikit-learn's exports name the lowest opset that has their operators. */
static bool has_only_timeless_nodes(const Onnx__GraphProto *proto)
{
    for (size_t i = 0; i < proto->n_node; i++) {
        const Onnx__NodeProto *n = proto->node[i];
        if (is_default_domain(n->domain) && (!n->op_type || strcmp(n->op_type, "Identity") != 0)) {
            return false;
        }
    }
    return true;
}

static void read_opset(importer *im, const Onnx__ModelProto *proto)
{
    for (size_t i = 0; i < proto->n_opset_import; i++) {
        if (is_default_domain(proto->opset_import[i]->domain)) {
            im->opset = proto->opset_import[i]->version;
        }
    }
    if (im->opset == 0) {
        REJECT(im, "the model names no ONNX opset, so it may be truncated. Export it again");
    } else if (im->opset < IMPORT_MIN_OPSET && !has_only_timeless_nodes(proto->graph)) {
        REJECT(im, "the model uses opset %" PRId64 ". Export it with opset %d or later", im->opset,
               IMPORT_MIN_OPSET);
    }
}

static void add_graph(importer *im, const Onnx__GraphProto *proto, const import_options *options)
{
    scope *s = scope_create(im, proto, NULL);
    const tensor **inputs = importer_allocate(im, proto->n_input, sizeof(const tensor *));
    const tensor **outputs = importer_allocate(im, proto->n_output, sizeof(const tensor *));
    for (size_t i = 0; i < proto->n_input && !failed(im); i++) {
        if (!scope_has_weight(s, proto->input[i]->name)) {
            inputs[i] = ports_add_input(im, proto, i, options);
        }
    }
    if (im->builder.graph.input_count == 0 || proto->n_output == 0) {
        REJECT(im, "the model needs at least one input and one output");
    }
    if (!failed(im)) {
        scope_run(s, inputs, outputs);
    }
    for (size_t i = 0; i < proto->n_output && !failed(im); i++) {
        ports_add_output(im, proto->output[i], outputs[i]);
    }
}

/* Replaces any other failure, which may only follow from these nodes. */
static void report_unsupported(importer *im, buffer *list)
{
    enum {
        ROOM = 600
    };
    const char *lines = (const char *)im->unsupported.data;
    size_t size = im->unsupported.size;
    const char *end = NULL;
    if (list != NULL) {
        buffer_append(list, lines, size);
    } else if (size > 0) {
        end = memrchr(lines, '\n', size < ROOM ? size : ROOM);
    }
    bool one = im->unsupported_count == 1;
    error_set(&im->builder.error, OPAF_ERROR_DATA,
              "%zu %s not supported. Replace %s, or compute %s outside the model%s%.*s%s",
              im->unsupported_count, one ? "node is" : "nodes are", one ? "it" : "them",
              one ? "it" : "them", end == NULL ? "" : ":\n", end == NULL ? 0 : (int)(end - lines),
              end == NULL ? "" : lines, end != NULL && size > ROOM ? "\n..." : "");
}

static STATUS import_from(const buffer *file, const char *folder, const import_options *options,
                          graph *out, opaf_error *error)
{
    importer *im = calloc(1, sizeof *im);
    if (im == NULL) {
        return FAIL_MEMORY(error);
    }
    im->folder = folder;
    im->revealing = options->revealing;
    if (options->max_elements < GRAPH_MAX_ELEMENTS) {
        im->builder.max_elements = options->max_elements;
    }
    const Onnx__ModelProto *proto = parse_model(im, file->data, file->size);
    if (proto != NULL) {
        read_opset(im, proto);
        ports_check_options(im, proto->graph, options);
    }
    if (proto != NULL && !failed(im)) {
        list_unsupported(im, proto->graph);
        add_graph(im, proto->graph, options);
    }
    if (im->unsupported_count > 0) {
        report_unsupported(im, options->unsupported);
    }
    importer_free(im);
    opaf_status status = graph_finish(&im->builder, out, error);
    free(im);
    ports_settle_types(out);
    return status;
}

static void advise(opaf_error *error, const char *advice, const char *setting)
{
    opaf_error cause = *error;
    error_set(error, cause.status, "%s. %s%s", cause.message, advice, setting);
}

/* No option raises a limit, but shorter axes may keep the model within it. That is tried. */
static void advise_on_limit(const buffer *file, const char *folder, const import_options *options,
                            opaf_error *error)
{
    char setting[4 * PLAN_NAME_BYTES] = "";
    for (size_t i = 0; i < options->axis_count; i++) {
        size_t used = strlen(setting);
        if (options->axes[i].length > 1) {
            (void)snprintf(setting + used, sizeof setting - used, " --dim %s=1",
                           printable(options->axes[i].name).text);
        }
    }
    if (setting[0] == '\0') {
        advise(error, "No option raises this limit, so the model must change", "");
        return;
    }
    graph shortest = {0};
    opaf_error ignored;
    import_options plain = {.inputs = options->inputs,
                            .input_count = options->input_count,
                            .max_elements = options->max_elements};
    bool fits = import_from(file, folder, &plain, &shortest, &ignored) == OPAF_OK;
    graph_free(&shortest);
    advise(error,
           fits ? "Shorten its axes: it is within the limit with"
                : "No option raises this limit, and the model is also refused with",
           setting);
}

static STATUS import_or_advise(const buffer *file, const char *folder,
                               const import_options *options, graph *out, opaf_error *error)
{
    opaf_status status = import_from(file, folder, options, out, error);
    if (status == OPAF_ERROR_LIMIT && error != NULL) {
        advise_on_limit(file, folder, options, error);
    }
    return status;
}

STATUS import_onnx_bytes(const void *bytes, size_t size, const import_options *options, graph *out,
                         opaf_error *error)
{
    memset(out, 0, sizeof *out);
    if (size > IMPORT_MAX_BYTES) {
        return FAIL(error, OPAF_ERROR_LIMIT, "the model passes the limit of %d bytes",
                    IMPORT_MAX_BYTES);
    }
    return import_or_advise(&(buffer){.data = (uint8_t *)bytes, .size = size}, NULL, options, out,
                            error);
}

/* From malloc. NULL for standard input, or if there is no such folder. */
static char *folder_of(const char *path)
{
    char *copy = strcmp(path, "-") == 0 ? NULL : strdup(path);
    char *folder = copy == NULL ? NULL : realpath(dirname(copy), NULL);
    free(copy);
    return folder;
}

STATUS import_onnx(const char *path, const import_options *options, graph *out, opaf_error *error)
{
    memset(out, 0, sizeof *out);
    buffer file = {0};
    opaf_status status = file_read(path, IMPORT_MAX_BYTES, &file, error);
    if (status == OPAF_OK) {
        char *folder = folder_of(path);
        status = import_or_advise(&file, folder, options, out, error);
        if (status != OPAF_OK) {
            error_prefix(error, "%s", path);
        }
        free(folder);
    }
    buffer_free(&file);
    return status;
}
