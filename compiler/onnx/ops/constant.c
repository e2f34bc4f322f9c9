/* Operators that make constants, or change their type. */
#include <math.h>
#include <string.h>

#include "compiler/onnx/call.h"
#include "compiler/onnx/nonlinear/nonlinear.h"
#include "compiler/onnx/rounding.h"

static void run_constant(const call *c)
{
    if (c->proto->n_attribute != 1) {
        REJECT(c->im, "it needs exactly one value");
        return;
    }
    Onnx__AttributeProto *value = c->proto->attribute[0];
    bool real = strstr(value->name, "float") != NULL;
    bool list = value->name[strlen(value->name) - 1] == 's';
    int64_t length = (int64_t)(real ? value->n_floats : value->n_ints);

    Onnx__TensorProto proto = ONNX__TENSOR_PROTO__INIT;
    proto.data_type = real ? ONNX_TYPE(FLOAT) : ONNX_TYPE(INT64);
    proto.n_dims = list;
    proto.dims = &length;
    proto.n_float_data = proto.n_int64_data = list ? (size_t)length : 1;
    proto.float_data = list ? value->floats : &value->f;
    proto.int64_data = list ? value->ints : &value->i;
    if (strcmp(value->name, "value") == 0 && value->t == NULL) {
        REJECT(c->im, "its value is not a tensor");
    }
    c->out[0] = tensor_load(c->im, value->t != NULL ? value->t : &proto, true);
}

static void run_constant_of_shape(const call *c)
{
    const Onnx__AttributeProto *value = find_attribute(c->proto, "value");
    const tensor *fill = value == NULL || value->t == NULL
                             ? tensor_scalar(c->im, ONNX_TYPE(FLOAT), 0)
                             : tensor_load(c->im, value->t, true);
    shape s = shape_input(c, 0);
    c->out[0] = tensor_broadcast(c->im, tensor_reshape(c->im, fill, &(shape){0}), &s);
}

static size_t clamp_axis(int64_t axis, size_t rank)
{
    axis = axis < 0 ? axis + (int64_t)rank : axis;
    return axis < 0 ? 0 : (size_t)axis > rank ? rank : (size_t)axis;
}

static void run_shape(const call *c)
{
    const shape *s = &c->in[0]->shape;
    size_t end = clamp_axis(integer_attribute(c, "end", SHAPE_MAX_RANK), s->rank);
    int64_t lengths[SHAPE_MAX_RANK] = {0};
    size_t count = 0;
    for (size_t i = clamp_axis(integer_attribute(c, "start", 0), s->rank); i < end; i++) {
        lengths[count++] = (int64_t)s->axes[i];
    }
    c->out[0] = tensor_integers(c->im, ONNX_TYPE(INT64), &(shape){1, {count}}, lengths);
}

static void run_size(const call *c)
{
    int64_t size = (int64_t)c->in[0]->count;
    c->out[0] = tensor_integers(c->im, ONNX_TYPE(INT64), &(shape){0}, &size);
}

static const tensor *integers_to_reals(importer *im, const tensor *t, int32_t type)
{
    /* By way of the working type, so that rounding to a shorter one leaves its doubt. */
    int32_t working = working_type(type);
    double *reals = importer_scratch(im, t->count, sizeof *reals);
    if (reals == NULL || t->count == 0) {
        return tensor_real(im, type, &t->shape, 0);
    }
    for (size_t i = 0; i < t->count; i++) {
        reals[i] = integer_to_real(working, t->integers[i]);
    }
    const tensor *made =
        t->count == 1
            ? tensor_reshape(im, tensor_scalar(im, working, reals[0]), &t->shape)
            : tensor_real(im, working, &t->shape, graph_constant(&im->builder, reals, t->count));
    return tensor_convert(im, made, type);
}

