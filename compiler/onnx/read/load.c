/* From a TensorProto, in any of its encodings, to a tensor. */
#include <math.h>
#include <string.h>

#include "compiler/onnx/ops/scalar.h"

static double from_half(uint64_t bits)
{
    int exponent = (int)(bits >> 10 & 31);
    double fraction = (double)(bits & 1023);
    double magnitude = exponent == 0 ? ldexp(fraction, -24) : ldexp(1024 + fraction, exponent - 25);
    if (exponent == 31) {
        magnitude = fraction == 0 ? INFINITY : NAN;
    }
    return (bits & 0x8000) != 0 ? -magnitude : magnitude;
}

static double to_real(int32_t type, uint64_t bits)
{
    if (type == ONNX_TYPE(FLOAT16)) {
        return from_half(bits);
    }
    if (type == ONNX_TYPE(DOUBLE)) {
        double wide = 0;
        memcpy(&wide, &bits, sizeof wide);
        return wide;
    }
    uint32_t word = (uint32_t)(type == ONNX_TYPE(BFLOAT16) ? bits << 16 : bits);
    float narrow = 0;
    memcpy(&narrow, &word, sizeof narrow);
    return narrow;
}

/* The elements as little-endian words, from whichever field holds them. */
typedef struct {
    cursor bytes;
    size_t word_size;
} elements;

static elements listed(const void *words, size_t count, size_t word_size)
{
    _Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "unpacked lists are read as bytes");
    return (elements){{.next = words, .left = count * word_size}, word_size};
}

static elements find_elements(importer *im, const Onnx__TensorProto *proto, size_t count)
{
    size_t size = describe_type(proto->data_type)->size;
    if (proto->data_location == ONNX__TENSOR_PROTO__DATA_LOCATION__EXTERNAL) {
        return listed(read_external(im, proto, count * size), count, size);
    }
    if (proto->raw_data.len > 0) {
        return (elements){{.next = proto->raw_data.data, .left = proto->raw_data.len}, size};
    }
    switch (proto->data_type) {
    case ONNX_TYPE(FLOAT):
        return listed(proto->float_data, proto->n_float_data, sizeof(float));
    case ONNX_TYPE(DOUBLE):
        return listed(proto->double_data, proto->n_double_data, sizeof(double));
    case ONNX_TYPE(INT64):
        return listed(proto->int64_data, proto->n_int64_data, sizeof(int64_t));
    case ONNX_TYPE(UINT32):
    case ONNX_TYPE(UINT64):
        return listed(proto->uint64_data, proto->n_uint64_data, sizeof(uint64_t));
    default:
        return listed(proto->int32_data, proto->n_int32_data, sizeof(int32_t));
    }
}

static const tensor *load_reals(importer *im, int32_t type, const shape *s, elements from,
                                bool literal)
{
    size_t count = checked_count(im, s);
    double *values = importer_scratch(im, count, sizeof *values);
    if (values == NULL || count == 0) {
        return tensor_real(im, type, s, 0);
    }
    for (size_t i = 0; i < count; i++) {
        values[i] = to_real(type, cursor_uint(&from.bytes, from.word_size));
        if (isnan(values[i])) {
            REJECT(im, "value %zu is NaN. Check the training, and export again", i);
        }
    }
    if (literal && count == 1) {
        return tensor_reshape(im, tensor_scalar(im, type, values[0]), s);
    }
    graph_id id = graph_constant(&im->builder, values, count);
    bool zero = s->rank == 0 && values[0] == 0;
    const tensor *t = tensor_keep(
        im, (tensor){.kind = TENSOR_REAL, .type = type, .shape = *s, .id = id, .zero = zero});
    return tensor_mark_trained(im, t, count > 1);
}

static const tensor *load_integers(importer *im, int32_t type, const shape *s, elements from)
{
    size_t count = checked_count(im, s);
    int64_t *values = importer_scratch(im, count, sizeof *values);
    for (size_t i = 0; values != NULL && i < count; i++) {
        values[i] = wrapped_integer(im, type, cursor_uint(&from.bytes, from.word_size));
    }
    return tensor_integers(im, type, s, values);
}

/* Each string becomes its position. */
static const tensor *load_text(importer *im, const Onnx__TensorProto *proto)
{
    shape s = {1, {proto->n_string_data}};
    if (proto->n_dims != 1 || proto->dims[0] != (int64_t)s.axes[0]) {
        REJECT(im, "text is supported only as a list of a classifier's labels");
    }
    return tensor_text(im, proto->string_data, checked_count(im, &s));
}

const tensor *tensor_text(importer *im, const ProtobufCBinaryData *strings, size_t count)
{
    size_t size = count;
    for (size_t i = 0; i < count; i++) {
        size += strings[i].len;
    }
    uint8_t *packed = importer_allocate(im, size, 1), *next = packed;
    int64_t *positions = importer_scratch(im, count, sizeof *positions);
    for (size_t i = 0; packed != NULL && positions != NULL && i < count; i++, next++) {
        for (size_t k = 0; k < strings[i].len; k++) {
            *next++ = strings[i].data[k] == 0 ? ' ' : strings[i].data[k];
        }
        positions[i] = (int64_t)i;
    }
    tensor out = *tensor_integers(im, ONNX_TYPE(INT64), &(shape){1, {count}}, positions);
    out.is_text = true;
    out.classes = (cursor){.next = packed, .left = size};
    return tensor_keep(im, out);
}

const tensor *tensor_load(importer *im, const Onnx__TensorProto *proto, bool literal)
{
    tensor_kind kind = describe_type(proto->data_type)->kind;
    if (proto->data_type == ONNX_TYPE(STRING)) {
        return load_text(im, proto);
    }
    if (kind == TENSOR_UNKNOWN) {
        REJECT(im,
               "ONNX data type %d is not supported. Use float16, bfloat16, float32, float64, "
               "bool or integers of 8 to 64 bits",
               (int)proto->data_type);
    }
    shape s = {0};
    for (size_t i = 0; i < proto->n_dims; i++) {
        append_axis(im, &s, proto->dims[i]);
    }
    size_t count = checked_count(im, &s);
    if (failed(im)) {
        return &no_tensor;
    }
    elements from = find_elements(im, proto, count);
    if (from.bytes.left != count * from.word_size) {
        REJECT(im, "the shape %s needs %zu values, and the file has %zu. Export the model again",
               shape_describe(&s).text, count, from.bytes.left / from.word_size);
    }
    return kind == TENSOR_REAL ? load_reals(im, proto->data_type, &s, from, literal)
                               : load_integers(im, proto->data_type, &s, from);
}
