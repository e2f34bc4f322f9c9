/* The model as a whole: its opset, its inputs and its outputs. */
#include "compiler/onnx/import.h"

#include <inttypes.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/file.h"
#include "compiler/onnx/scope.h"

static void read_opset(importer *im, const Onnx__ModelProto *proto)
{
    for (size_t i = 0; i < proto->n_opset_import; i++) {
        if (is_default_domain(proto->opset_import[i]->domain)) {
            im->opset = proto->opset_import[i]->version;
        }
    }
    if (im->opset == 0) {
        REJECT(im, "the model names no ONNX opset, so it may be truncated. Export it again");
    } else if (im->opset < IMPORT_MIN_OPSET) {
        REJECT(im, "the model uses opset %" PRId64 ". Export it with opset %d or later", im->opset,
               IMPORT_MIN_OPSET);
    }
}

/* NULL unless the axis is symbolic. */
static const char *symbol_of(const Onnx__TensorShapeProto__Dimension *axis)
{
    bool symbolic = axis->value_case == ONNX__TENSOR_SHAPE_PROTO__DIMENSION__VALUE_DIM_PARAM;
    return symbolic ? axis->dim_param : NULL;
}

static void check_symbol(importer *im, const Onnx__GraphProto *proto, const char *name)
{
    const char *other = NULL;
    for (size_t i = 0; i < proto->n_input; i++) {
        const Onnx__TensorShapeProto *declared = declared_shape(proto->input[i]);
        for (size_t k = 0; declared != NULL && k < declared->n_dim; k++) {
            const char *symbol = symbol_of(declared->dim[k]);
            if (symbol != NULL && strcmp(symbol, name) == 0) {
                return;
            }
            other = symbol == NULL ? other : symbol;
        }
    }
    GRAPH_FAIL(&im->builder, OPAF_ERROR_USAGE, "no input has an axis called \"%s\". %s%s",
               printable(name).text,
               other == NULL ? "All their axes are fixed" : "The last symbolic axis is called ",
               printable(other).text);
}

static int64_t axis_length(const Onnx__TensorShapeProto__Dimension *axis,
                           const import_options *options)
{
    if (axis->value_case == ONNX__TENSOR_SHAPE_PROTO__DIMENSION__VALUE_DIM_VALUE) {
        /* Some converters write -1 for an axis that may vary. */
        return axis->dim_value == -1 ? 1 : axis->dim_value;
    }
    const char *symbol = symbol_of(axis);
    for (size_t i = 0; symbol != NULL && i < options->axis_count; i++) {
        if (strcmp(options->axes[i].name, symbol) == 0) {
            size_t length = options->axes[i].length;
            return length > INT64_MAX ? INT64_MAX : (int64_t)length;
        }
    }
    return 1;
}

static const tensor *add_input(importer *im, const Onnx__ValueInfoProto *info,
                               const import_options *options)
{
    printable_name name = printable(info->name);
    const Onnx__TensorShapeProto *declared = declared_shape(info);
    shape s = {0};
    if (declared == NULL) {
        REJECT(im, "it is not a tensor with a declared shape. Export it with one");
    } else if (describe_type(info->type->tensor_type->elem_type)->kind != TENSOR_REAL) {
        REJECT(im, "it does not hold floating-point numbers. Do look-ups before the model, and "
                   "make lengths constant");
    }
    for (size_t i = 0; declared != NULL && i < declared->n_dim; i++) {
        append_axis(im, &s, axis_length(declared->dim[i], options));
    }
    if (checked_count(im, &s) == 0) {
        REJECT(im, "its shape, %s, is empty", shape_describe(&s).text);
    }
    int32_t type = declared == NULL ? ONNX_TYPE(UNDEFINED) : info->type->tensor_type->elem_type;
    const tensor *t = tensor_real(im, type, &s, graph_input(&im->builder, name.text, &s));
    if (failed(im)) {
        error_prefix(&im->builder.error, "input %s", name.text);
    }
    return t;
}

static void add_output(importer *im, const Onnx__ValueInfoProto *info, const tensor *t)
{
    printable_name name = printable(info->name);
    if (t->kind == TENSOR_SEQUENCE) {
        REJECT(im, "output %s is a sequence. Join it with ConcatFromSequence", name.text);
    } else if (t->kind == TENSOR_REAL && t->count == 0) {
        REJECT(im, "output %s has the empty shape %s. Remove it from the model", name.text,
               shape_describe(&t->shape).text);
    } else if (t->kind != TENSOR_REAL) {
        REJECT(im, "output %s holds no floating-point numbers. Remove it from the model",
               name.text);
    }
    graph_output(&im->builder, name.text, &t->shape, t->id);
}

static void add_graph(importer *im, const Onnx__GraphProto *proto, const import_options *options)
{
    scope *s = scope_create(im, proto, NULL);
    const tensor **inputs = importer_allocate(im, proto->n_input, sizeof(const tensor *));
    const tensor **outputs = importer_allocate(im, proto->n_output, sizeof(const tensor *));
    for (size_t i = 0; i < proto->n_input && !failed(im); i++) {
        if (!scope_has_weight(s, proto->input[i]->name)) {
            inputs[i] = add_input(im, proto->input[i], options);
        }
    }
    if (im->builder.graph.input_count == 0 || proto->n_output == 0) {
        REJECT(im, "the model needs at least one input and one output");
    }
    if (!failed(im)) {
        scope_run(s, inputs, outputs);
    }
    for (size_t i = 0; i < proto->n_output && !failed(im); i++) {
        add_output(im, proto->output[i], outputs[i]);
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
        for (size_t i = 0; i < options->axis_count; i++) {
            check_symbol(im, proto->graph, options->axes[i].name);
        }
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
    import_options plain = {.max_elements = options->max_elements};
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