static int64_t cast_element(importer *im, const tensor *t, size_t i, int32_t type)
{
    if (t->kind != TENSOR_REAL) {
        return wrapped_integer(im, type, (uint64_t)t->integers[i]);
    }
    double value = tensor_value(im, t, i);
    bool boolean = type == ONNX_TYPE(BOOL);
    if (t->doubt > 0 && isfinite(value) &&
        (boolean ? fabs(value) <= t->doubt : trunc(value - t->doubt) != trunc(value + t->doubt))) {
        reject_doubtful(im);
    }
    return boolean ? value != 0 : to_integer(im, type, value);
}

/* To integers or booleans. */
static void cast_private(const call *c, int32_t type)
{
    importer *im = c->im;
    const tensor *t = c->in[0];
    if (type == ONNX_TYPE(BOOL) && t->type != type) {
        t = tensor_decide(im, FOLD_UNEQUAL, t, tensor_whole(im, 0));
    } else if (!tensor_is_whole(im, t)) {
        refuse(im, c->proto, "from a private real to an integer; round it outside the model");
        return;
    } else if (type != t->type && type != ONNX_TYPE(INT64) && t->type != ONNX_TYPE(BOOL)) {
        t = tensor_within(im, t, lowest_integer(type), highest_integer(type));
    }
    c->out[0] = tensor_typed(im, t, type);
}

static void cast(const call *c, int64_t to)
{
    importer *im = c->im;
    const tensor *t = c->in[0];
    tensor_kind kind = describe_type(to)->kind;
    if (t->is_text && to == ONNX_TYPE(STRING)) {
        c->out[0] = t;
        return;
    }
    if (kind == TENSOR_UNKNOWN || t->is_text) {
        refuse(im, c->proto, "with an unsupported type; export the model in float32");
        return;
    }
    int32_t type = (int32_t)to;
    if (kind != TENSOR_REAL && t->varies) {
        cast_private(c, type);
        return;
    }
    if (kind == TENSOR_REAL) {
        c->out[0] =
            t->kind == TENSOR_REAL ? tensor_convert(im, t, type) : integers_to_reals(im, t, type);
        return;
    }
    tensor_note_revealed(im, t);
    int64_t *integers = importer_scratch(im, t->count, sizeof *integers);
    for (size_t i = 0; integers != NULL && i < t->count; i++) {
        integers[i] = cast_element(im, t, i, type);
    }
    c->out[0] = tensor_integers(im, type, &t->shape, integers);
}

static void run_cast(const call *c)
{
    cast(c, integer_attribute(c, "to", ONNX_TYPE(UNDEFINED)));
}

static void run_cast_like(const call *c)
{
    cast(c, c->in[1]->type);
}

static void run_eye_like(const call *c)
{
    const shape *s = &c->in[0]->shape;
    int64_t diagonal = integer_attribute(c, "k", 0);
    int64_t *ones = importer_scratch(c->im, c->in[0]->count, sizeof *ones);
    if (s->rank != 2) {
        REJECT(c->im, "its operand must be a matrix");
    }
    for (size_t i = 0; !failed(c->im) && i < c->in[0]->count; i++) {
        ones[i] = (int64_t)(i % s->axes[1]) - (int64_t)(i / s->axes[1]) == diagonal;
    }
    int64_t type = integer_attribute(c, "dtype", c->in[0]->type);
    c->in[0] = tensor_integers(c->im, ONNX_TYPE(INT64), s, ones);
    cast(c, type);
}

const onnx_operator constant_operators[] = {
    {"Constant", run_constant, .attributes = "value value_float value_floats value_int value_ints"},
    {"ConstantOfShape", run_constant_of_shape, .required = 1, .attributes = "value"},
    {"EyeLike", run_eye_like, .required = 1, .attributes = "dtype k"},
    {"Shape", run_shape, .required = 1, .attributes = "start end"},
    {"Size", run_size, .required = 1},
    {"Cast", run_cast, .required = 1, .attributes = "to saturate round_mode", .takes_text = true,
     .note = "A private real becomes no integer"},
    {"CastLike", run_cast_like, .required = 2, .attributes = "saturate round_mode"},
    {0},
};
