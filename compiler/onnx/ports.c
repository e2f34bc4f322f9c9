#include "compiler/onnx/ports.h"

#include <math.h>
#include <string.h>

#define MISUSE(im, ...) GRAPH_FAIL(&(im)->builder, OPAF_ERROR_USAGE, __VA_ARGS__)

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
    MISUSE(im, "no input has an axis called \"%s\". %s%s", printable(name).text,
           other == NULL ? "All their axes are fixed" : "The last symbolic axis is called ",
           printable(other).text);
}

static bool is_called(const Onnx__ValueInfoProto *info, const char *name)
{
    return info->name != NULL && strcmp(info->name, name) == 0;
}

static void check_input(importer *im, const Onnx__GraphProto *proto, const char *name)
{
    for (size_t i = 0; i < proto->n_initializer; i++) {
        if (proto->initializer[i]->name != NULL && strcmp(proto->initializer[i]->name, name) == 0) {
            MISUSE(im, "\"%s\" is a weight, and no input", printable(name).text);
        }
    }
    for (size_t i = 0; i < proto->n_input; i++) {
        if (is_called(proto->input[i], name)) {
            return;
        }
    }
    MISUSE(im, "no input is called \"%s\". The last is called \"%s\"", printable(name).text,
           printable(proto->n_input > 0 ? proto->input[proto->n_input - 1]->name : "").text);
}

void ports_check_options(importer *im, const Onnx__GraphProto *proto, const import_options *options)
{
    for (size_t i = 0; i < options->axis_count; i++) {
        check_symbol(im, proto, options->axes[i].name);
    }
    for (size_t i = 0; i < options->input_count; i++) {
        check_input(im, proto, options->inputs[i].name);
    }
}

static const import_input *options_for(const Onnx__ValueInfoProto *info,
                                       const import_options *options)
{
    static const import_input none = {0};
    for (size_t i = 0; i < options->input_count; i++) {
        if (is_called(info, options->inputs[i].name)) {
            return &options->inputs[i];
        }
    }
    return &none;
}

/* From --dim, or from the first --shape that has this axis. 0 if neither sets it. */
static size_t symbol_length(const Onnx__GraphProto *proto, const char *symbol,
                            const import_options *options)
{
    for (size_t i = 0; i < options->axis_count; i++) {
        if (strcmp(options->axes[i].name, symbol) == 0) {
            return options->axes[i].length;
        }
    }
    for (size_t i = 0; options->input_count > 0 && i < proto->n_input; i++) {
        const shape *given = &options_for(proto->input[i], options)->shape;
        const Onnx__TensorShapeProto *declared = declared_shape(proto->input[i]);
        for (size_t k = 0; declared != NULL && k < declared->n_dim && k < given->rank; k++) {
            const char *own = symbol_of(declared->dim[k]);
            if (own != NULL && symbol[0] != '\0' && strcmp(own, symbol) == 0) {
                return given->axes[k];
            }
        }
    }
    return 0;
}

/* Some converters write -1 for an axis that may vary. */
static int64_t axis_length(const Onnx__GraphProto *proto,
                           const Onnx__TensorShapeProto__Dimension *axis,
                           const import_options *options, size_t otherwise)
{
    if (axis->value_case == ONNX__TENSOR_SHAPE_PROTO__DIMENSION__VALUE_DIM_VALUE &&
        axis->dim_value != -1) {
        return axis->dim_value;
    }
    size_t length = symbol_of(axis) == NULL ? 0 : symbol_length(proto, symbol_of(axis), options);
    return (int64_t)smaller(length > 0 ? length : otherwise, INT64_MAX);
}

static shape input_shape(importer *im, const Onnx__GraphProto *proto, size_t index,
                         const import_options *options)
{
    const Onnx__TensorShapeProto *declared = declared_shape(proto->input[index]);
    const import_input *given = options_for(proto->input[index], options);
    if (declared == NULL) {
        if (!given->has_shape && given->value_count != 1) {
            REJECT(im, "it has no declared shape. Give one with --shape");
        }
        return given->shape;
    }
    shape s = {0};
    for (size_t i = 0; i < declared->n_dim; i++) {
        size_t otherwise = i < given->shape.rank ? given->shape.axes[i] : 1;
        append_axis(im, &s, axis_length(proto, declared->dim[i], options, otherwise));
    }
    if (given->has_shape && !same_shape(&s, &given->shape)) {
        MISUSE(im, "--shape says %s, but the model and the other options make it %s",
               shape_describe(&given->shape).text, shape_describe(&s).text);
    }
    return s;
}

