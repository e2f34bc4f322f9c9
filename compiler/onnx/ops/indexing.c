/* Operators that choose elements by indices or conditions. */
#include "compiler/onnx/call.h"
#include "compiler/onnx/nonlinear/nonlinear.h"

static void run_gather(const call *c)
{
    importer *im = c->im;
    const tensor *t = c->in[0];
    size_t axis = axis_attribute(c, 0, t->shape.rank);
    shape s = {0};
    append_axes(im, &s, &t->shape, 0, axis);
    append_axes(im, &s, &c->in[1]->shape, 0, c->in[1]->shape.rank);
    append_axes(im, &s, &t->shape, axis + 1, t->shape.rank);
    if (c->in[1]->varies) {
        c->out[0] = tensor_reshape(im, tensor_look_up(im, t, axis, c->in[1]), &s);
        return;
    }
    integer_list positions = list_input(c, 1);
    c->out[0] = tensor_reshape(im, tensor_take(im, t, axis, positions.values, positions.count), &s);
}

/* The elements that the indices of GatherElements and ScatterElements name. NULL on failure. */
static const uint32_t *locate_elements(const call *c)
{
    importer *im = c->im;
    const shape *from = &c->in[0]->shape;
    const shape *s = &c->in[1]->shape;
    size_t axis = axis_attribute(c, 0, from->rank);
    integer_list positions = list_input(c, 1);
    if (s->rank != from->rank) {
        REJECT(im, "its data and its indices differ in rank");
    }
    int64_t strides[SHAPE_MAX_RANK] = {0};
    shape_strides(from, strides);
    uint32_t *indices = importer_allocate(im, positions.count, sizeof *indices);
    for (size_t i = 0; indices != NULL && i < positions.count; i++) {
        size_t index = 0;
        for (size_t k = s->rank, rest = i; k-- > 0; rest /= s->axes[k]) {
            int64_t position = k == axis ? positions.values[i] : (int64_t)(rest % s->axes[k]);
            index += checked_position(im, position, from->axes[k], "index") * (size_t)strides[k];
        }
        indices[i] = (uint32_t)index;
    }
    return failed(im) ? NULL : indices;
}

static void run_gather_elements(const call *c)
{
    c->out[0] = tensor_pick(c->im, c->in[0], &c->in[1]->shape, locate_elements(c));
}

/* The elements that the index tuples of GatherND and ScatterND name, and their shape. NULL on
 * failure. */
static const uint32_t *locate_tuples(const call *c, shape *s)
{
    importer *im = c->im;
    const shape *from = &c->in[0]->shape;
    const shape *tuples = &c->in[1]->shape;
    integer_list positions = list_input(c, 1);
    size_t depth = tuples->rank == 0 ? 0 : tuples->axes[tuples->rank - 1];
    if (depth == 0 || depth > from->rank || !positions.present) {
        REJECT(im, "indices of shape %s do not fit data of shape %s", shape_describe(tuples).text,
               shape_describe(from).text);
        return NULL;
    }
    append_axes(im, s, tuples, 0, tuples->rank - 1);
    append_axes(im, s, from, depth, from->rank);
    size_t inner = axes_product(from, depth, from->rank);
    uint32_t *indices = importer_allocate(im, checked_count(im, s), sizeof *indices);
    for (size_t tuple = 0; indices != NULL && tuple < positions.count / depth; tuple++) {
        size_t row = 0;
        for (size_t k = 0; k < depth; k++) {
            int64_t position = positions.values[tuple * depth + k];
            row = row * from->axes[k] + checked_position(im, position, from->axes[k], "index");
        }
        for (size_t i = 0; i < inner; i++) {
            indices[tuple * inner + i] = (uint32_t)(row * inner + i);
        }
    }
    return failed(im) ? NULL : indices;
}

static void run_gather_nd(const call *c)
{
    shape s = {0};
    const uint32_t *indices = locate_tuples(c, &s);
    c->out[0] = tensor_pick(c->im, c->in[0], &s, indices);
}

static void run_scatter(const call *c)
{
    importer *im = c->im;
    const tensor *t = c->in[0];
    bool has_tuples = c->op->variant;
    shape s = has_tuples ? (shape){0} : c->in[1]->shape;
    const uint32_t *targets = has_tuples ? locate_tuples(c, &s) : locate_elements(c);
    const tensor *updates = tensor_reshape(im, c->in[2], &s);
    const tensor *both = tensor_chain(im, (const tensor *[]){t, updates}, 2);
    uint32_t *indices = importer_scratch(im, t->count, sizeof *indices);
    if (targets == NULL || indices == NULL) {
        return;
    }
    for (size_t i = 0; i < t->count; i++) {
        indices[i] = (uint32_t)i;
    }
    for (size_t i = 0; i < updates->count; i++) {
        indices[targets[i]] = (uint32_t)(t->count + i);
    }
    c->out[0] = tensor_pick(im, both, &t->shape, indices);
}

