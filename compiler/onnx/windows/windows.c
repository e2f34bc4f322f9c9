#include "compiler/onnx/windows/windows.h"

#include <inttypes.h>

typedef enum {
    PADS_GIVEN,
    PADS_VALID,
    PADS_SAME_UPPER,
    PADS_SAME_LOWER
} pads_rule;

/* Entry `i` of a list that has `count`, or is absent. The limit keeps products within 64 bits. */
static int64_t entry(const call *c, const char *name, size_t count, size_t i, int64_t least,
                     int64_t absent)
{
    integer_list list = list_attribute(c, name);
    if (list.count == 0) {
        return absent;
    }
    if (list.count != count) {
        REJECT(c->im, "its %s must have %zu numbers, not %zu", name, count, list.count);
    } else if (list.values[i] < least || list.values[i] > GRAPH_MAX_COUNT) {
        REJECT(c->im, "its %s must be from %" PRId64 " to %d, not %" PRId64, name, least,
               GRAPH_MAX_COUNT, list.values[i]);
    }
    return failed(c->im) ? absent : list.values[i];
}

/* One axis, with room for negative results. */
typedef struct {
    int64_t input, stride, span; /* The span runs from a window's first tap to its last. */
    int64_t before, after;
    pads_rule rule;
} sliding;

static void share_padding(sliding *s, int64_t total)
{
    total = total < 0 ? 0 : total;
    s->before = s->rule == PADS_SAME_UPPER ? total / 2 : total - total / 2;
    s->after = total - s->before;
}

/* Negative if the windows end short of the input. */
static int64_t same_padding(const sliding *s)
{
    return (s->input - 1) / s->stride * s->stride + s->span - s->input;
}

/* ONNX Runtime pads a pool as if it had no dilation, and may pad it by a negative amount. */
static bool is_disputed(const sliding *s, int64_t dilation)
{
    return s->rule >= PADS_SAME_UPPER && ((dilation > 1 && s->span > 1) ||
                                          (same_padding(s) + (s->rule == PADS_SAME_LOWER)) / 2 < 0);
}

static int64_t count_windows(sliding *s, bool rounds_up)
{
    if (s->rule >= PADS_SAME_UPPER) {
        share_padding(s, same_padding(s));
    }
    int64_t room = s->before + s->input + s->after - s->span + (rounds_up ? s->stride - 1 : 0);
    int64_t count = room < 0 ? 0 : room / s->stride + 1;
    /* Rounding up adds no window that would start behind the input. */
    return count - (rounds_up && (count - 1) * s->stride >= s->before + s->input);
}

/* `wanted` is the node's output_shape, or 0. */
static int64_t count_transposed(sliding *s, int64_t extra, int64_t wanted)
{
    int64_t full = (s->input - 1) * s->stride + s->span + extra;
    if (wanted > 0) {
        share_padding(s, full - wanted);
        return wanted;
    }
    if (s->rule >= PADS_SAME_UPPER) {
        share_padding(s, full - s->input * s->stride);
    }
    return full - s->before - s->after;
}

static void read_axis(const call *c, windows_kind kind, size_t i, windows *w)
{
    static const char *const rules[] = {"NOTSET", "VALID", "SAME_UPPER", "SAME_LOWER", NULL};
    size_t rank = w->rank;
    int64_t stored = kind == WINDOWS_POOL ? 0 : (int64_t)c->in[1]->shape.axes[2 + i];
    int64_t taps = entry(c, "kernel_shape", rank, i, 1, stored);
    if (kind == WINDOWS_POOL ? taps == 0 : taps != stored) {
        REJECT(c->im, "its kernel_shape %s",
               kind == WINDOWS_POOL ? "is missing" : "is not that of its weights");
    }
    int64_t dilation = entry(c, "dilations", rank, i, 1, 1);
    sliding s = {.input = (int64_t)c->in[0]->shape.axes[2 + i],
                 .stride = entry(c, "strides", rank, i, 1, 1),
                 .span = (taps - 1) * dilation + 1,
                 .before = entry(c, "pads", 2 * rank, i, 0, 0),
                 .after = entry(c, "pads", 2 * rank, rank + i, 0, 0),
                 .rule = (pads_rule)choice_attribute(c, "auto_pad", rules)};
    if (s.rule != PADS_GIVEN && s.before + s.after > 0) {
        REJECT(c->im, "it has both pads and auto_pad");
    }
    if (kind == WINDOWS_POOL && is_disputed(&s, dilation)) {
        REJECT(c->im, "runtimes disagree on what auto_pad does with its %s. Give it explicit pads",
               dilation > 1 ? "dilations" : "strides, which are longer than its kernel");
    }
    int64_t output = 0;
    if (kind == WINDOWS_TRANSPOSED) {
        /* Some exporters list the images and channels too. */
        size_t skipped = list_attribute(c, "output_shape").count == rank + 2 ? 2 : 0;
        int64_t wanted = entry(c, "output_shape", skipped + rank, skipped + i, 1, 0);
        output = count_transposed(&s, entry(c, "output_padding", rank, i, 0, 0), wanted);
    } else {
        output = count_windows(&s, flag_attribute(c, "ceil_mode", false));
    }
    if (output < 1) {
        REJECT(c->im, "its kernel and padding leave nothing of axis %zu of the shape %s", 2 + i,
               shape_describe(&c->in[0]->shape).text);
    } else if (s.span > GRAPH_MAX_COUNT || output > GRAPH_MAX_COUNT || s.before > GRAPH_MAX_COUNT) {
        EXCEED(c->im, "its kernel or its result passes the limit of %d values in a tensor",
               GRAPH_MAX_COUNT);
    }
    w->axes[i] = (conv_axis){(uint64_t)s.input,  (uint64_t)output,   (uint64_t)taps,
                             (uint64_t)s.stride, (uint64_t)dilation, s.before};
    w->padding_after[i] = s.after;
}

bool read_windows(const call *c, windows_kind kind, windows *out)
{
    const tensor *x = c->in[0];
    if (x->kind != TENSOR_REAL || x->count == 0 || x->shape.rank < 3 ||
        x->shape.rank > 2 + CONV_AXES) {
        REJECT(c->im,
               "its input must hold floating-point numbers on 3 to %d axes, none of them empty. "
               "It has the shape %s",
               2 + CONV_AXES, shape_describe(&x->shape).text);
        return false;
    }
    *out = (windows){.rank = x->shape.rank - 2};
    for (size_t i = 0; i < out->rank; i++) {
        read_axis(c, kind, i, out);
    }
    return !failed(c->im);
}

shape windows_shape(const windows *w, size_t images, size_t channels)
{
    shape s = {2, {images, channels}};
    for (size_t i = 0; i < w->rank; i++) {
        s.axes[s.rank++] = w->axes[i].output;
    }
    return s;
}

tap_range taps_within(importer *im, const conv_axis *a, size_t window, int64_t low, int64_t high)
{
    int64_t start = (int64_t)(window * a->stride) - a->padding, step = (int64_t)a->dilation;
    int64_t first = start < low ? (low - start + step - 1) / step : 0;
    int64_t end = (high - start + step - 1) / step;
    end = end < (int64_t)a->taps ? end : (int64_t)a->taps;
    if (end <= first) {
        REJECT(im, "one of its windows holds nothing but padding. Pad less");
        return (tap_range){0, 1};
    }
    return (tap_range){start + first * step, (size_t)(end - first)};
}
