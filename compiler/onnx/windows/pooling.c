/* MaxPool and AveragePool. The global pools are reductions. */
#include "compiler/onnx/rounding.h"
#include "compiler/onnx/windows/maxima.h"
#include "compiler/onnx/windows/windows.h"

static bool read_pool(const call *c, windows *w)
{
    if (!read_windows(c, WINDOWS_POOL, w)) {
        return false;
    }
    shape s = windows_shape(w, c->in[0]->shape.axes[0], c->in[0]->shape.axes[1]);
    return checked_count(c->im, &s) > 0;
}

/* One axis at a time. The longest stride goes first, since it leaves the least for the others. */
static void run_max_pool(const call *c)
{
    windows w;
    if (!read_pool(c, &w)) {
        return;
    }
    const tensor *t = c->in[0];
    bool is_done[CONV_AXES] = {0};
    for (size_t pass = 0; pass < w.rank; pass++) {
        size_t next = w.rank;
        for (size_t i = 0; i < w.rank; i++) {
            if (!is_done[i] && (next == w.rank || w.axes[i].stride > w.axes[next].stride)) {
                next = i;
            }
        }
        t = tensor_window_maxima(c->im, t, 2 + next, &w.axes[next]);
        is_done[next] = true;
    }
    c->out[0] = t;
}

static const char *object_to_indices(const Onnx__NodeProto *proto)
{
    bool has_indices = proto->n_output > 1 && proto->output[1][0] != '\0';
    return has_indices ? "with the indices of its maxima as an output" : NULL;
}

/* With zeros wherever a window reaches past the input. */
static const tensor *pad_for_windows(importer *im, const tensor *t, size_t axis, const conv_axis *a)
{
    size_t reach = (a->output - 1) * a->stride + (a->taps - 1) * a->dilation + 1;
    size_t end = (size_t)a->padding + a->input;
    shape before = t->shape, after = t->shape;
    before.axes[axis] = (size_t)a->padding;
    after.axes[axis] = reach > end ? reach - end : 0;
    const tensor *zero = tensor_scalar(im, t->type, 0);
    const tensor *parts[] = {tensor_broadcast(im, zero, &before), t,
                             tensor_broadcast(im, zero, &after)};
    return tensor_concat(im, parts, LENGTH(parts), (int64_t)axis);
}

/* The mean of all taps of each window, whether they count or not. */
static const tensor *mean_of_taps(importer *im, const tensor *t, const windows *w)
{
    for (size_t i = 0; i < w->rank; i++) {
        t = pad_for_windows(im, t, 2 + i, &w->axes[i]);
    }
    shape result = windows_shape(w, t->shape.axes[0], t->shape.axes[1]), taps = result;
    int64_t strides[SHAPE_MAX_RANK] = {0};
    shape_strides(&t->shape, strides);
    for (size_t i = 0; i < w->rank; i++) {
        strides[taps.rank] = strides[2 + i] * (int64_t)w->axes[i].dilation;
        strides[2 + i] *= (int64_t)w->axes[i].stride;
        taps.axes[taps.rank++] = w->axes[i].taps;
    }
    t = tensor_view(im, t, &taps, 0, strides);
    size_t group = axes_product(&taps, result.rank, taps.rank);
    if (group == 1) {
        return tensor_reshape(im, t, &result);
    }
    return tensor_computed(im, &result, graph_grouped(&im->builder, GRAPH_MEAN, t->id, group), t,
                           t);
}

/* For each window, all its taps over those that count. NULL if that is 1 throughout. */
static const tensor *corrections(const call *c, const windows *w)
{
    importer *im = c->im;
    bool counts_padding = flag_attribute(c, "count_include_pad", false), is_needed = false;
    shape s = windows_shape(w, 1, 1);
    size_t count = checked_count(im, &s);
    double *factors = importer_scratch(im, count, sizeof *factors);
    for (size_t at = 0; at < count && !failed(im); at++) {
        factors[at] = 1;
        for (size_t i = w->rank, rest = at; i-- > 0; rest /= w->axes[i].output) {
            const conv_axis *a = &w->axes[i];
            int64_t low = counts_padding ? -a->padding : 0;
            int64_t high = (int64_t)a->input + (counts_padding ? w->padding_after[i] : 0);
            size_t counted = taps_within(im, a, rest % a->output, low, high).count;
            if (counts_padding && counted < a->taps && a->dilation > 1) {
                REJECT(im, "a dilated window passes the padding, and ONNX Runtime and ONNX's tests "
                           "count its taps differently. Set ceil_mode or count_include_pad to 0");
            }
            factors[at] *= (double)a->taps / (double)counted;
            is_needed |= counted < a->taps;
        }
    }
    if (!is_needed || failed(im)) {
        return NULL;
    }
    return tensor_real(im, c->in[0]->type, &s, graph_constant(&im->builder, factors, count));
}

static void run_average_pool(const call *c)
{
    windows w;
    if (read_pool(c, &w)) {
        const tensor *mean = mean_of_taps(c->im, c->in[0], &w), *factors = corrections(c, &w);
        c->out[0] = factors == NULL ? mean : tensor_binary(c->im, GRAPH_MUL, mean, factors);
    }
}

#define POOL_ATTRIBUTES "auto_pad ceil_mode dilations kernel_shape pads strides "

const onnx_operator pooling_operators[] = {
    {"MaxPool", run_max_pool, .required = 1, .attributes = POOL_ATTRIBUTES "storage_order",
     .objection = object_to_indices},
    {"AveragePool", run_average_pool, .required = 1,
     .attributes = POOL_ATTRIBUTES "count_include_pad"},
    {0},
};
