/* Integers and booleans that depend on the inputs, and the constants that meet them. */
#include <math.h>

#include "compiler/onnx/rounding.h"

#define MOST_WHOLE_SCALAR 0x1p24

bool tensor_is_integral(const tensor *t)
{
    tensor_kind kind = describe_type(t->type)->kind;
    return kind == TENSOR_INTEGER || kind == TENSOR_BOOLEAN;
}

bool tensor_is_whole(const importer *im, const tensor *t)
{
    return !failed(im) && t->kind == TENSOR_REAL && t->count > 0 &&
           im->builder.graph.nodes[t->id].is_whole;
}

const tensor *tensor_whole(importer *im, double value)
{
    graph_id id = graph_whole(&im->builder, &value, 1);
    return tensor_keep(im, (tensor){.kind = TENSOR_REAL, .id = id, .zero = value == 0});
}

const tensor *tensor_in_graph(importer *im, const tensor *t)
{
    if (t->kind != TENSOR_INTEGER && t->kind != TENSOR_BOOLEAN) {
        return t;
    }
    double *reals = importer_scratch(im, t->count, sizeof *reals);
    for (size_t i = 0; reals != NULL && i < t->count; i++) {
        reals[i] = (double)t->integers[i];
    }
    tensor out = *t;
    out.kind = TENSOR_REAL;
    out.integers = NULL;
    out.id = reals == NULL || t->count == 0 ? 0 : graph_whole(&im->builder, reals, t->count);
    return tensor_keep(im, out);
}

const tensor *tensor_beside(importer *im, const tensor *t, const tensor *partner)
{
    if (t->kind != TENSOR_REAL) {
        return partner->kind == TENSOR_REAL && tensor_is_integral(partner) ? tensor_in_graph(im, t)
                                                                           : t;
    }
    if (t->varies || t->count != 1 || !tensor_is_whole(im, partner) || tensor_is_whole(im, t) ||
        tensor_is_trained(im, t)) {
        return t;
    }
    double value = tensor_value(im, t, 0);
    if (value != floor(value) || fabs(value) > MOST_WHOLE_SCALAR) {
        return t;
    }
    tensor out = *t;
    out.id = tensor_whole(im, value)->id;
    return tensor_keep(im, out);
}

const tensor *tensor_typed(importer *im, const tensor *t, int32_t type)
{
    tensor out = *t;
    out.type = type;
    return tensor_keep(im, out);
}

const tensor *tensor_checked(importer *im, const tensor *t, const tensor *faults)
{
    if (failed(im) || t->count == 0 || faults->count == 0) {
        return t;
    }
    for (size_t i = 0; !faults->varies && i < faults->count; i++) {
        if (tensor_value(im, faults, i) != 0) {
            REJECT(im, "it has no finite result, whatever the input");
        }
    }
    tensor out = *t;
    out.id = faults->varies ? graph_check(&im->builder, t->id, faults->id) : t->id;
    return tensor_keep(im, out);
}

const tensor *tensor_within(importer *im, const tensor *t, double low, double high)
{
    const tensor *under = tensor_binary(im, GRAPH_LESS, t, tensor_whole(im, low));
    const tensor *over = tensor_binary(im, GRAPH_LESS, tensor_whole(im, high), t);
    return tensor_checked(im, t, tensor_binary(im, GRAPH_ADD, under, over));
}

static const tensor *leave_graph(importer *im, const tensor *t)
{
    tensor_note_revealed(im, t);
    int64_t *integers = importer_allocate(im, t->count, sizeof *integers);
    for (size_t i = 0; integers != NULL && i < t->count; i++) {
        double value = tensor_value(im, t, i);
        if (!(fabs(value) < 0x1p53)) {
            REJECT(im, "an index is out of range, or an integer reaches 2^53");
            break;
        }
        integers[i] = wrap_to_type(t->type, (uint64_t)(int64_t)value);
    }
    return tensor_keep(im, (tensor){.kind = describe_type(t->type)->kind,
                                    .type = t->type,
                                    .shape = t->shape,
                                    .integers = integers,
                                    .is_text = t->is_text,
                                    .classes = t->classes});
}

/* An int64 cannot overflow, since range analysis refuses far smaller integers. */
static const tensor *check_overflow(importer *im, const tensor *t)
{
    const data_type *type = describe_type(t->type);
    graph_op op = im->builder.graph.nodes[t->id].op;
    if (type->kind == TENSOR_BOOLEAN || t->type == ONNX_TYPE(INT64) || graph_is_move(op) ||
        op == GRAPH_INPUT || op == GRAPH_CHECK) {
        return t;
    }
    return tensor_within(im, t, lowest_integer(t->type), highest_integer(t->type));
}

const tensor *tensor_settle(importer *im, const tensor *t)
{
    im->builder.graph.has_half_floats |=
        t->varies && (t->type == ONNX_TYPE(FLOAT16) || t->type == ONNX_TYPE(BFLOAT16));
    if (failed(im) || t->kind != TENSOR_REAL || !tensor_is_integral(t)) {
        return tensor_round(im, t);
    }
    if (t->varies && !tensor_is_whole(im, t)) {
        REJECT(im, "it would round private integers. Cast them to a floating-point type first");
        return t;
    }
    return t->varies ? check_overflow(im, t) : leave_graph(im, t);
}
