/* Operators that keep every element, and change the shape, the order or the number of copies. */
#include "compiler/onnx/call.h"

/* Before this one, ONNX Runtime gives a mask that is all false. */
enum {
    DROPOUT_TRUE_MASK_OPSET = 12
};

static void run_identity(const call *c)
{
    c->out[0] = c->in[0];
}

static void run_dropout(const call *c)
{
    if (single_integer(c->im, c->in[2], 0) != 0) {
        refuse(c->im, c->proto, "in training mode; export the model for inference");
        return;
    }
    c->out[0] = c->in[0];
    if (c->proto->n_output > 1) {
        int64_t keeps = c->im->opset >= DROPOUT_TRUE_MASK_OPSET;
        const tensor *kept = tensor_integers(c->im, ONNX_TYPE(BOOL), &(shape){0}, &keeps);
        c->out[1] = tensor_broadcast(c->im, kept, &c->in[0]->shape);
    }
}

static void run_reshape(const call *c)
{
    const tensor *t = c->in[0];
    integer_list lengths = list_input(c, 1);
    bool zero_copies = !flag_attribute(c, "allowzero", false);
    shape s = {0};
    size_t *open = NULL;
    for (size_t i = 0; i < lengths.count && !failed(c->im); i++) {
        int64_t length = lengths.values[i];
        if (length == 0 && zero_copies && i < t->shape.rank) {
            length = (int64_t)t->shape.axes[i];
        } else if (length == -1 && open == NULL) {
            length = 1;
            open = &s.axes[i];
        }
        append_axis(c->im, &s, length);
    }
    size_t known = checked_count(c->im, &s);
    if (open != NULL && known != 0) {
        *open = t->count / known;
    }
    c->out[0] = tensor_reshape(c->im, t, &s);
}

static void run_flatten(const call *c)
{
    const shape *from = &c->in[0]->shape;
    bool at_end = integer_attribute(c, "axis", 1) == (int64_t)from->rank;
    size_t axis = at_end ? from->rank : axis_attribute(c, 1, from->rank);
    shape s = {2, {axes_product(from, 0, axis), axes_product(from, axis, from->rank)}};
    c->out[0] = tensor_reshape(c->im, c->in[0], &s);
}

static void run_squeeze(const call *c)
{
    const shape *from = &c->in[0]->shape;
    integer_list listed = list_argument(c, "axes", 1);
    uint64_t axes = axis_set(c->im, listed, from->rank);
    shape s = {0};
    for (size_t i = 0; i < from->rank; i++) {
        if (listed.count == 0 ? from->axes[i] != 1 : (axes >> i & 1) == 0) {
            append_axis(c->im, &s, (int64_t)from->axes[i]);
        }
    }
    c->out[0] = tensor_reshape(c->im, c->in[0], &s);
}

static void run_unsqueeze(const call *c)
{
    const shape *from = &c->in[0]->shape;
    integer_list listed = list_argument(c, "axes", 1);
    size_t rank = from->rank + listed.count;
    if (rank > SHAPE_MAX_RANK) {
        EXCEED(c->im, "its result passes the limit of %d axes", SHAPE_MAX_RANK);
        return;
    }
    uint64_t axes = axis_set(c->im, listed, rank);
    shape s = {.rank = rank};
    for (size_t i = 0, next = 0; i < rank; i++) {
        s.axes[i] = (axes >> i & 1) != 0 ? 1 : from->axes[next++];
    }
    c->out[0] = tensor_reshape(c->im, c->in[0], &s);
}

static void run_transpose(const call *c)
{
    size_t rank = c->in[0]->shape.rank;
    integer_list listed = list_attribute(c, "perm");
    if (listed.present && axis_set(c->im, listed, rank) + 1 != UINT64_C(1) << rank) {
        REJECT(c->im, "its perm does not name each of the %zu axes", rank);
    }
    size_t order[SHAPE_MAX_RANK] = {0};
    for (size_t i = 0; i < rank && !failed(c->im); i++) {
        order[i] =
            listed.present ? checked_position(c->im, listed.values[i], rank, "axis") : rank - 1 - i;
    }
    c->out[0] = tensor_transpose(c->im, c->in[0], order);
}

