/* Range, with ONNX Runtime's length and values. */
#include <math.h>

#include "compiler/onnx/call.h"
#include "compiler/onnx/rounding.h"

enum {
    IN_START,
    IN_LIMIT,
    IN_DELTA,
    INPUTS
};

static const tensor *integer_range(const call *c)
{
    int64_t start = c->in[IN_START]->integers[0];
    int64_t limit = c->in[IN_LIMIT]->integers[0];
    int64_t delta = c->in[IN_DELTA]->integers[0];
    shape s = {.rank = 1};
    /* Unsigned, since the distance between two int64_t need not be one. */
    if (delta > 0 && start < limit) {
        s.axes[0] = ((uint64_t)limit - (uint64_t)start - 1) / (uint64_t)delta + 1;
    } else if (delta < 0 && start > limit) {
        s.axes[0] = ((uint64_t)start - (uint64_t)limit - 1) / (0 - (uint64_t)delta) + 1;
    }
    size_t count = checked_count(c->im, &s);
    int64_t *values = importer_scratch(c->im, count, sizeof *values);
    for (size_t i = 0; values != NULL && i < count; i++) {
        values[i] = (int64_t)((uint64_t)start + i * (uint64_t)delta);
    }
    return tensor_integers(c->im, c->in[IN_START]->type, &s, values);
}

/* In double whatever the type, so the float32 0.1 goes into the float32 0.3 four times. */
static double steps_in(double distance, double delta)
{
    return fmax(ceil(distance / delta), 0);
}

static size_t real_length(const call *c)
{
    importer *im = c->im;
    double distance = tensor_value(im, c->in[IN_LIMIT], 0) - tensor_value(im, c->in[IN_START], 0);
    double delta = tensor_value(im, c->in[IN_DELTA], 0);
    if (!isfinite(distance) || isnan(delta)) {
        REJECT(im, "its start, limit and delta must be finite");
        return 0;
    }
    double more = copysign(c->in[IN_START]->doubt + c->in[IN_LIMIT]->doubt, delta);
    double wider = copysign(c->in[IN_DELTA]->doubt, delta);
    if (steps_in(distance + more, delta - wider) != steps_in(distance - more, delta + wider)) {
        reject_doubtful(im);
    }
    return (size_t)fmin(steps_in(distance, delta), 0x1p62);
}

/* Each value is the one before it plus the delta, so their roundings add up. */
static const tensor *real_range(const call *c)
{
    importer *im = c->im;
    const tensor *start = c->in[IN_START];
    const tensor *delta = c->in[IN_DELTA];
    bool is_trained = false;
    for (size_t i = 0; i < INPUTS; i++) {
        tensor_note_revealed(im, c->in[i]);
        is_trained |= tensor_is_trained(im, c->in[i]);
    }
    shape s = {1, {real_length(c)}};
    size_t count = checked_count(im, &s);
    double *values = importer_scratch(im, count, sizeof *values);
    if (values == NULL || count == 0) {
        return tensor_real(im, start->type, &s, 0);
    }
    const data_type *working = describe_type(working_type(start->type));
    values[0] = tensor_value(im, start, 0);
    double doubt = start->doubt;
    for (size_t i = 1; i < count; i++) {
        values[i] = working->round(values[i - 1] + tensor_value(im, delta, 0));
        doubt += delta->doubt;
        doubt += doubt > 0 ? last_place(start->type, values[i]) : 0;
    }
    graph_id id = graph_constant(&im->builder, values, count);
    return tensor_mark_trained(im, tensor_folded(im, &s, id, start, doubt), is_trained);
}

static void run_range(const call *c)
{
    for (size_t i = 0; i < INPUTS; i++) {
        if (c->in[i]->count != 1 || c->in[i]->kind != c->in[IN_START]->kind) {
            REJECT(c->im, "its input %zu must be one number, of the same type as the others",
                   i + 1);
            return;
        }
    }
    if (tensor_value(c->im, c->in[IN_DELTA], 0) == 0) {
        REJECT(c->im, "its delta is 0");
        return;
    }
    c->out[0] = c->in[IN_START]->kind == TENSOR_REAL ? real_range(c) : integer_range(c);
}

const onnx_operator range_operators[] = {
    {"Range", run_range, .required = INPUTS, .attributes = "stash_type", .constant = 7},
    {0},
};
