#include "compiler/onnx/ml/thresholds.h"

#include <float.h>
#include <math.h>
#include <string.h>

/* The same for each row, finite, and no factor of 0. */
static bool is_step(const graph_node *nodes, const graph_node *n, size_t columns)
{
    if (n->values != NULL || (n->op != GRAPH_ADD && n->op != GRAPH_SUB && n->op != GRAPH_MUL)) {
        return false;
    }
    const double *values = nodes[n->in[nodes[n->in[0]].values == NULL]].values;
    for (size_t i = 0; values != NULL && i < n->count; i++) {
        if (values[i] != values[i % columns] || !isfinite(values[i]) ||
            (n->op == GRAPH_MUL && values[i] == 0)) {
            return false;
        }
    }
    return values != NULL;
}

feature_scaling scaling_find(importer *im, const tensor *features)
{
    const graph_node *nodes = im->builder.graph.nodes;
    feature_scaling s = {0};
    graph_id id = features->id;
    while (features->type == ONNX_TYPE(FLOAT) && s.count < SCALING_MAX_STEPS &&
           is_step(nodes, &nodes[id], features->shape.axes[1])) {
        s.steps[s.count++] = id;
        id = nodes[id].in[nodes[nodes[id].in[0]].values != NULL];
    }
    s.source = tensor_real(im, features->type, &features->shape, id);
    return s;
}

static float apply(const graph_node *nodes, const feature_scaling *s, size_t feature, float x)
{
    for (size_t i = s->count; i-- > 0;) {
        const graph_node *n = &nodes[s->steps[i]];
        const double *first = nodes[n->in[0]].values, *second = nodes[n->in[1]].values;
        double left = first ? first[feature] : x, right = second ? second[feature] : x;
        x = (float)(n->op == GRAPH_MUL   ? left * right
                    : n->op == GRAPH_ADD ? left + right
                                         : left - right);
    }
    return x;
}

/* The finite floats in their order, with 0 in the middle. */
static float nth_float(int64_t n)
{
    uint32_t bits = (uint32_t)(n < 0 ? -n : n);
    float magnitude = 0;
    memcpy(&magnitude, &bits, sizeof bits);
    return n < 0 ? -magnitude : magnitude;
}

source_threshold scaling_undo(const importer *im, const feature_scaling *s, size_t feature,
                              double threshold, bool is_below)
{
    const int64_t last = 0x7f7fffff;
    const graph_node *nodes = im->builder.graph.nodes;
    if (s->count == 0 || !isfinite(threshold)) {
        return (source_threshold){1, threshold};
    }
    float sign = apply(nodes, s, feature, -FLT_MAX) > apply(nodes, s, feature, FLT_MAX) ? -1 : 1;
    int64_t low = -last - 1, high = last + 1; /* The infinities. */
    while (high - low > 1) {
        int64_t middle = low + (high - low) / 2;
        float scaled = apply(nodes, s, feature, sign * nth_float(middle));
        *(scaled < threshold || (scaled == threshold && !is_below) ? &low : &high) = middle;
    }
    return (source_threshold){sign, nth_float(is_below ? high : low)};
}
