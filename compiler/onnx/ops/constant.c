/* Operators that make constants, or change their type. */
#include <math.h>
#include <string.h>

#include "compiler/onnx/call.h"
#include "compiler/onnx/ops/fold.h"

#define TYPE(name) ONNX__TENSOR_PROTO__DATA_TYPE__##name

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
    proto.data_type = real ? TYPE(FLOAT) : TYPE(INT64);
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
    const tensor *fill = value == NULL || value->t == NULL ? tensor_literal(c->im, 0)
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
    c->out[0] = tensor_integers(c->im, TENSOR_INTEGER, &(shape){1, {count}}, lengths);
}

static void run_size(const call *c)
{
    int64_t size = (int64_t)c->in[0]->count;
    c->out[0] = tensor_integers(c->im, TENSOR_INTEGER, &(shape){0}, &size);
}

static const tensor *cast_to_real(importer *im, const tensor *t)
{
    if (t->kind == TENSOR_REAL) {
        return t;
    }
    if (t->count == 1) {
        return tensor_reshape(im, tensor_literal(im, (double)t->integers[0]), &t->shape);
    }
    double *reals = importer_scratch(im, t->count, sizeof *reals);
    for (size_t i = 0; reals != NULL && i < t->count; i++) {
        reals[i] = (double)t->integers[i];
    }
    graph_id id = t->count == 0 ? 0 : graph_constant(&im->builder, reals, t->count);
    return tensor_real(im, &t->shape, id);
}

static void run_range(const call *c)
{
    importer *im = c->im;
    long double bounds[3];
    for (size_t i = 0; i < LENGTH(bounds); i++) {
        if (c->in[i]->count != 1) {
            REJECT(im, "its input %zu must be one number", i + 1);
            return;
        }
        bounds[i] = tensor_value(im, c->in[i], 0);
    }
    /* In float, as the runtimes count: 0.1F goes into 0.5F five times. */
    long double steps = (bounds[1] - bounds[0]) / bounds[2];
    steps = c->in[0]->kind == TENSOR_REAL ? (float)steps : steps;
    int64_t length = to_integer(im, ceill(steps));
    shape s = {1, {length < 0 ? 0 : (size_t)length}};
    size_t count = checked_count(im, &s);
    int64_t *integers = importer_scratch(im, count, sizeof *integers);
    for (size_t i = 0; integers != NULL && i < count; i++) {
        integers[i] = (int64_t)i;
    }
    const tensor *t = tensor_integers(im, TENSOR_INTEGER, &s, integers);
    t = c->in[0]->kind == TENSOR_REAL ? cast_to_real(im, t) : t;
    c->out[0] = tensor_fold(im, FOLD_ADD, tensor_fold(im, FOLD_MUL, t, c->in[2]), c->in[0]);
}

static void cast(const call *c, int64_t type)
{
    importer *im = c->im;
    const tensor *t = c->in[0];
    tensor_kind kind = kind_of_type(type);
    if (kind == TENSOR_REAL) {
        c->out[0] = cast_to_real(im, t);
        return;
    }
    if (kind == TENSOR_UNKNOWN || t->varies) {
        refuse(im, c->proto,
               t->varies ? "only a constant can leave floating point" : "to an unsupported type");
        return;
    }
    tensor_note_revealed(im, t);
    int64_t *integers = importer_scratch(im, t->count, sizeof *integers);
    for (size_t i = 0; integers != NULL && i < t->count; i++) {
        long double value = tensor_value(im, t, i);
        integers[i] = kind == TENSOR_BOOLEAN ? value != 0
                                             : wrap_to_type(type, (uint64_t)to_integer(im, value));
    }
    c->out[0] = tensor_integers(im, kind, &t->shape, integers);
}

static void run_cast(const call *c)
{
    cast(c, integer_attribute(c, "to", TYPE(UNDEFINED)));
}

static void run_cast_like(const call *c)
{
    static const int64_t types[] = {
        [TENSOR_REAL] = TYPE(FLOAT), [TENSOR_INTEGER] = TYPE(INT64), [TENSOR_BOOLEAN] = TYPE(BOOL)};
    cast(c, types[c->in[1]->kind]);
}

const onnx_operator constant_operators[] = {
    {"Constant", run_constant, .attributes = "value value_float value_floats value_int value_ints"},
    {"ConstantOfShape", run_constant_of_shape, .required = 1, .attributes = "value"},
    {"Shape", run_shape, .required = 1, .attributes = "start end"},
    {"Size", run_size, .required = 1},
    {"Range", run_range, .required = 3, .attributes = "stash_type", .constant = 7},
    {"Cast", run_cast, .required = 1, .attributes = "to saturate round_mode"},
    {"CastLike", run_cast_like, .required = 2, .attributes = "saturate round_mode"},
    {0},
};
