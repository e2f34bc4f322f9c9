/* Which elements of a convolution's input and output belong to which columns. */
#include "circuit/kernels/product/product.h"

column_map KERNEL(map_columns)(const convolution *c)
{
    bool is_transposed = c->shape.is_transposed;
    placement through_taps = {.taps = c->sizes.taps}, in_place = {.taps = 1};
    size_t columns = c->shape.images;
    for (size_t i = 0; i < CONV_AXES; i++) {
        conv_axis a = c->shape.axes[i];
        if (is_transposed) {
            a.input = c->shape.axes[i].output;
            a.output = c->shape.axes[i].input;
        }
        through_taps.axes[i] = a;
        in_place.axes[i] = (conv_axis){a.output, a.output, .taps = 1, .stride = 1, .dilation = 1};
        columns *= a.output;
    }
    column_map map = {is_transposed ? in_place : through_taps,
                      is_transposed ? through_taps : in_place, columns};
    map.input.image_stride = c->sizes.input / c->shape.images;
    map.output.image_stride = c->sizes.output / c->shape.images;
    return map;
}

void KERNEL(cut_columns)(const column_map *map, interval columns, column_block *out)
{
    const conv_axis *axes = map->input.axes;
    out->count = columns.end - columns.first;
    out->line_count = 0;
    for (uint32_t done = 0; done < out->count;) {
        struct column_line *line = &out->lines[out->line_count++];
        size_t rest = columns.first + done;
        for (size_t i = CONV_AXES; i-- > 0;) {
            line->at[i] = (uint32_t)(rest % axes[i].output);
            rest /= axes[i].output;
        }
        line->image = (uint32_t)rest;
        line->column = done;
        line->length = (uint32_t)smaller(axes[2].output - line->at[2], out->count - done);
        done += line->length;
    }
}

/* How many of start, start + spacing, ... lie below `bound`. */
static size_t count_below(int64_t start, size_t spacing, int64_t bound)
{
    size_t distance = bound > start ? (size_t)(bound - start) : 0;
    return spacing == 1 ? distance : divide_up(distance, spacing);
}

static void append(stretches *out, struct column_stretch next)
{
    struct column_stretch *last = out->count > 0 ? &out->at[out->count - 1] : NULL;
    if (last && last->column + last->length == next.column &&
        last->index + last->length * out->spacing == next.index) {
        last->length += next.length;
    } else {
        out->at[out->count++] = next;
    }
}

void KERNEL(find_stretches)(const column_block *block, const placement *p, size_t tap,
                            stretches *out)
{
    const conv_axis *axes = p->axes;
    int64_t offsets[CONV_AXES];
    for (size_t i = CONV_AXES; i-- > 0;) {
        offsets[i] = (int64_t)(tap % axes[i].taps * axes[i].dilation) - axes[i].padding;
        tap /= axes[i].taps;
    }
    out->count = 0;
    out->spacing = axes[2].stride;
    for (size_t n = 0; n < block->line_count; n++) {
        const struct column_line *line = &block->lines[n];
        int64_t at[CONV_AXES];
        for (size_t i = 0; i < CONV_AXES; i++) {
            at[i] = (int64_t)(line->at[i] * axes[i].stride) + offsets[i];
        }
        size_t first = count_below(at[2], out->spacing, 0);
        size_t end =
            smaller(line->length, count_below(at[2], out->spacing, (int64_t)axes[2].input));
        if (first < end && (uint64_t)at[0] < axes[0].input && (uint64_t)at[1] < axes[1].input) {
            size_t row = (size_t)at[0] * axes[1].input + (size_t)at[1];
            size_t index = line->image * p->image_stride + row * axes[2].input + (size_t)at[2] +
                           first * out->spacing;
            append(out, (struct column_stretch){line->column + (uint32_t)first,
                                                (uint32_t)(end - first), (uint32_t)index});
        }
    }
}