static const char *object_to_batch_axes(const Onnx__NodeProto *proto)
{
    const Onnx__AttributeProto *axes = find_attribute(proto, "batch_dims");
    return axes != NULL && axes->i != 0 ? "with batch_dims; use Gather or GatherElements" : NULL;
}

static const char *object_to_reduction(const Onnx__NodeProto *proto)
{
    const Onnx__AttributeProto *reduction = find_attribute(proto, "reduction");
    return reduction != NULL && !spells(reduction->s, "none")
               ? "with a reduction; write it as a product with a matrix"
               : NULL;
}

static void run_where(const call *c)
{
    importer *im = c->im;
    if (c->in[0]->varies) {
        c->out[0] = tensor_where(im, c->in[0], c->in[1], c->in[2]);
        return;
    }
    (void)list_input(c, 0);
    shape s = broadcast_shapes(im, &c->in[1]->shape, &c->in[2]->shape);
    s = broadcast_shapes(im, &c->in[0]->shape, &s);
    const tensor *condition = tensor_broadcast(im, c->in[0], &s);
    const tensor *parts[] = {tensor_broadcast(im, c->in[1], &s),
                             tensor_broadcast(im, c->in[2], &s)};
    const tensor *both = tensor_chain(im, parts, 2);
    uint32_t *indices = importer_scratch(im, condition->count, sizeof *indices);
    for (size_t i = 0; indices != NULL && i < condition->count; i++) {
        indices[i] = (uint32_t)(condition->integers[i] != 0 ? i : condition->count + i);
    }
    c->out[0] = tensor_pick(im, both, &s, indices);
}

static void run_triangle(const call *c)
{
    importer *im = c->im;
    const tensor *t = tensor_in_graph(im, c->in[0]);
    int64_t diagonal = single_integer(im, c->in[1], 0);
    bool upper = flag_attribute(c, "upper", true);
    if (t->shape.rank < 2) {
        REJECT(im, "its operand must be a matrix, or several");
        return;
    }
    size_t rows = t->shape.axes[t->shape.rank - 2], columns = t->shape.axes[t->shape.rank - 1];
    const tensor *both = tensor_chain(im, (const tensor *[]){t, tensor_whole(im, 0)}, 2);
    uint32_t *indices = importer_scratch(im, t->count, sizeof *indices);
    for (size_t i = 0; indices != NULL && i < t->count; i++) {
        int64_t own = (int64_t)(i % columns) - (int64_t)(i / columns % rows);
        indices[i] = (uint32_t)((upper ? own >= diagonal : own <= diagonal) ? i : t->count);
    }
    c->out[0] = tensor_pick(im, both, &t->shape, indices);
}

static void run_reverse_sequence(const call *c)
{
    importer *im = c->im;
    const tensor *t = c->in[0];
    size_t time_axis = checked_position(im, integer_attribute(c, "time_axis", 0), 2, "axis");
    size_t batch_axis = checked_position(im, integer_attribute(c, "batch_axis", 1), 2, "axis");
    integer_list lengths = list_input(c, 1);
    if (t->shape.rank < 2 || time_axis == batch_axis ||
        lengths.count != t->shape.axes[batch_axis]) {
        REJECT(im, "it needs a time axis, a batch axis and a length for each sequence");
        return;
    }
    size_t steps = t->shape.axes[time_axis];
    int64_t strides[SHAPE_MAX_RANK] = {0};
    shape_strides(&t->shape, strides);
    size_t stride = (size_t)strides[time_axis];
    uint32_t *indices = importer_scratch(im, t->count, sizeof *indices);
    for (size_t i = 0; indices != NULL && i < t->count; i++) {
        size_t step = i / stride % steps;
        size_t length = (size_t)lengths.values[i / (size_t)strides[batch_axis] % lengths.count];
        if (length > steps) {
            REJECT(im, "a sequence's length is not from 0 to %zu", steps);
        }
        indices[i] = (uint32_t)(step < length ? i + (length - 1 - 2 * step) * stride : i);
    }
    c->out[0] = tensor_pick(im, t, &t->shape, indices);
}

#define SCATTER                                                                \
    run_scatter, .required = 3, .attributes = "axis reduction", .constant = 2, \
                 .objection = object_to_reduction, .note = "No reduction"

const onnx_operator indexing_operators[] = {
    {"Gather", run_gather, .required = 2, .attributes = "axis", .takes_text = true,
     .note = "A private index must not be negative"},
    {"GatherElements", run_gather_elements, .required = 2, .attributes = "axis", .constant = 2},
    {"GatherND", run_gather_nd, .required = 2, .attributes = "batch_dims", .constant = 2,
     .objection = object_to_batch_axes},
    {"ScatterND", SCATTER, .variant = true},
    {"ScatterElements", SCATTER},
    {"Scatter", SCATTER},
    {"Trilu", run_triangle, .required = 1, .attributes = "upper", .constant = 2},
    {"Where", run_where, .required = 3},
    {"ReverseSequence", run_reverse_sequence, .required = 2, .attributes = "batch_axis time_axis"},
    {0},
};
