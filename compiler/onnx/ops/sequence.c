/* ONNX sequences, which is how exporters write Python lists of tensors. */
#include "compiler/onnx/call.h"

static const tensor *sequence_of(importer *im, const tensor *const *items, size_t count)
{
    return tensor_keep(im, (tensor){.kind = TENSOR_SEQUENCE, .items = items, .count = count});
}

static const tensor *sequence_input(const call *c)
{
    if (c->in[0]->kind != TENSOR_SEQUENCE) {
        REJECT(c->im, "its input 1 is not a sequence");
        return &no_tensor;
    }
    return c->in[0];
}

static void run_construct(const call *c)
{
    (void)all_present(c, 0);
    c->out[0] = sequence_of(c->im, c->in, c->proto->n_input);
}

static void run_insert(const call *c)
{
    const tensor *list = sequence_input(c);
    int64_t wanted = single_integer(c->im, c->in[2], (int64_t)list->count);
    size_t position = wanted == (int64_t)list->count
                          ? list->count
                          : checked_position(c->im, wanted, list->count, "position");
    if (c->in[1]->kind == TENSOR_SEQUENCE) {
        REJECT(c->im, "its input 2 is a sequence");
    }
    const tensor **items = importer_allocate(c->im, list->count + 1, sizeof(const tensor *));
    for (size_t i = 0; items != NULL && i <= list->count; i++) {
        items[i] = i == position ? c->in[1] : list->items[i - (i > position)];
    }
    c->out[0] = sequence_of(c->im, items, list->count + 1);
}

static void run_at(const call *c)
{
    const tensor *list = sequence_input(c);
    size_t position =
        checked_position(c->im, single_integer(c->im, c->in[1], 0), list->count, "position");
    c->out[0] = failed(c->im) ? &no_tensor : list->items[position];
}

static void run_length(const call *c)
{
    int64_t length = (int64_t)sequence_input(c)->count;
    c->out[0] = tensor_integers(c->im, ONNX_TYPE(INT64), &(shape){0}, &length);
}

static void run_join(const call *c)
{
    const tensor *list = sequence_input(c);
    int64_t axis = integer_attribute(c, "axis", 0);
    c->out[0] = integer_attribute(c, "new_axis", 0) != 0
                    ? tensor_stack(c->im, list->items, list->count, axis)
                    : tensor_concat(c->im, list->items, list->count, axis);
}

static void run_split(const call *c)
{
    importer *im = c->im;
    const tensor *t = c->in[0];
    size_t axis = axis_attribute(c, 0, t->shape.rank);
    size_t total = t->shape.axes[axis];
    integer_list lengths = list_input(c, 1);
    bool listed = lengths.present && c->in[1]->shape.rank > 0;
    int64_t each = listed ? 1 : single_integer(im, c->in[1], 1);
    if (each < 1) {
        REJECT(im, "its parts must have a positive length");
        return;
    }
    /* ONNX ignores keepdims beside any `split`, and ONNX Runtime only beside a list. */
    bool drops_axis =
        !listed && (each == 1 || total == 1) && integer_attribute(c, "keepdims", 1) == 0;
    size_t count = listed ? lengths.count : (total + (size_t)each - 1) / (size_t)each;
    const tensor **items = importer_allocate(im, count, sizeof(const tensor *));
    size_t first = 0;
    size_t made = 0;
    for (; items != NULL && made < count && !failed(im); made++) {
        size_t length = listed ? (size_t)lengths.values[made] : (size_t)each;
        if (length > total - first && listed) {
            break;
        }
        length = length > total - first ? total - first : length;
        items[made] = drops_axis ? tensor_select(im, t, axis, first)
                                 : tensor_narrow(im, t, axis, first, length);
        first += length;
    }
    if (made != count || first != total) {
        REJECT(im, "its %zu parts do not add up to an axis of length %zu", count, total);
    }
    c->out[0] = sequence_of(im, items, count);
}

const onnx_operator sequence_operators[] = {
    {"SequenceEmpty", run_construct, .attributes = "dtype"},
    {"SequenceConstruct", run_construct, .required = 1},
    {"SequenceInsert", run_insert, .required = 2, .takes_sequences = true},
    {"SequenceAt", run_at, .required = 2, .takes_sequences = true},
    {"SequenceLength", run_length, .required = 1, .takes_sequences = true},
    {"ConcatFromSequence", run_join, .required = 1, .attributes = "axis new_axis",
     .takes_sequences = true},
    {"SplitToSequence", run_split, .required = 1, .attributes = "axis keepdims"},
    {0},
};