static const tensor *fixed_input(importer *im, int32_t type, const shape *s,
                                 const import_input *given)
{
    size_t count = given->value_count;
    if (count != 1 && count != checked_count(im, s)) {
        MISUSE(im, "--fix gives %zu values, and its shape is %s", count, shape_describe(s).text);
    }
    const data_type *described = describe_type(type);
    bool is_real = described->kind == TENSOR_REAL;
    double *values = importer_scratch(im, count, sizeof *values);
    for (size_t i = 0; values != NULL && i < count; i++) {
        values[i] = is_real ? described->round(given->values[i]) : given->values[i];
        if (!is_real && (values[i] != floor(values[i]) || !type_holds(type, values[i]))) {
            MISUSE(im, "--fix gives %g, and its type is %s", values[i], described->name);
        }
    }
    graph_id id = (is_real ? graph_constant : graph_whole)(&im->builder, values, count);
    const tensor *t = tensor_settle(im, tensor_real(im, type, count == 1 ? &(shape){0} : s, id));
    return tensor_broadcast(im, t, s);
}

static const tensor *private_input(importer *im, const char *name, int32_t type, const shape *s)
{
    graph *g = &im->builder.graph;
    port_type held = describe_type(type)->kind != TENSOR_REAL ? PORT_INTEGER
                     : type == ONNX_TYPE(FLOAT)               ? PORT_FLOAT32
                                                              : PORT_REAL;
    const tensor *t = tensor_real(im, type, s, graph_typed_input(&im->builder, name, s, held));
    if (!failed(im)) {
        g->inputs[g->input_count - 1].is_boolean = type == ONNX_TYPE(BOOL);
    }
    return t;
}

const tensor *ports_add_input(importer *im, const Onnx__GraphProto *proto, size_t index,
                              const import_options *options)
{
    const Onnx__ValueInfoProto *info = proto->input[index];
    const import_input *given = options_for(info, options);
    printable_name name = printable(info->name);
    bool is_tensor =
        info->type != NULL && info->type->value_case == ONNX__TYPE_PROTO__VALUE_TENSOR_TYPE;
    int32_t type = is_tensor ? info->type->tensor_type->elem_type : ONNX_TYPE(UNDEFINED);
    if (describe_type(type)->kind == TENSOR_UNKNOWN) {
        REJECT(im, "it is no tensor of floating-point numbers, integers or booleans. Turn it into "
                   "one outside the model");
    }
    shape s = input_shape(im, proto, index, options);
    if (checked_count(im, &s) == 0) {
        REJECT(im, "its shape, %s, is empty", shape_describe(&s).text);
    }
    const tensor *t = failed(im)               ? &no_tensor
                      : given->value_count > 0 ? fixed_input(im, type, &s, given)
                                               : private_input(im, name.text, type, &s);
    if (failed(im)) {
        error_prefix(&im->builder.error, "input %s", name.text);
    }
    return t;
}

void ports_add_output(importer *im, const Onnx__ValueInfoProto *info, const tensor *t)
{
    printable_name name = printable(info->name);
    if (t->kind == TENSOR_SEQUENCE) {
        REJECT(im, "output %s is a sequence. Join it with ConcatFromSequence", name.text);
    } else if (t->count == 0) {
        REJECT(im, "output %s has the empty shape %s. Remove it from the model", name.text,
               shape_describe(&t->shape).text);
    }
    t = tensor_in_graph(im, t);
    graph_output(&im->builder, name.text, &t->shape, t->id);
    graph_describe_output(&im->builder, tensor_is_integral(t) ? PORT_INTEGER : PORT_REAL,
                          t->classes);
}

void ports_settle_types(graph *g)
{
    bool compares = false;
    for (size_t id = 0; id < g->node_count; id++) {
        compares |= graph_compares_reals(g, &g->nodes[id]);
    }
    for (size_t i = 0; !compares && i < g->input_count; i++) {
        g->inputs[i].type = g->inputs[i].type == PORT_FLOAT32 ? PORT_REAL : g->inputs[i].type;
    }
}
