#include "circuit/convolution.h"

/* 0 if the product passes `limit`. */
static size_t times(size_t x, uint64_t y, size_t limit)
{
    return y <= limit && x * y <= limit ? x * y : 0;
}

static bool is_step(uint64_t value, size_t limit)
{
    return value >= 1 && value <= limit;
}

conv_sizes conv_measure(const conv_shape *c, size_t limit)
{
    conv_sizes s = {.in_positions = 1, .out_positions = 1, .taps = 1};
    bool is_sound = c->is_transposed <= 1;
    for (const conv_axis *a = c->axes; a < c->axes + CONV_AXES; a++) {
        is_sound &= is_step(a->stride, limit) && is_step(a->dilation, limit) &&
                    a->padding <= (int64_t)limit && a->padding >= -(int64_t)limit;
        s.in_positions = times(s.in_positions, a->input, limit);
        s.out_positions = times(s.out_positions, a->output, limit);
        s.taps = times(s.taps, a->taps, limit);
    }
    size_t in_channels = times(times(1, c->groups, limit), c->in_channels, limit);
    size_t out_channels = times(times(1, c->groups, limit), c->out_channels, limit);
    s.input = times(times(in_channels, s.in_positions, limit), c->images, limit);
    s.output = times(times(out_channels, s.out_positions, limit), c->images, limit);
    s.weights = times(times(out_channels, s.taps, limit), c->in_channels, limit);
    /* If the three sizes are within the limit, this product cannot overflow. */
    size_t positions = c->is_transposed ? s.in_positions : s.out_positions;
    is_sound &= s.weights * (c->images * positions) <= (uint64_t)1 << CONV_MAX_WORK_BITS;
    return is_sound && s.input > 0 && s.output > 0 && s.weights > 0 ? s : (conv_sizes){0};
}

conv_shape conv_of_matrices(size_t left, size_t right, size_t rows, size_t inner, size_t columns)
{
    conv_axis single = {1, 1, .taps = 1, .stride = 1, .dilation = 1}, along = single;
    along.input = along.output = columns;
    return (conv_shape){.images = left == 1 ? right : 1,
                        .groups = left == right ? left : 1,
                        .in_channels = inner,
                        .out_channels = right == 1 ? left * rows : rows,
                        .axes = {single, single, along}};
}

bool conv_source(const conv_shape *c, size_t output, size_t tap, size_t *input)
{
    size_t step = 1;
    *input = 0;
    for (size_t i = CONV_AXES; i-- > 0;) {
        const conv_axis *a = &c->axes[i];
        size_t along = 0;
        if (!conv_axis_source(a, c->is_transposed, output % a->output, tap % a->taps, &along)) {
            return false;
        }
        *input += along * step;
        step *= a->input;
        output /= a->output;
        tap /= a->taps;
    }
    return true;
}
