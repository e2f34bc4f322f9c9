#include "compiler/onnx/rounding.h"

#include <float.h>
#include <math.h>

enum {
    /* ONNX Runtime's functions were measured within 4 units in the last place. */
    FUNCTION_ULPS = 8,
    /* Plus the type, a recipe for graph_mapped that no fold_op is. */
    ROUNDING_RECIPE = 256
};

/* No type holds a sum exactly whose terms have bits this far below the point. */
static const double FINEST_GRAIN = 0x1p-64;

/* An unrolled cell computes on the same weights at every step. They are scanned only once. */
static known_extent extent_of(importer *im, graph_id id)
{
    known_extent *known = &im->extents[id % LENGTH(im->extents)];
    const graph_node *n = &im->builder.graph.nodes[id];
    if ((known->grain != 0 && known->source == id) || !graph_spend(&im->builder, 0, n->count)) {
        return *known;
    }
    *known = (known_extent){.source = id, .grain = 1};
    for (size_t i = 0; i < n->count; i++) {
        double size = isfinite(n->values[i]) ? fabs(n->values[i]) : 0;
        known->largest = fmax(known->largest, size);
        while (known->grain > FINEST_GRAIN && size / known->grain != floor(size / known->grain)) {
            known->grain /= 2;
        }
    }
    return *known;
}

/* Whether every multiple of `grain` up to `largest` is a value of the type. */
static bool is_exact(int32_t type, double largest, double grain)
{
    const data_type *described = describe_type(type);
    return grain > FINEST_GRAIN && described->round(grain) == grain &&
           largest <= ldexp(grain, described->digits);
}

double last_place(int32_t type, double value)
{
    return type == ONNX_TYPE(DOUBLE) ? fmax(fabs(value) * DBL_EPSILON, DBL_MIN)
                                     : fmax(fabs(value) * FLT_EPSILON, FLT_MIN);
}

double function_doubt(int32_t type, double value)
{
    return FUNCTION_ULPS * last_place(type, value);
}

double operand_doubt(importer *im, const tensor *t)
{
    if (failed(im) || !t->unrounded || t->count == 0) {
        return t->doubt;
    }
    known_extent e = extent_of(im, t->id);
    bool exact = t->doubt == 0 && is_exact(working_type(t->type), e.largest, e.grain);
    return exact ? 0 : t->doubt + last_place(t->type, e.largest);
}

/* What the order can do to a sum of `terms` multiples of `grain`, each at most `largest`. */
static double order_doubt(int32_t type, size_t terms, double largest, double grain)
{
    double total = (double)terms * largest;
    return is_exact(working_type(type), total, grain) ? 0 : (double)terms * last_place(type, total);
}

/* Zero times an infinite doubt is no doubt. */
static double times(double x, double y)
{
    return x == 0 || y == 0 ? 0 : x * y;
}

static double doubt_of_node(importer *im, graph_id id, int32_t type, const tensor *x,
                            const tensor *y)
{
    const graph_node *n = &im->builder.graph.nodes[id];
    known_extent left = extent_of(im, x->id);
    known_extent right = extent_of(im, y->id);
    double dx = operand_doubt(im, x);
    double dy = operand_doubt(im, y);
    double product = times(dx, right.largest + dy) + times(dy, left.largest);
    size_t terms = graph_terms(im->builder.graph.nodes, n);
    switch (n->op) {
    case GRAPH_ADD:
    case GRAPH_SUB:
        return dx + dy;
    case GRAPH_MUL:
        return product;
    case GRAPH_MAX:
        return fmax(dx, dy);
    case GRAPH_MATMUL:
    case GRAPH_CONV:
        return (double)terms * product +
               order_doubt(type, terms, left.largest * right.largest, left.grain * right.grain);
    case GRAPH_SUM:
        return (double)n->group * dx + order_doubt(type, n->group, left.largest, left.grain);
    case GRAPH_MEAN:
        return dx + order_doubt(type, n->group, left.largest, left.grain) / (double)n->group;
    case GRAPH_SOFTMAX:
        return expm1(2 * dx) + (double)n->group * function_doubt(type, 1);
    case GRAPH_SIGMOID:
    case GRAPH_TANH:
    case GRAPH_SMOOTH:
        return (n->op == GRAPH_SMOOTH ? 2 * dx : dx) + function_doubt(type, 1);
    case GRAPH_OCTAVES:
    case GRAPH_NORMALIZE:
        return INFINITY;
    case GRAPH_LESS:
        if (dx + dy > 0) {
            reject_doubtful(im);
        }
        return 0;
    case GRAPH_LOOKUP:
        return dy;
    case GRAPH_EXP:
        return times(expm1(dx), extent_of(im, id).largest) +
               function_doubt(type, extent_of(im, id).largest);
    default:
        return dx;
    }
}

const tensor *tensor_computed(importer *im, const shape *s, graph_id id, const tensor *x,
                              const tensor *y)
{
    int32_t type = x->type != ONNX_TYPE(UNDEFINED) ? x->type : y->type;
    tensor out = {.kind = TENSOR_REAL, .type = type, .shape = *s, .id = id};
    if (checked_count(im, s) > 0 && !x->varies && !y->varies &&
        !im->builder.graph.nodes[id].is_whole) {
        out.unrounded = true;
        out.doubt = doubt_of_node(im, id, type, x, y);
    }
    return tensor_keep(im, out);
}

const tensor *tensor_folded(importer *im, const shape *s, graph_id id, const tensor *x,
                            double doubt)
{
    const tensor *t = tensor_keep(im, (tensor){.kind = TENSOR_REAL,
                                               .type = x->type,
                                               .shape = *s,
                                               .id = id,
                                               .unrounded = checked_count(im, s) > 0,
                                               .doubt = doubt});
    return tensor_mark_trained(im, t, tensor_is_trained(im, x));
}

/* On some processors ONNX Runtime rounds to a 16-bit type after each node, and on others it keeps
 * float32 from one node to the next. */
static double doubt_of_rounding(importer *im, const tensor *t)
{
    known_extent e = extent_of(im, t->id);
    if (t->doubt == 0 &&
        (t->type == working_type(t->type) || is_exact(t->type, e.largest, e.grain))) {
        return 0;
    }
    double finest = t->type == ONNX_TYPE(FLOAT16) ? 0x1p-24 : 0;
    return fmax(ldexp(e.largest + t->doubt, 1 - describe_type(t->type)->digits), finest);
}

const tensor *tensor_round(importer *im, const tensor *t)
{
    if (failed(im) || !t->unrounded || tensor_is_integral(t)) {
        return t;
    }
    tensor out = *t;
    out.unrounded = false;
    if (!t->varies && t->count > 0) {
        out.doubt += doubt_of_rounding(im, t);
        /* A node of its own even where no value moves, or the plan would show that none did. */
        if (t->type != ONNX_TYPE(DOUBLE)) {
            out.id = graph_mapped(&im->builder, ROUNDING_RECIPE + (size_t)t->type, t->id,
                                  describe_type(t->type)->round);
        }
    }
    return tensor_keep(im, out);
}

const tensor *tensor_convert(importer *im, const tensor *t, int32_t type)
{
    bool widens = describe_type(type)->size > describe_type(t->type)->size;
    tensor out = *t;
    out.type = type;
    out.unrounded = type != t->type && !widens;
    return tensor_round(im, tensor_keep(im, out));
}

void reject_doubtful(importer *im)
{
    REJECT(im, "its result hangs on the last bits of a computed constant, and those differ between "
               "runtimes. No option helps: export the model with this result as a stored constant");
}
