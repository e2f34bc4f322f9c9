/* Operators that cut ranges out of axes, or extend them. */
#include "compiler/onnx/call.h"

static int64_t clamp(int64_t value, int64_t low, int64_t high)
{
    value = value < low ? low : value;
    return value > high ? high : value;
}

typedef struct {
    int64_t first;
    int64_t step;
    size_t count;
} stretch;

static stretch resolve_slice(int64_t start, int64_t end, int64_t step, int64_t length)
{
    /* To ONNX Runtime these two mean "as far as it goes", backwards too. */
    if (step < 0 && (end == INT32_MAX || end == INT64_MAX)) {
        end = INT64_MIN;
    }
    start = start < 0 ? start + length : start;
    end = end < 0 ? end + length : end;
    step = clamp(step, -length - 1, length + 1);
    int64_t last = step > 0 ? length : length - 1;
    start = clamp(start, 0, last);
    end = clamp(end, step > 0 ? 0 : -1, last);
    int64_t count = (end - start + step + (step > 0 ? -1 : 1)) / step;
    return (stretch){start, step, count < 0 ? 0 : (size_t)count};
}

static void run_slice(const call *c)
{
    importer *im = c->im;
    const tensor *t = c->in[0];
    integer_list starts = list_argument(c, "starts", 1);
    integer_list ends = list_argument(c, "ends", 2);
    integer_list axes = list_argument(c, "axes", 3);
    integer_list steps = list_input(c, 4);
    (void)axis_set(im, axes, t->shape.rank);
    if (!starts.present || ends.count != starts.count ||
        (axes.present && axes.count != starts.count) ||
        (steps.present && steps.count != starts.count)) {
        REJECT(im, "its starts, ends, axes and steps differ in length");
        return;
    }
    shape s = t->shape;
    int64_t strides[SHAPE_MAX_RANK] = {0};
    shape_strides(&s, strides);
    int64_t first = 0;
    for (size_t i = 0; i < starts.count && !failed(im); i++) {
        size_t axis =
            checked_position(im, axes.present ? axes.values[i] : (int64_t)i, s.rank, "axis");
        int64_t step = steps.present ? steps.values[i] : 1;
        if (step == 0) {
            REJECT(im, "it has a step of 0");
            return;
        }
        stretch cut = resolve_slice(starts.values[i], ends.values[i], step, (int64_t)s.axes[axis]);
        first += cut.first * strides[axis];
        strides[axis] *= cut.step;
        s.axes[axis] = cut.count;
    }
    c->out[0] = tensor_view(im, t, &s, first, strides);
}

static void run_split(const call *c)
{
    const tensor *t = c->in[0];
    size_t axis = axis_attribute(c, 0, t->shape.rank);
    size_t parts = c->proto->n_output;
    size_t total = t->shape.axes[axis];
    integer_list lengths = list_argument(c, "split", 1);
    bool fits = parts > 0 && (lengths.count == 0 || lengths.count == parts) &&
                integer_attribute(c, "num_outputs", (int64_t)parts) == (int64_t)parts;
    size_t first = 0;
    for (size_t i = 0; fits && i < parts; i++) {
        size_t even = (total + parts - 1) / parts;
        size_t length = even < total - first ? even : total - first;
        length = lengths.count > 0 ? (size_t)lengths.values[i] : length;
        fits = length <= total - first;
        c->out[i] = tensor_narrow(c->im, t, axis, first, fits ? length : 0);
        first += length;
    }
    if (!fits || first != total) {
        REJECT(c->im, "its %zu parts do not add up to an axis of length %zu", parts, total);
    }
}

typedef enum {
    PAD_CONSTANT,
    PAD_REFLECT,
    PAD_EDGE,
    PAD_WRAP
} pad_mode;

/* Where a position outside 0 to length - 1 reads. The fill value lies at `length`. */
static int64_t pad_source(pad_mode mode, int64_t position, int64_t length)
{
    if (mode == PAD_CONSTANT) {
        return position >= 0 && position < length ? position : length;
    }
    if (mode == PAD_EDGE || length <= 1) {
        return clamp(position, 0, length - 1);
    }
    int64_t period = mode == PAD_WRAP ? length : 2 * (length - 1);
    position = (position % period + period) % period;
    return position < length ? position : period - position;
}

static const tensor *pad_axis(importer *im, const tensor *t, size_t axis, int64_t before,
                              int64_t after, pad_mode mode, const tensor *fill)
{
    before = clamp(before, INT32_MIN, INT32_MAX);
    after = clamp(after, INT32_MIN, INT32_MAX);
    /* Negative amounts crop, and do so first. */
    int64_t cropped = before < 0 ? -before : 0;
    int64_t length = (int64_t)t->shape.axes[axis] - cropped + (after < 0 ? after : 0);
    if (length < 0) {
        REJECT(im, "it crops more than axis %zu holds", axis);
        return &no_tensor;
    }
    t = tensor_narrow(im, t, axis, (size_t)cropped, (size_t)length);
    before += cropped;
    shape s = t->shape;
    s.axes[axis] = (size_t)(before + length + (after > 0) * after);
    if (checked_count(im, &s) == 0) {
        return tensor_view(im, t, &s, 0, (const int64_t[SHAPE_MAX_RANK]){0});
    }
    if (length == 0 && mode != PAD_CONSTANT) {
        REJECT(im, "its axis %zu is empty, so there is nothing to pad it with", axis);
    }
    size_t count = s.axes[axis];
    s.axes[axis] = 1;
    fill = mode == PAD_CONSTANT ? tensor_broadcast(im, fill, &s) : NULL;
    tensor_slice *slices = importer_allocate(im, count, sizeof *slices);
    for (size_t i = 0; slices != NULL && i < count; i++) {
        int64_t position = pad_source(mode, (int64_t)i - before, length);
        slices[i] = position < length ? (tensor_slice){t, position} : (tensor_slice){fill, 0};
    }
    return tensor_weave(im, slices, count, axis);
}

static void run_pad(const call *c)
{
    static const char *const modes[] = {"constant", "reflect", "edge", "wrap", NULL};
    importer *im = c->im;
    const tensor *t = c->in[0];
    pad_mode mode = (pad_mode)choice_attribute(c, "mode", modes);
    integer_list pads = list_argument(c, "pads", 1);
    integer_list axes = list_input(c, 3);
    size_t count = axes.present ? axes.count : t->shape.rank;
    if (pads.count != 2 * count) {
        REJECT(im, "it needs two amounts for each of %zu axes", count);
        return;
    }
    const tensor *fill = c->in[2] != NULL ? tensor_reshape(im, c->in[2], &(shape){0})
                         : !tensor_is_integral(t)
                             ? tensor_scalar(im, t->type, real_attribute(c, "value", 0))
                             : tensor_integers(im, t->type, &(shape){0}, &(int64_t){0});
    for (size_t i = 0; i < count; i++) {
        size_t axis =
            axes.present ? checked_position(im, axes.values[i], t->shape.rank, "axis") : i;
        if (pads.values[i] != 0 || pads.values[count + i] != 0) {
            t = pad_axis(im, t, axis, pads.values[i], pads.values[count + i], mode, fill);
        }
    }
    c->out[0] = t;
}

const onnx_operator slicing_operators[] = {
    {"Slice", run_slice, .required = 1, .attributes = "starts ends axes", .constant = 30},
    {"Split", run_split, .required = 1, .attributes = "axis split num_outputs"},
    {"Pad", run_pad, .required = 1, .attributes = "mode pads value", .constant = 10},
    {0},
};
