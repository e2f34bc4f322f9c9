/* Checked shapes, and making tensors. */
#include "compiler/onnx/tensor.h"

#include <inttypes.h>
#include <string.h>

const tensor no_tensor = {.kind = TENSOR_UNKNOWN};

size_t checked_count(importer *im, const shape *s)
{
    /* An empty axis does not excuse the others, since loops run over them. */
    size_t bound = 1;
    for (size_t i = 0; i < s->rank; i++) {
        size_t length = s->axes[i] == 0 ? 1 : s->axes[i];
        if (length > GRAPH_MAX_COUNT / bound) {
            EXCEED(im, "the shape %s passes the limit of %d values in a tensor",
                   shape_describe(s).text, GRAPH_MAX_COUNT);
            return 0;
        }
        bound *= length;
    }
    return failed(im) ? 0 : axes_product(s, 0, s->rank);
}

void append_axis(importer *im, shape *s, int64_t length)
{
    if (s->rank == SHAPE_MAX_RANK) {
        EXCEED(im, "a tensor passes the limit of %d axes", SHAPE_MAX_RANK);
    } else if (length < 0) {
        REJECT(im, "an axis cannot have the length %" PRId64, length);
    } else {
        s->axes[s->rank++] = (size_t)length;
    }
}

void append_axes(importer *im, shape *s, const shape *from, size_t first, size_t end)
{
    for (size_t i = first; i < end; i++) {
        append_axis(im, s, (int64_t)from->axes[i]);
    }
}

size_t axes_product(const shape *s, size_t first, size_t end)
{
    size_t product = 1;
    for (size_t i = first; i < end; i++) {
        product *= s->axes[i];
    }
    return product;
}

void shape_strides(const shape *s, int64_t *strides)
{
    for (size_t i = 0; i < s->rank; i++) {
        strides[i] = (int64_t)axes_product(s, i + 1, s->rank);
    }
}

size_t checked_position(importer *im, int64_t position, size_t length, const char *what)
{
    if (position < -(int64_t)length || position >= (int64_t)length) {
        REJECT(im, "%s %" PRId64 " is out of range: there are %zu", what, position, length);
        return 0;
    }
    return (size_t)(position < 0 ? position + (int64_t)length : position);
}

bool same_shape(const shape *x, const shape *y)
{
    return x->rank == y->rank && memcmp(x->axes, y->axes, x->rank * sizeof *x->axes) == 0;
}

shape broadcast_shapes(importer *im, const shape *x, const shape *y)
{
    const shape *shorter = x->rank < y->rank ? x : y;
    shape out = x->rank < y->rank ? *y : *x;
    for (size_t i = 0; i < shorter->rank; i++) {
        size_t *length = &out.axes[out.rank - shorter->rank + i];
        if (*length == 1) {
            *length = shorter->axes[i];
        } else if (shorter->axes[i] != 1 && shorter->axes[i] != *length) {
            REJECT(im, "the shapes %s and %s do not broadcast", shape_describe(x).text,
                   shape_describe(y).text);
        }
    }
    return out;
}

const tensor *tensor_keep(importer *im, tensor t)
{
    if (t.kind != TENSOR_SEQUENCE) {
        t.count = checked_count(im, &t.shape);
    }
    tensor *kept = importer_allocate(im, 1, sizeof *kept);
    if (kept == NULL) {
        return &no_tensor;
    }
    if (t.kind == TENSOR_REAL) {
        t.varies = t.count > 0 && im->builder.graph.nodes[t.id].values == NULL;
    }
    *kept = t;
    return kept;
}

const tensor *tensor_real(importer *im, int32_t type, const shape *s, graph_id id)
{
    return tensor_keep(im, (tensor){.kind = TENSOR_REAL, .type = type, .shape = *s, .id = id});
}

const tensor *tensor_literal(importer *im, double value)
{
    graph_id id = graph_literal(&im->builder, value);
    return tensor_keep(im, (tensor){.kind = TENSOR_REAL, .id = id, .zero = value == 0});
}

const tensor *tensor_scalar(importer *im, int32_t type, double value)
{
    tensor typed = *tensor_literal(im, value);
    typed.type = type;
    return tensor_keep(im, typed);
}

const tensor *tensor_integers(importer *im, int32_t type, const shape *s, const int64_t *values)
{
    size_t count = checked_count(im, s);
    int64_t *copy = importer_allocate(im, count, sizeof *copy);
    if (copy != NULL && count > 0) {
        memcpy(copy, values, count * sizeof *copy);
    }
    tensor_kind kind = type == ONNX_TYPE(BOOL) ? TENSOR_BOOLEAN : TENSOR_INTEGER;
    return tensor_keep(im, (tensor){.kind = kind, .type = type, .shape = *s, .integers = copy});
}

double tensor_value(const importer *im, const tensor *t, size_t i)
{
    if (t->kind == TENSOR_REAL) {
        return im->builder.graph.nodes[t->id].values[i];
    }
    return (double)t->integers[i];
}
