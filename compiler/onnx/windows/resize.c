/* Resize, one axis after another. The nearest neighbour is a move, and interpolation a product with
 * a matrix. Positions are worked out in float32, as ONNX Runtime does. */
#include <math.h>

#include "compiler/onnx/call.h"

enum {
    RESIZE_ROI_OPSET = 11
};

typedef enum {
    NEAREST,
    LINEAR,
    CUBIC
} interpolation;
typedef enum {
    HALF_PIXEL,
    SYMMETRIC,
    PYTORCH,
    ALIGN_CORNERS,
    ASYMMETRIC,
    TF_NEAREST
} mapping;
typedef enum {
    PREFER_FLOOR,
    PREFER_CEIL,
    FLOOR,
    CEIL
} tie_rule;

typedef struct {
    interpolation mode;
    mapping mapping;
    tie_rule rule;
    bool is_old, antialias, excludes_outside;
    double cubic;
} resizing;

typedef struct {
    size_t from, to;
    float scale;
} resized_axis;

static float source_of(const resizing *r, resized_axis a, size_t index)
{
    float x = (float)index, from = (float)a.from, to = (float)a.to;
    float centred = (x + 0.5F) / a.scale - 0.5F;
    switch (r->mapping) {
    case SYMMETRIC:
        return from / 2 * (1 - to / (a.scale * from)) + centred;
    case PYTORCH:
        return a.to > 1 ? centred : 0;
    case ALIGN_CORNERS:
        return a.to > 1 ? x * (from - 1) / (to - 1) : 0;
    case ASYMMETRIC:
        return x / a.scale;
    case TF_NEAREST:
        return (x + 0.5F) / a.scale;
    default:
        return centred;
    }
}

static size_t inside(double position, size_t length)
{
    return (size_t)fmin(fmax(position, 0), (double)length - 1);
}

static const tensor *take_nearest(importer *im, const resizing *r, const tensor *t, size_t axis,
                                  resized_axis a)
{
    tie_rule rule = r->is_old ? (a.scale < 1 ? CEIL : FLOOR) : r->rule;
    int64_t *positions = importer_allocate(im, a.to, sizeof *positions);
    for (size_t i = 0; positions != NULL && i < a.to; i++) {
        double x = source_of(r, a, i);
        const double rounded[] = {ceil(x - 0.5), floor(x + 0.5), floor(x), ceil(x)};
        positions[i] = (int64_t)inside(rounded[rule], a.from);
    }
    return positions == NULL ? &no_tensor : tensor_take(im, t, axis, positions, a.to);
}

static double kernel(const resizing *r, double distance)
{
    double a = r->cubic, x = fabs(distance);
    if (r->mode == LINEAR) {
        return fmax(1 - x, 0);
    }
    return x <= 1  ? ((a + 2) * x - (a + 3)) * x * x + 1
           : x < 2 ? a * (((x - 5) * x + 8) * x - 4)
                   : 0;
}

/* Column `index` of the matrix, which starts as zeros. */
static void weigh_sources(const resizing *r, resized_axis a, size_t index, double *matrix)
{
    double x = source_of(r, a, index), total = 0;
    double stretch = r->antialias ? fmin(fmax(1 / a.scale, 1), 2.0 * (double)a.from) : 1;
    double reach = (r->mode == LINEAR ? 1 : 2) * stretch;
    x = fmin(fmax(x, -reach), (double)a.from + reach);
    for (int64_t at = (int64_t)ceil(x - reach); (double)at <= x + reach; at++) {
        if (!r->excludes_outside || (at >= 0 && at < (int64_t)a.from)) {
            double weight = kernel(r, ((double)at - x) / stretch);
            matrix[inside((double)at, a.from) * a.to + index] += weight;
            total += weight;
        }
    }
    for (size_t i = 0; i < a.from; i++) {
        matrix[i * a.to + index] /= total;
    }
}

static const tensor *interpolate(importer *im, const resizing *r, const tensor *t, size_t axis,
                                 resized_axis a)
{
    shape s = {2, {a.from, a.to}};
    size_t count = checked_count(im, &s), last = t->shape.rank - 1;
    double *matrix = importer_allocate(im, count, sizeof *matrix);
    for (size_t i = 0; matrix != NULL && i < a.to; i++) {
        weigh_sources(r, a, i, matrix);
    }
    const tensor *weights =
        tensor_real(im, t->type, &s, graph_constant(&im->builder, matrix, count));
    t = tensor_matmul(im, tensor_swap_axes(im, t, axis, last), weights);
    return failed(im) ? t : tensor_swap_axes(im, t, axis, last);
}

