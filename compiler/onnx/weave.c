/* Building a tensor from slices of others, as padding and pooling do. Such lists repeat, so a few
 * strided views stand for them, and no element needs an index. */
#include "compiler/onnx/tensor.h"

enum {
    MAX_PERIOD = 32
};

/* How often the first `period` slices recur, each moving on by a step of its own. */
static size_t count_repeats(const tensor_slice *slices, size_t count, size_t period)
{
    size_t end = period;
    while (end < count && slices[end].from == slices[end - period].from &&
           (end < 2 * period ||
            slices[end].position - slices[end - period].position ==
                slices[end - period].position - slices[end - 2 * period].position)) {
        end++;
    }
    return end / period;
}

/* Any two slices of one tensor are a step apart, so a longer period has to show three times. */
static size_t best_period(const tensor_slice *slices, size_t count)
{
    size_t best = 1, most = count_repeats(slices, count, 1);
    for (size_t period = 2; period <= MAX_PERIOD && period * most < count; period++) {
        size_t repeats = count_repeats(slices, count, period);
        if (repeats > most && repeats > 2) {
            best = period;
            most = repeats;
        }
    }
    return best;
}

/* With the axes before `axis`, the repeats, and the axes after it. */
static const tensor *take_strand(importer *im, const tensor_slice *first, size_t period,
                                 size_t repeats, size_t axis)
{
    const shape *from = &first->from->shape;
    size_t inner = axes_product(from, axis + 1, from->rank);
    int64_t step = repeats > 1 ? first[period].position - first->position : 0;
    int64_t strides[] = {(int64_t)(from->axes[axis] * inner), step * (int64_t)inner, 1};
    return tensor_view(im, first->from, &(shape){3, {axes_product(from, 0, axis), repeats, inner}},
                       first->position * (int64_t)inner, strides);
}

const tensor *tensor_weave(importer *im, const tensor_slice *slices, size_t count, size_t axis)
{
    const tensor **pieces = importer_allocate(im, count, sizeof(const tensor *));
    if (pieces == NULL) {
        return &no_tensor;
    }
    size_t piece_count = 0;
    shape s = slices[0].from->shape;
    for (size_t done = 0; done < count && !failed(im);) {
        size_t period = best_period(slices + done, count - done);
        size_t repeats = count_repeats(slices + done, count - done, period);
        const tensor *strands[MAX_PERIOD];
        for (size_t i = 0; i < period; i++) {
            strands[i] = take_strand(im, slices + done + i, period, repeats, axis);
        }
        s.axes[axis] = period * repeats;
        pieces[piece_count++] = tensor_reshape(im, tensor_stack(im, strands, period, 2), &s);
        done += period * repeats;
    }
    return tensor_concat(im, pieces, piece_count, (int64_t)axis);
}
