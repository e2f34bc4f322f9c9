/* Rearranging the elements of tensors. */
#include <math.h>
#include <string.h>

#include "compiler/onnx/tensor.h"

const tensor *tensor_reshape(importer *im, const tensor *t, const shape *s)
{
    if (checked_count(im, s) != t->count) {
        REJECT(im, "the shape %s cannot become %s", shape_describe(&t->shape).text,
               shape_describe(s).text);
    }
    tensor out = *t;
    out.shape = *s;
    return tensor_keep(im, out);
}

const tensor *tensor_pick(importer *im, const tensor *t, const shape *s, const uint32_t *indices)
{
    tensor out = *t;
    out.shape = *s;
    size_t count = checked_count(im, s);
    if (t->kind != TENSOR_REAL) {
        int64_t *values = importer_allocate(im, count, sizeof *values);
        for (size_t i = 0; values != NULL && indices != NULL && i < count; i++) {
            values[i] = t->integers[indices[i]];
        }
        out.integers = values;
    } else if (count > 0) {
        out.id = graph_gather(&im->builder, t->id, indices, count);
    }
    return tensor_keep(im, out);
}

static const tensor *take_view(importer *im, const tensor *t, const shape *s, int64_t first,
                               const int64_t *strides)
{
    size_t count = checked_count(im, s);
    uint32_t *indices = importer_scratch(im, count, sizeof *indices);
    size_t position[SHAPE_MAX_RANK] = {0};
    int64_t index = first;
    for (size_t i = 0; indices != NULL && i < count; i++) {
        indices[i] = (uint32_t)index;
        for (size_t axis = s->rank; axis-- > 0;) {
            if (++position[axis] < s->axes[axis]) {
                index += strides[axis];
                break;
            }
            index -= (int64_t)(s->axes[axis] - 1) * strides[axis];
            position[axis] = 0;
        }
    }
    return tensor_pick(im, t, s, indices);
}

/* An unrolled cell transposes or slices the same weights at every step. That is done only once. */
const tensor *tensor_view(importer *im, const tensor *t, const shape *s, int64_t first,
                          const int64_t *strides)
{
    enum {
        WORTH_KEEPING = 1024
    };
    size_t count = checked_count(im, s);
    if (t->kind != TENSOR_REAL || count < WORTH_KEEPING) {
        return take_view(im, t, s, first, strides);
    }
    uint64_t key = (uint64_t)t->id << 40 ^ (uint64_t)first << 20 ^ count;
    known_view *known = &im->views[key * 0x9e3779b97f4a7c15U >> (64 - KNOWN_VIEW_BITS)];
    if (known->source == t->id && known->first == first && same_shape(&known->shape, s) &&
        memcmp(known->strides, strides, s->rank * sizeof *strides) == 0) {
        tensor out = *t;
        out.shape = *s;
        out.id = known->result;
        return tensor_keep(im, out);
    }
    const tensor *taken = take_view(im, t, s, first, strides);
    *known = (known_view){.source = t->id, .result = taken->id, .first = first, .shape = *s};
    memcpy(known->strides, strides, s->rank * sizeof *strides);
    return taken;
}

const tensor *tensor_broadcast(importer *im, const tensor *t, const shape *s)
{
    shape joint = broadcast_shapes(im, &t->shape, s);
    if (!same_shape(&joint, s)) {
        REJECT(im, "the shape %s does not broadcast to %s", shape_describe(&t->shape).text,
               shape_describe(s).text);
        return &no_tensor;
    }
    if (checked_count(im, s) == t->count) {
        return s->rank == t->shape.rank && t->count > 0 ? t : tensor_reshape(im, t, s);
    }
    int64_t strides[SHAPE_MAX_RANK] = {0};
    int64_t *own = strides + s->rank - t->shape.rank;
    shape_strides(&t->shape, own);
    for (size_t i = 0; i < t->shape.rank; i++) {
        own[i] = t->shape.axes[i] == 1 ? 0 : own[i];
    }
    return tensor_view(im, t, s, 0, strides);
}

const tensor *tensor_transpose(importer *im, const tensor *t, const size_t *order)
{
    shape s = {.rank = t->shape.rank};
    int64_t strides[SHAPE_MAX_RANK] = {0};
    bool moves = false;
    for (size_t i = 0; i < s.rank; i++) {
        s.axes[i] = t->shape.axes[order[i]];
        strides[i] = (int64_t)axes_product(&t->shape, order[i] + 1, s.rank);
        moves |= order[i] != i;
    }
    return moves ? tensor_view(im, t, &s, 0, strides) : t;
}

const tensor *tensor_swap_axes(importer *im, const tensor *t, size_t first, size_t second)
{
    size_t order[SHAPE_MAX_RANK];
    for (size_t i = 0; i < SHAPE_MAX_RANK; i++) {
        order[i] = i;
    }
    order[first] = second;
    order[second] = first;
    return tensor_transpose(im, t, order);
}

const tensor *tensor_narrow(importer *im, const tensor *t, size_t axis, size_t first, size_t length)
{
    shape s = t->shape;
    s.axes[axis] = length;
    int64_t strides[SHAPE_MAX_RANK] = {0};
    shape_strides(&t->shape, strides);
    return tensor_view(im, t, &s, (int64_t)first * strides[axis], strides);
}

const tensor *tensor_select(importer *im, const tensor *t, size_t axis, size_t position)
{
    shape s = {0};
    append_axes(im, &s, &t->shape, 0, axis);
    append_axes(im, &s, &t->shape, axis + 1, t->shape.rank);
    return tensor_reshape(im, tensor_narrow(im, t, axis, position, 1), &s);
}