static resizing read_settings(const call *c)
{
    static const char *const modes[] = {"nearest", "linear", "cubic", "bilinear", NULL};
    static const char *const mappings[] = {"half_pixel",
                                           "half_pixel_symmetric",
                                           "pytorch_half_pixel",
                                           "align_corners",
                                           "asymmetric",
                                           "tf_half_pixel_for_nn",
                                           NULL};
    static const char *const rules[] = {"round_prefer_floor", "round_prefer_ceil", "floor", "ceil",
                                        NULL};
    size_t mode = choice_attribute(c, "mode", modes);
    resizing r = {.mode = mode > CUBIC ? LINEAR : (interpolation)mode,
                  .mapping =
                      (mapping)choice_attribute(c, "coordinate_transformation_mode", mappings),
                  .rule = (tie_rule)choice_attribute(c, "nearest_mode", rules),
                  .is_old = c->im->opset < RESIZE_ROI_OPSET,
                  .antialias = flag_attribute(c, "antialias", false),
                  .excludes_outside = flag_attribute(c, "exclude_outside", false),
                  .cubic = real_attribute(c, "cubic_coeff_a", -0.75)};
    r.mapping = r.is_old ? ASYMMETRIC : r.mapping;
    return r;
}

/* With a policy, all axes take the least or the greatest of their scales. */
static void keep_aspect(const call *c, resized_axis *axes, size_t count)
{
    static const char *const policies[] = {"stretch", "not_larger", "not_smaller", NULL};
    size_t policy = choice_attribute(c, "keep_aspect_ratio_policy", policies);
    float scale = axes[0].scale;
    for (size_t i = 0; i < count; i++) {
        scale = policy == 1 ? fminf(scale, axes[i].scale) : fmaxf(scale, axes[i].scale);
    }
    for (size_t i = 0; policy > 0 && i < count; i++) {
        axes[i].scale = scale;
        axes[i].to = (size_t)fminf(roundf(scale * (float)axes[i].from), 2 * (float)GRAPH_MAX_COUNT);
    }
}

static void run_resize(const call *c)
{
    importer *im = c->im;
    const tensor *t = c->in[0];
    resizing r = read_settings(c);
    real_list scales = find_attribute(c->proto, "scales") ? reals_attribute(c, "scales")
                                                          : reals_input(c, r.is_old ? 1 : 2);
    integer_list sizes = list_input(c, 3), listed = list_attribute(c, "axes");
    size_t count = listed.present ? listed.count : t->shape.rank;
    (void)axis_set(im, listed, t->shape.rank);
    if (failed(im) || count == 0 || t->count == 0 || scales.count + sizes.count != count ||
        scales.count * sizes.count != 0) {
        REJECT(im, "it needs values, and either a scale or a size for each axis");
        return;
    }
    resized_axis axes[SHAPE_MAX_RANK] = {0};
    size_t places[SHAPE_MAX_RANK] = {0};
    for (size_t i = 0; i < count; i++) {
        places[i] =
            listed.present ? checked_position(im, listed.values[i], t->shape.rank, "axis") : i;
        float from = (float)t->shape.axes[places[i]];
        float to =
            sizes.count > 0 ? (float)sizes.values[i] : floorf((float)scales.values[i] * from);
        if (!(to >= 1 && to <= 1 << 24)) {
            REJECT(im, "an axis must get a length from 1 to 2^24");
            return;
        }
        axes[i] = (resized_axis){t->shape.axes[places[i]], (size_t)to,
                                 sizes.count > 0 ? to / from : (float)scales.values[i]};
    }
    if (sizes.count > 0) {
        keep_aspect(c, axes, count);
    }
    /* ONNX Runtime copies a tensor whose shape stays, whatever the scales. */
    bool changes = false;
    for (size_t i = 0; i < count; i++) {
        changes |= axes[i].to != axes[i].from;
    }
    for (size_t i = 0; changes && i < count && !failed(im); i++) {
        if (axes[i].scale != 1) {
            t = (r.mode == NEAREST ? take_nearest : interpolate)(im, &r, t, places[i], axes[i]);
        }
    }
    c->out[0] = t;
}

static const char *object_to_cropping(const Onnx__NodeProto *proto)
{
    const Onnx__AttributeProto *mode = find_attribute(proto, "coordinate_transformation_mode");
    return mode != NULL && spells(mode->s, "tf_crop_and_resize")
               ? "with tf_crop_and_resize; use Slice, and then Resize"
               : NULL;
}

const onnx_operator resize_operators[] = {
    {"Resize", run_resize, .required = 1, .constant = 14, .objection = object_to_cropping,
     .attributes = "antialias axes coordinate_transformation_mode cubic_coeff_a exclude_outside "
                   "extrapolation_value keep_aspect_ratio_policy mode nearest_mode",
     .note = "No tf_crop_and_resize"},
    {"Upsample", run_resize, .required = 1, .constant = 2, .attributes = "mode scales"},
    {0},
};