static void run_expand(const call *c)
{
    shape wanted = shape_input(c, 1);
    shape s = broadcast_shapes(c->im, &c->in[0]->shape, &wanted);
    c->out[0] = tensor_broadcast(c->im, c->in[0], &s);
}

static void run_tile(const call *c)
{
    const tensor *t = c->in[0];
    shape repeats = shape_input(c, 1);
    if (repeats.rank != t->shape.rank) {
        REJECT(c->im, "it needs one count for each of the %zu axes", t->shape.rank);
    }
    for (size_t i = 0; i < repeats.rank; i++) {
        shape s = t->shape;
        size_t inner = axes_product(&s, i, s.rank);
        shape copies = {3, {axes_product(&s, 0, i), repeats.axes[i], inner}};
        s.axes[i] *= repeats.axes[i];
        t = tensor_view(c->im, t, &copies, 0, (const int64_t[]){(int64_t)inner, 0, 1});
        t = tensor_reshape(c->im, t, &s);
    }
    c->out[0] = t;
}

static void run_concat(const call *c)
{
    (void)all_present(c, 0);
    c->out[0] = tensor_concat(c->im, c->in, c->proto->n_input, integer_attribute(c, "axis", 0));
}

/* Both ways, each block of the image trades places with some of the channels. */
static void run_blocks(const call *c)
{
    static const char *const modes[] = {"DCR", "CRD", NULL};
    importer *im = c->im;
    const tensor *t = c->in[0];
    const size_t *from = t->shape.axes;
    bool to_space = c->op->variant, channels_first = choice_attribute(c, "mode", modes);
    size_t side = (size_t)integer_attribute(c, "blocksize", 0);
    if (t->shape.rank != 4 || side < 1 || side > GRAPH_MAX_COUNT ||
        (to_space ? from[1] % (side * side) : from[2] % side + from[3] % side) != 0) {
        REJECT(im, "its blocks do not fit the shape %s", shape_describe(&t->shape).text);
        return;
    }
    size_t channels = to_space ? from[1] / (side * side) : from[1];
    size_t height = to_space ? from[2] : from[2] / side,
           width = to_space ? from[3] : from[3] / side;
    /* Axis i of the image in blocks is axis `order[i]` of the deep form. */
    static const size_t orders[2][SHAPE_MAX_RANK] = {{0, 3, 4, 1, 5, 2}, {0, 1, 4, 2, 5, 3}};
    const size_t *order = orders[channels_first];
    shape image = {6, {from[0], channels, height, side, width, side}}, deep = {.rank = 6};
    size_t back[SHAPE_MAX_RANK] = {0};
    for (size_t i = 0; i < image.rank; i++) {
        deep.axes[order[i]] = image.axes[i];
        back[order[i]] = i;
    }
    t = tensor_transpose(im, tensor_reshape(im, t, to_space ? &deep : &image),
                         to_space ? order : back);
    c->out[0] =
        tensor_reshape(im, t,
                       to_space ? &(shape){4, {from[0], channels, height * side, width * side}}
                                : &(shape){4, {from[0], channels * side * side, height, width}});
}

const onnx_operator layout_operators[] = {
    {"Identity", run_identity, .required = 1, .takes_sequences = true, .takes_text = true},
    {"Dropout", run_dropout, .required = 1, .attributes = "ratio seed"},
    {"Reshape", run_reshape, .required = 2, .attributes = "allowzero", .constant = 2,
     .takes_text = true},
    {"Flatten", run_flatten, .required = 1, .attributes = "axis"},
    {"Squeeze", run_squeeze, .required = 1, .attributes = "axes"},
    {"Unsqueeze", run_unsqueeze, .required = 1, .attributes = "axes"},
    {"Transpose", run_transpose, .required = 1, .attributes = "perm"},
    {"Expand", run_expand, .required = 2, .constant = 2},
    {"Tile", run_tile, .required = 2, .constant = 2},
    {"Concat", run_concat, .required = 1, .attributes = "axis"},
    {"DepthToSpace", run_blocks, .required = 1, .variant = true, .attributes = "blocksize mode"},
    {"SpaceToDepth", run_blocks, .required = 1, .attributes = "blocksize mode"},
    {0},
};
