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

static const tensor *pick_strided(importer *im, const tensor *t, const shape *s, int64_t first,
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

/* False if it needs more axes than a view has. */
static bool make_view(const shape *s, int64_t first, const int64_t *strides, view *v)
{
    *v = (view){.first = (uint64_t)first, .rank = 1, .axes = {{1, 1}}};
    for (size_t i = 0; i < s->rank; i++) {
        if (v->rank == VIEW_MAX_RANK) {
            return false;
        }
        v->axes[v->rank++] = (view_axis){s->axes[i], strides[i]};
        *v = view_simplify(v);
    }
    return true;
}

const tensor *tensor_view(importer *im, const tensor *t, const shape *s, int64_t first,
                          const int64_t *strides)
{
    view v;
    if (t->kind != TENSOR_REAL || checked_count(im, s) == 0 || !make_view(s, first, strides, &v)) {
        return pick_strided(im, t, s, first, strides);
    }
    tensor out = *t;
    out.shape = *s;
    out.id = graph_view(&im->builder, t->id, &v);
    return tensor_keep(im, out);
}

const tensor *tensor_by_channel(importer *im, const tensor *t, size_t rank)
{
    shape s = {1, {t->count}};
    while (s.rank + 1 < rank) {
        s.axes[s.rank++] = 1;
    }
    return tensor_reshape(im, t, &s);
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

const tensor *tensor_move_last(importer *im, const tensor *t, uint64_t axes)
{
    size_t order[SHAPE_MAX_RANK] = {0};
    size_t placed = 0;
    for (uint64_t chosen = 0; chosen <= 1; chosen++) {
        for (size_t i = 0; i < t->shape.rank; i++) {
            if ((axes >> i & 1) == chosen) {
                order[placed++] = i;
            }
        }
    }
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

/* Whether the positions are evenly spaced, and all from 0 to `length` - 1. */
static bool is_progression(const int64_t *positions, size_t count, size_t length)
{
    for (size_t i = 0; i < count; i++) {
        if ((uint64_t)positions[i] >= length ||
            (i > 1 && positions[i] - positions[i - 1] != positions[1] - positions[0])) {
            return false;
        }
    }
    return true;
}

const tensor *tensor_take(importer *im, const tensor *t, size_t axis, const int64_t *positions,
                          size_t count)
{
    shape s = t->shape;
    s.axes[axis] = count;
    size_t total = checked_count(im, &s);
    size_t length = t->shape.axes[axis];
    size_t inner = axes_product(&s, axis + 1, s.rank);
    if (total > 0 && is_progression(positions, count, length)) {
        int64_t strides[SHAPE_MAX_RANK] = {0};
        shape_strides(&t->shape, strides);
        strides[axis] *= count > 1 ? positions[1] - positions[0] : 0;
        return tensor_view(im, t, &s, positions[0] * (int64_t)inner, strides);
    }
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
static graph_id join_reals(importer *im, const tensor *const *parts, size_t count, size_t rows)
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
            ids[i / 2] =
                i + 1 < left ? graph_concat_rows(&im->builder, ids[i], ids[i + 1], rows) : ids[i];
        }
    }
    return left == 0 ? 0 : ids[0];
}

/* Constant integers enter the graph beside integers that are in it. */
static const tensor *const *join_kinds(importer *im, const tensor *const *parts, size_t count)
{
    const tensor *partner = NULL;
    for (size_t i = 0; i < count; i++) {
        partner =
            parts[i]->kind == TENSOR_REAL && tensor_is_integral(parts[i]) ? parts[i] : partner;
    }
    const tensor **joined = partner ? importer_allocate(im, count, sizeof(const tensor *)) : NULL;
    for (size_t i = 0; joined != NULL && i < count; i++) {
        joined[i] = tensor_beside(im, parts[i], partner);
    }
    return joined != NULL ? joined : parts;
}

/* Matrices of `rows` rows, side by side, as a list. */
static const tensor *join(importer *im, const tensor *const *parts, size_t count, size_t rows)
{
    if (count == 0) {
        REJECT(im, "there is nothing to join");
    }
    if (failed(im)) {
        return &no_tensor;
    }
    parts = join_kinds(im, parts, count);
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
        out.id = join_reals(im, parts, count, rows);
        return tensor_keep(im, out);
    }
    int64_t *next = importer_allocate(im, total, sizeof *next);
    out.integers = next;
    for (size_t row = 0; next != NULL && total > 0 && row < rows; row++) {
        for (size_t i = 0; i < count && graph_spend(&im->builder, 0, 1); i++) {
            size_t width = parts[i]->count / rows;
            memcpy(next, parts[i]->integers + row * width, width * sizeof *next);
            next += width;
        }
    }
    return tensor_keep(im, out);
}

const tensor *tensor_chain(importer *im, const tensor *const *parts, size_t count)
{
    return join(im, parts, count, 1);
}

/* Each part supplies a run of elements for every position on the axes before `axis`. */
static const tensor *interleave(importer *im, const tensor *const *parts, size_t count,
                                const shape *s, size_t axis)
{
    return tensor_reshape(im, join(im, parts, count, axes_product(s, 0, axis)), s);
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
