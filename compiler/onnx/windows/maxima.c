#include "compiler/onnx/windows/maxima.h"

#include "compiler/onnx/windows/windows.h"

enum {
    MAX_LEVELS = 32
};

const tensor *tensor_by_halves(importer *im, graph_op op, const tensor *t, size_t group)
{
    t = tensor_reshape(im, t, &(shape){2, {t->count / group, group}});
    for (; group > 1; group -= group / 2) {
        size_t half = group / 2;
        const tensor *parts[] = {tensor_binary(im, op, tensor_narrow(im, t, 1, 0, half),
                                               tensor_narrow(im, t, 1, half, half)),
                                 tensor_narrow(im, t, 1, 2 * half, group % 2)};
        t = tensor_concat(im, parts, 2, 1);
    }
    return t;
}

/* The maximum of `length` taps in a row, from some position on. One of more than one tap is the
 * maximum of two shorter ones. All those of a level are one GRAPH_MAX. */
typedef struct subwindow {
    size_t length, level;
    int64_t position; /* In its level's tensor. */
    const struct subwindow *halves[2];
    struct subwindow *next_here, *next_in_level;
} subwindow;

typedef struct {
    importer *im;
    size_t axis, dilation;
    bool overlaps;
    subwindow *taps; /* One for each position, which heads the list of those that start there. */
    subwindow *last[MAX_LEVELS];
    size_t counts[MAX_LEVELS];
    const tensor *levels[MAX_LEVELS];
} forest;

/* The length of the first half. Neither may pass `most`, or the tree would grow a level. Within
 * that, a cut at the roundest position is the one that most neighbours make too. */
static size_t choose_cut(const forest *f, size_t first, size_t length, size_t most)
{
    size_t start = first / f->dilation, cut = start + most;
    while (f->overlaps && (cut & (cut - 1)) >= start + length - most) {
        cut &= cut - 1;
    }
    return cut - start;
}

/* NULL after a failure. */
static const subwindow *find_subwindow(forest *f, size_t first, size_t length)
{
    subwindow *s = &f->taps[first];
    while (s != NULL && s->length != length && graph_spend(&f->im->builder, 0, 1)) {
        s = s->next_here;
    }
    if (s != NULL || (s = importer_allocate(f->im, 1, sizeof *s)) == NULL) {
        return s;
    }
    size_t level = 1;
    while ((size_t)1 << level < length) {
        level++;
    }
    *s = (subwindow){.length = length,
                     .level = level,
                     .position = (int64_t)f->counts[level]++,
                     .next_here = f->taps[first].next_here,
                     .next_in_level = f->last[level]};
    f->taps[first].next_here = f->last[level] = s;
    size_t cut = choose_cut(f, first, length, (size_t)1 << (level - 1));
    /* The longer half goes first, so that an operand tends to come from one level. */
    bool swap = 2 * cut < length;
    s->halves[swap] = find_subwindow(f, first, cut);
    s->halves[!swap] = find_subwindow(f, first + cut * f->dilation, length - cut);
    return s;
}

static tensor_slice slice_of(const forest *f, const subwindow *s)
{
    return (tensor_slice){f->levels[s->level], s->position};
}

static const tensor *weave_halves(const forest *f, size_t level, size_t half)
{
    tensor_slice *slices = importer_allocate(f->im, f->counts[level], sizeof *slices);
    for (const subwindow *s = f->last[level]; slices != NULL && s != NULL; s = s->next_in_level) {
        slices[s->position] = slice_of(f, s->halves[half]);
    }
    return tensor_weave(f->im, slices, f->counts[level], f->axis);
}

const tensor *tensor_window_maxima(importer *im, const tensor *t, size_t axis, const conv_axis *a)
{
    forest f = {.im = im, .axis = axis, .dilation = a->dilation, .levels = {t}};
    f.overlaps = (a->taps - 1) * a->dilation >= a->stride;
    f.taps = importer_allocate(im, a->input, sizeof *f.taps);
    const subwindow **roots = importer_allocate(im, a->output, sizeof(const subwindow *));
    tensor_slice *results = importer_allocate(im, a->output, sizeof *results);
    if (f.taps == NULL || roots == NULL || results == NULL) {
        return &no_tensor;
    }
    for (size_t i = 0; i < a->input && !failed(im); i++) {
        f.taps[i] = (subwindow){.length = 1, .position = (int64_t)i};
    }
    for (size_t i = 0; i < a->output && !failed(im); i++) {
        tap_range inside = taps_within(im, a, i, 0, (int64_t)a->input);
        roots[i] = failed(im) ? NULL : find_subwindow(&f, (size_t)inside.position, inside.count);
    }
    for (size_t level = 1; level < MAX_LEVELS && f.counts[level] > 0 && !failed(im); level++) {
        const tensor *longer = weave_halves(&f, level, 0);
        f.levels[level] = tensor_binary(im, GRAPH_MAX, longer, weave_halves(&f, level, 1));
    }
    for (size_t i = 0; i < a->output && !failed(im); i++) {
        results[i] = slice_of(&f, roots[i]);
    }
    return tensor_weave(im, results, a->output, axis);
}