const tensor *tensor_take(importer *im, const tensor *t, size_t axis, const int64_t *positions,
                          size_t count)
{
    shape s = t->shape;
    s.axes[axis] = count;
    size_t total = checked_count(im, &s);
    size_t length = t->shape.axes[axis];
    size_t inner = axes_product(&s, axis + 1, s.rank);
    uint32_t *indices = importer_scratch(im, total, sizeof *indices);
    for (size_t run = 0; indices != NULL && run * inner < total; run++) {
        size_t position = checked_position(im, positions[run % count], length, "index");
        for (size_t i = 0; i < inner; i++) {
            indices[run * inner + i] = (uint32_t)((run / count * length + position) * inner + i);
        }
    }
    return tensor_pick(im, t, &s, indices);
}

/* Joins neighbours in pairs, so that n parts cost n log n and each stays easy to reach. */
static graph_id chain_reals(importer *im, const tensor *const *parts, size_t count)
{
    graph_id *ids = importer_scratch(im, count, sizeof *ids);
    size_t left = 0;
    for (size_t i = 0; ids != NULL && i < count; i++) {
        if (parts[i]->count > 0) {
            ids[left++] = parts[i]->id;
        }
    }
    for (; left > 1; left = (left + 1) / 2) {
        for (size_t i = 0; i < left; i += 2) {
            ids[i / 2] = i + 1 < left ? graph_concat(&im->builder, ids[i], ids[i + 1]) : ids[i];
        }
    }
    return left == 0 ? 0 : ids[0];
}

const tensor *tensor_chain(importer *im, const tensor *const *parts, size_t count)
{
    if (count == 0) {
        REJECT(im, "there is nothing to join");
    }
    if (failed(im)) {
        return &no_tensor;
    }
    tensor out = {.kind = parts[0]->kind, .type = parts[0]->type, .shape = {.rank = 1}};
    for (size_t i = 0; i < count; i++) {
        out.shape.axes[0] += parts[i]->count;
        out.unrounded |= parts[i]->unrounded;
        out.doubt = fmax(out.doubt, parts[i]->doubt);
        if (parts[i]->kind != out.kind || out.kind > TENSOR_BOOLEAN) {
            REJECT(im, "its operands have different types");
        }
    }
    size_t total = checked_count(im, &out.shape);
    if (out.kind == TENSOR_REAL) {
        out.id = chain_reals(im, parts, count);
        return tensor_keep(im, out);
    }
    int64_t *next = importer_allocate(im, total, sizeof *next);
    out.integers = next;
    for (size_t i = 0; next != NULL && i < count; i++) {
        memcpy(next, parts[i]->integers, parts[i]->count * sizeof *next);
        next += parts[i]->count;
    }
    return tensor_keep(im, out);
}

/* Each part supplies a run of elements for every position on the axes before `axis`. */
static const tensor *interleave(importer *im, const tensor *const *parts, size_t count,
                                const shape *s, size_t axis)
{
    const tensor *chain = tensor_chain(im, parts, count);
    size_t outer = axes_product(s, 0, axis);
    if (outer <= 1 || chain->count == 0) {
        return tensor_reshape(im, chain, s);
    }
    uint32_t *indices = importer_scratch(im, chain->count, sizeof *indices);
    size_t width = chain->count / outer;
    size_t column = 0;
    for (size_t part = 0; indices != NULL && part < count; part++) {
        size_t run = parts[part]->count / outer;
        for (size_t i = 0; i < parts[part]->count; i++) {
            indices[i / run * width + column + i % run] = (uint32_t)(column * outer + i);
        }
        column += run;
    }
    return tensor_pick(im, chain, s, indices);
}

/* The parts' common shape, in which `axis`, if there is one, has the sum of their lengths. */
static shape joined_shape(importer *im, const tensor *const *parts, size_t count, size_t axis)
{
    shape s = parts[0]->shape;
    for (size_t part = 1; part < count; part++) {
        const shape *other = &parts[part]->shape;
        bool fits = other->rank == s.rank;
        for (size_t i = 0; fits && i < s.rank; i++) {
            fits = i == axis || other->axes[i] == s.axes[i];
            s.axes[i] += i == axis ? other->axes[i] : 0;
        }
        if (!fits) {
            REJECT(im, "the shapes %s and %s cannot be joined",
                   shape_describe(&parts[0]->shape).text, shape_describe(other).text);
        }
    }
    return s;
}

const tensor *tensor_concat(importer *im, const tensor *const *parts, size_t count, int64_t axis)
{
    if (count == 0 || failed(im)) {
        return tensor_chain(im, parts, count);
    }
    size_t along = checked_position(im, axis, parts[0]->shape.rank, "axis");
    shape s = joined_shape(im, parts, count, along);
    return interleave(im, parts, count, &s, along);
}

const tensor *tensor_stack(importer *im, const tensor *const *parts, size_t count, int64_t axis)
{
    if (count == 0 || failed(im)) {
        return tensor_chain(im, parts, count);
    }
    shape each = joined_shape(im, parts, count, SHAPE_MAX_RANK);
    size_t along = checked_position(im, axis, each.rank + 1, "axis");
    shape s = {0};
    append_axes(im, &s, &each, 0, along);
    append_axis(im, &s, (int64_t)count);
    append_axes(im, &s, &each, along, each.rank);
    return interleave(im, parts, count, &s, along);
}
