/* Conv and ConvTranspose. */
#include "compiler/onnx/rounding.h"
#include "compiler/onnx/windows/windows.h"

/* Reads the channels from the operands' shapes. False after a failure. */
static bool read_channels(const call *c, conv_shape *conv)
{
    const tensor *x = c->in[0], *w = c->in[1];
    int64_t groups = integer_attribute(c, "group", 1);
    bool fits = w->kind == TENSOR_REAL && w->count > 0 && w->shape.rank == x->shape.rank &&
                w->shape.rank > 2 && groups > 0 && w->shape.axes[0] % (size_t)groups == 0;
    if (fits) {
        size_t first = w->shape.axes[0] / (size_t)groups, second = w->shape.axes[1];
        conv->images = x->shape.axes[0];
        conv->groups = (size_t)groups;
        conv->in_channels = conv->is_transposed ? first : second;
        conv->out_channels = conv->is_transposed ? second : first;
    }
    if (!fits || x->shape.axes[1] != conv->groups * conv->in_channels) {
        REJECT(c->im, "weights of the shape %s in %lld groups do not fit an input of the shape %s",
               shape_describe(&w->shape).text, (long long)groups, shape_describe(&x->shape).text);
    }
    return fits && !failed(c->im);
}

static const tensor *add_bias(importer *im, const tensor *y, const tensor *bias)
{
    if (bias->shape.rank != 1 || bias->count != y->shape.axes[1]) {
        REJECT(im, "its bias has the shape %s, and its result has %zu channels",
               shape_describe(&bias->shape).text, y->shape.axes[1]);
    }
    return tensor_binary(im, GRAPH_ADD, y, tensor_by_channel(im, bias, y->shape.rank));
}

static void run_convolution(const call *c)
{
    importer *im = c->im;
    const tensor *x = c->in[0], *weights = c->in[1];
    conv_shape conv = {.is_transposed = c->op->variant == WINDOWS_TRANSPOSED};
    windows w;
    if (!read_channels(c, &conv) || !read_windows(c, (windows_kind)c->op->variant, &w)) {
        return;
    }
    for (size_t i = 0; i < CONV_AXES; i++) {
        conv.axes[i] =
            i + w.rank < CONV_AXES ? (conv_axis){1, 1, 1, 1, 1, 0} : w.axes[i + w.rank - CONV_AXES];
    }
    if (conv.is_transposed) {
        size_t taps = axes_product(&weights->shape, 2, weights->shape.rank);
        shape stored = {4, {conv.groups, conv.in_channels, conv.out_channels, taps}};
        weights = tensor_swap_axes(im, tensor_reshape(im, weights, &stored), 1, 2);
    }
    shape s = windows_shape(&w, conv.images, conv.groups * conv.out_channels);
    (void)checked_count(im, &s);
    graph_id id = graph_conv(&im->builder, x->id, weights->id, &conv);
    const tensor *y = tensor_computed(im, &s, id, x, weights);
    c->out[0] = c->in[2] == NULL ? y : add_bias(im, y, c->in[2]);
}

#define CONVOLUTION(name, kind, more)                                                        \
    .type = (name), .run = run_convolution, .required = 2, .variant = (kind), .constant = 2, \
    .attributes = "auto_pad dilations group kernel_shape pads strides " more

const onnx_operator convolution_operators[] = {
    {CONVOLUTION("Conv", WINDOWS_CONVOLUTION, "")},
    {CONVOLUTION("ConvTranspose", WINDOWS_TRANSPOSED, "output_padding output_shape")},
    {0},
};
