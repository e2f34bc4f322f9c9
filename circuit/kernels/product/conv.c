/* Convolution. The plain way here serves rings above 64 bits, and groups with so few filters that
 * no input is used often, as in a depthwise layer. */
#include <string.h>

#include "circuit/kernels/product/product.h"

enum {
    BLOCKED_MIN_FILTERS = 3
};

/* One tap's columns that have both an input and an output, in stretches. */
typedef struct {
    size_t count, from_spacing, to_spacing;
    struct link {
        uint32_t from, to, length;
    } at[2 * BLOCK_MAX_COLUMNS];
} links;

typedef struct {
    column_block block;
    stretches from, to;
    links links;
} scratch;
_Static_assert(sizeof(scratch) <= WORKSPACE_BLOCKS * sizeof(aes_block), "a block must fit");

static void find_links(const stretches *from, const stretches *to, links *out)
{
    out->count = 0;
    out->from_spacing = from->spacing;
    out->to_spacing = to->spacing;
    for (size_t i = 0, j = 0; i < from->count && j < to->count;) {
        struct column_stretch a = from->at[i], b = to->at[j];
        size_t first = a.column > b.column ? a.column : b.column;
        size_t end = smaller(a.column + a.length, b.column + b.length);
        if (first < end) {
            out->at[out->count++] = (struct link){
                (uint32_t)(a.index + (first - a.column) * from->spacing),
                (uint32_t)(b.index + (first - b.column) * to->spacing), (uint32_t)(end - first)};
        }
        i += end == a.column + a.length;
        j += end == b.column + b.length;
    }
}

ALWAYS_INLINE void add_multiple(uint64_t *restrict out, const uint64_t *restrict x, uint128 weight,
                                const links *l, size_t stride)
{
    size_t from_spacing = l->from_spacing, to_spacing = l->to_spacing;
    for (const struct link *at = l->at; at < l->at + l->count; at++) {
        for (size_t i = 0, length = at->length; i < length; i++) {
            size_t to = at->to + i * to_spacing;
            wide_store(out, stride, to,
                       wide_load(out, stride, to) +
                           weight * wide_load(x, stride, at->from + i * from_spacing));
        }
    }
}

ALWAYS_INLINE void add_tap(const convolution *c, interval filters, size_t tap, const links *l,
                           size_t stride)
{
    size_t channels = c->shape.in_channels, weight_stride = c->weight_bits > 64 ? 2 : 1;
    uint128 sign = (uint128)1 << (c->weight_bits - 1);
    for (size_t filter = filters.first; filter < filters.end; filter++) {
        size_t first_channel = filter / c->shape.out_channels * channels;
        for (size_t k = 0; k < channels; k++) {
            uint128 weight =
                wide_load(c->weights, weight_stride, (filter * channels + k) * c->sizes.taps + tap);
            add_multiple(c->out + filter * c->sizes.out_positions * stride,
                         c->x + (first_channel + k) * c->sizes.in_positions * stride,
                         (weight ^ sign) - sign, l, stride);
        }
    }
}

static void add_block(const convolution *c, const column_map *map, interval filters, scratch *s)
{
    for (size_t tap = 0; tap < c->sizes.taps; tap++) {
        KERNEL(find_stretches)(&s->block, &map->input, tap % map->input.taps, &s->from);
        KERNEL(find_stretches)(&s->block, &map->output, tap % map->output.taps, &s->to);
        find_links(&s->from, &s->to, &s->links);
        if (c->bits > 64) {
            add_tap(c, filters, tap, &s->links, 2);
        } else {
            add_tap(c, filters, tap, &s->links, 1);
        }
    }
}

static void convolve_plainly(const convolution *c, const frame *f)
{
    scratch *s = (scratch *)f->workspace;
    column_map map = KERNEL(map_columns)(c);
    interval filters = part_of(f, c->shape.groups * c->shape.out_channels, 1);
    vector own = {.count = (uint32_t)((filters.end - filters.first) * c->sizes.out_positions),
                  .bits = c->bits};
    size_t stride = vector_stride(own), image_words = map.output.image_stride * stride;
    uint64_t *out = c->out + filters.first * c->sizes.out_positions * stride;
    for (size_t image = 0; image < c->shape.images; image++) {
        memset(out + image * image_words, 0, own.count * stride * sizeof *out);
    }
    for (size_t first = 0; first < map.columns; first += BLOCK_MAX_COLUMNS) {
        interval columns = {first, smaller(first + BLOCK_MAX_COLUMNS, map.columns)};
        KERNEL(cut_columns)(&map, columns, &s->block);
        add_block(c, &map, filters, s);
    }
    for (size_t image = 0; image < c->shape.images; image++) {
        copy_reduced(out + image * image_words, out + image * image_words, own);
    }
}

void KERNEL(conv)(const step *s, const frame *f)
{
    convolution c = {.x = vector_at(f, s->in[0]),
                     .weights = vector_at(f, s->in[1]),
                     .out = vector_at(f, s->out),
                     .bits = s->out.bits,
                     .weight_bits = s->in[1].bits};
    memcpy(&c.shape, f->tables[s->parameter[0]].words, sizeof c.shape);
    c.sizes = conv_measure(&c.shape, CIRCUIT_MAX_COUNT);
    if (c.bits <= 64 && c.shape.out_channels >= BLOCKED_MIN_FILTERS) {
        KERNEL(convolve_blocked)(&c, f);
    } else {
        convolve_plainly(&c, f);
    }
}
