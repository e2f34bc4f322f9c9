/* Convolution as a product of matrices, in blocks that fit the workspace.
 *
 * A block is some columns, down to some depth. It is unfolded from the input and cut into limbs
 * once, and then meets every filter, a tile of rows at a time. Under Winograd's method a column
 * stands for four outputs along the middle axis, and there is one such product for each point. */
#include "circuit/kernels/product/limbs.h"
#include "circuit/kernels/product/product.h"
#include "circuit/kernels/product/winograd.h"

enum {
    MAX_DEPTH = 288, /* Summed over the points. */
    WINOGRAD_COLUMNS = 32,
    ROW_WORDS = MAX_DEPTH + WINOGRAD_POINTS * SIMD_WORDS, /* Whole registers are stored. */
    SUM_WORDS = WINOGRAD_POINTS * WINOGRAD_COLUMNS,
    CACHE_LINE_WORDS = 8
};

typedef struct {
    uint64_t weights[TILE_ROWS][ROW_WORDS]; /* By row, point and depth. */
    /* By row, point and column. While a block is unfolded, the first row holds its inputs. */
    _Alignas(simd64) uint64_t sums[TILE_ROWS][SUM_WORDS];
    column_block block;
    stretches stretches[WINOGRAD_POINTS];
    _Alignas(64) panel_row panels[]; /* By point, panel and depth. */
} scratch;

enum {
    BLOCK_WORDS = (WORKSPACE_BLOCKS * sizeof(aes_block) - sizeof(scratch)) / sizeof(uint64_t)
};
_Static_assert(sizeof(scratch) <= WORKSPACE_BLOCKS * sizeof(aes_block) / 2, "a block must fit");

typedef struct {
    const convolution *c;
    scratch *s;
    column_map map;
    limbs limbs;
    size_t points;      /* 1 without Winograd's method. */
    size_t taps, depth; /* Of a column, at one point: in one channel, and in all. */
    /* The block in hand. */
    size_t group, panels;
    interval depths;
} blocking;

static bool allows_winograd(const convolution *c)
{
    const conv_axis *a = &c->shape.axes[1];
    return !c->shape.is_transposed && a->taps == WINOGRAD_TAPS && a->stride == 1 &&
           a->dilation == 1 && c->bits + WINOGRAD_EXTRA_BITS <= 64 &&
           c->shape.axes[2].taps <= smaller(BLOCK_WORDS / SUM_WORDS, MAX_DEPTH / WINOGRAD_POINTS);
}

/* The middle axis gets a column for every four outputs. Its taps are then the six inputs that the
 * column reads, or the four outputs that it writes. */
static blocking with_winograd(blocking b)
{
    conv_axis *in = &b.map.input.axes[1], *out = &b.map.output.axes[1];
    size_t fours = divide_up(in->output, WINOGRAD_OUTPUTS);
    b.map.columns = b.map.columns / in->output * fours;
    in->output = out->output = fours;
    in->stride = out->stride = b.map.output.taps = out->taps = WINOGRAD_OUTPUTS;
    in->taps = b.points = WINOGRAD_POINTS;
    b.taps /= WINOGRAD_TAPS;
    b.depth /= WINOGRAD_TAPS;
    b.map.input.taps = b.taps * WINOGRAD_POINTS;
    b.limbs = limbs_for(b.c->bits + WINOGRAD_EXTRA_BITS, b.c->weight_bits + WINOGRAD_EXTRA_BITS);
    return b;
}

/* Roughly, in multiplications for one filter. Storing a sum costs about as much as 16. */
static size_t cost(const blocking *b)
{
    return b->points * divide_up(b->map.columns, PANEL_COLUMNS) *
           (b->depth * limbs_cost(b->limbs) + 16);
}

static blocking choose_blocking(const convolution *c, const frame *f)
{
    blocking b = {.c = c, .s = (scratch *)f->workspace, .map = KERNEL(map_columns)(c), .points = 1};
    b.limbs = limbs_for(c->bits, c->weight_bits);
    b.taps = b.map.input.taps;
    b.depth = c->shape.in_channels * b.taps;
    blocking other = allows_winograd(c) ? with_winograd(b) : b;
    return 4 * cost(&other) < 3 * cost(&b) ? other : b;
}

static size_t block_depth(const blocking *b)
{
    return b->depths.end - b->depths.first;
}

ALWAYS_INLINE void read_stretches(uint64_t *restrict row, const uint64_t *restrict channel,
                                  const stretches *from)
{
    size_t spacing = from->spacing;
    for (const struct column_stretch *at = from->at; at < from->at + from->count; at++) {
        for (size_t i = 0, length = at->length; i < length; i++) {
            row[at->column + i] = channel[at->index + i * spacing];
        }
    }
}

/* Takes the inputs that were read to depth `k` of the block's panels. */
ALWAYS_INLINE void store_panel_rows(const blocking *b, size_t k, size_t points)
{
    const simd64 *inputs = (const simd64 *)b->s->sums[0];
    size_t panels = b->panels, depth = block_depth(b);
    for (size_t panel = 0; panel < panels; panel++) {
        simd64 left[WINOGRAD_POINTS], right[WINOGRAD_POINTS];
        for (size_t p = 0; p < points; p++) {
            left[p] = inputs[2 * (p * panels + panel)];
            right[p] = inputs[2 * (p * panels + panel) + 1];
        }
        if (points > 1) {
            winograd_inputs(left);
            winograd_inputs(right);
        }
        for (size_t p = 0; p < points; p++) {
            b->s->panels[(p * panels + panel) * depth + k] =
                limbs_of_columns(b->limbs, left[p], right[p]);
        }
    }
}

/* One tap at a time, since its stretches are the same in every channel. */
ALWAYS_INLINE void unfold(const blocking *b, size_t points)
{
    const convolution *c = b->c;
    scratch *s = b->s;
    size_t width = b->panels * PANEL_COLUMNS, last_taps = b->map.input.axes[2].taps;
    for (size_t first = 0; first < smaller(b->taps, block_depth(b)); first++) {
        size_t tap = (b->depths.first + first) % b->taps;
        size_t channel = b->group * c->shape.in_channels + (b->depths.first + first) / b->taps;
        for (size_t p = 0; p < points; p++) {
            size_t at_point = (tap / last_taps * points + p) * last_taps + tap % last_taps;
            KERNEL(find_stretches)(&s->block, &b->map.input, at_point, &s->stretches[p]);
        }
        memset(s->sums[0], 0, points * width * sizeof(uint64_t));
        for (size_t k = first; k < block_depth(b); k += b->taps, channel++) {
            for (size_t p = 0; p < points; p++) {
                read_stretches(s->sums[0] + p * width, c->x + channel * c->sizes.in_positions,
                               &s->stretches[p]);
            }
            store_panel_rows(b, k, points);
        }
    }
}

/* A register of weights from `index` on, with their signs extended. */
ALWAYS_INLINE simd64 load_weights(const convolution *c, size_t index)
{
    uint64_t sign = UINT64_C(1) << (c->weight_bits - 1);
    return (simd_load(c->weights + index, c->sizes.weights - index) ^ sign) - sign;
}

ALWAYS_INLINE void store_weights(uint64_t *row, limbs l, simd64 weights)
{
    weights = limbs_of_weights(l, weights);
    memcpy(row, &weights, sizeof weights);
}

/* `count` weights from `first` on, `spacing` apart. */
static void pack_weights(const blocking *b, size_t first, size_t count, size_t spacing,
                         uint64_t *restrict row)
{
    convolution c = *b->c;
    if (spacing > 1) {
        for (size_t k = 0; k < count; k++) {
            row[k] = c.weights[first + k * spacing];
        }
    }
    uint64_t sign = UINT64_C(1) << (c.weight_bits - 1);
    const uint64_t *from = spacing > 1 ? row : c.weights + first;
    for (size_t k = 0; k < count; k += SIMD_WORDS) {
        store_weights(row + k, b->limbs, (simd_load(from + k, count - k) ^ sign) - sign);
    }
}

static void pack_winograd_weights(const blocking *b, size_t first, size_t depth,
                                  uint64_t *restrict row)
{
    const convolution *c = b->c;
    size_t last_taps = c->shape.axes[2].taps;
    for (size_t k = 0; k < depth; k += last_taps) {
        for (size_t tap = 0; tap < last_taps; tap += SIMD_WORDS) {
            simd64 v[WINOGRAD_POINTS];
            for (size_t i = 0; i < WINOGRAD_TAPS; i++) {
                v[i] = load_weights(c, first + k * WINOGRAD_TAPS + i * last_taps + tap);
            }
            winograd_weights(v);
            for (size_t p = 0; p < WINOGRAD_POINTS; p++) {
                store_weights(row + p * (depth + SIMD_WORDS) + k + tap, b->limbs, v[p]);
            }
        }
    }
}

ALWAYS_INLINE void multiply_with(const blocking *b, limbs l)
{
    scratch *s = b->s;
    size_t depth = block_depth(b);
    for (size_t p = 0, at = 0; p < b->points; p++) {
        for (size_t panel = 0; panel < b->panels; panel++, at++) {
            multiply_tile(l, s->panels + at * depth, depth,
                          (const uint64_t *)s->weights + p * (depth + SIMD_WORDS), ROW_WORDS,
                          (uint64_t *)s->sums + at * PANEL_COLUMNS, SUM_WORDS);
        }
    }
}

__attribute__((noinline)) static void multiply(const blocking *b)
{
    switch (b->limbs) {
    case LIMBS_SINGLE:
        multiply_with(b, LIMBS_SINGLE);
        break;
    case LIMBS_NARROW:
        multiply_with(b, LIMBS_NARROW);
        break;
    case LIMBS_SHORT:
        multiply_with(b, LIMBS_SHORT);
        break;
    case LIMBS_FULL:
        multiply_with(b, LIMBS_FULL);
        break;
    }
}

static void add_stretches(uint64_t *restrict channel, const uint64_t *restrict sums,
                          const stretches *to, uint64_t mask)
{
    size_t spacing = to->spacing;
    for (const struct column_stretch *at = to->at; at < to->at + to->count; at++) {
        for (size_t i = 0, length = at->length; i < length; i++) {
            uint64_t *out = &channel[at->index + i * spacing];
            *out = (*out + sums[at->column + i]) & mask;
        }
    }
}

static void add_winograd_sums(const blocking *b, uint64_t *channel, uint64_t *sums)
{
    simd64 *registers = (simd64 *)sums;
    size_t width = 2 * b->panels;
    for (size_t j = 0; j < width; j++) {
        simd64 v[WINOGRAD_POINTS];
        for (size_t p = 0; p < WINOGRAD_POINTS; p++) {
            v[p] = registers[p * width + j];
        }
        winograd_outputs(v);
        for (size_t i = 0; i < WINOGRAD_OUTPUTS; i++) {
            registers[i * width + j] = v[i];
        }
    }
    for (size_t i = 0; i < WINOGRAD_OUTPUTS; i++) {
        add_stretches(channel, sums + i * width * SIMD_WORDS, &b->s->stretches[i],
                      ring_mask(b->c->bits));
    }
}

/* Adds the block's products to the outputs of `filters`. `tap` counts only if the convolution is
 * transposed. */
static void add_products(const blocking *b, interval filters, size_t tap)
{
    const convolution *c = b->c;
    scratch *s = b->s;
    bool is_winograd = b->points > 1;
    size_t depth = block_depth(b), filter_words = c->shape.in_channels * c->sizes.taps;
    size_t spacing = c->shape.is_transposed ? c->sizes.taps : is_winograd ? WINOGRAD_TAPS : 1;
    for (size_t i = 0; i < (is_winograd ? WINOGRAD_OUTPUTS : 1); i++) {
        KERNEL(find_stretches)(&s->block, &b->map.output, tap + i, &s->stretches[i]);
    }
    for (size_t filter = filters.first; filter < filters.end; filter += TILE_ROWS) {
        size_t rows = smaller(TILE_ROWS, filters.end - filter);
        for (size_t r = 0; r < rows; r++) {
            size_t first = (filter + r) * filter_words + b->depths.first * spacing;
            if (is_winograd) {
                pack_winograd_weights(b, first, depth, s->weights[r]);
            } else {
                pack_weights(b, first + tap, depth, spacing, s->weights[r]);
            }
            for (size_t k = 0;
                 filter + r + TILE_ROWS < filters.end && tap == 0 && k < depth * spacing;
                 k += CACHE_LINE_WORDS) {
                __builtin_prefetch(c->weights + first + TILE_ROWS * filter_words + k);
            }
        }
        multiply(b);
        for (size_t r = 0; r < rows; r++) {
            uint64_t *channel = c->out + (filter + r) * c->sizes.out_positions;
            if (is_winograd) {
                add_winograd_sums(b, channel, s->sums[r]);
            } else {
                add_stretches(channel, s->sums[r], s->stretches, ring_mask(c->bits));
            }
        }
    }
}

/* The size of the fewest equal pieces of `count` that are whole units and at most `most`. */
static size_t even_piece(size_t count, size_t most, size_t unit)
{
    size_t units = divide_up(count, unit);
    return divide_up(units, divide_up(units, most / unit)) * unit;
}

static void clear_columns(const blocking *b, interval filters)
{
    stretches *to = b->s->stretches;
    for (size_t tap = 0; tap < b->map.output.taps; tap++) {
        KERNEL(find_stretches)(&b->s->block, &b->map.output, tap, to);
        for (size_t filter = filters.first; filter < filters.end; filter++) {
            uint64_t *channel = b->c->out + filter * b->c->sizes.out_positions;
            for (size_t i = 0; i < to->count; i++) {
                memset(channel + to->at[i].index, 0, to->at[i].length * sizeof *channel);
            }
        }
    }
}

/* The filters are of one group. */
static void convolve_columns(blocking *b, interval filters, interval columns)
{
    bool is_transposed = b->c->shape.is_transposed;
    KERNEL(cut_columns)(&b->map, columns, &b->s->block);
    if (!is_transposed) {
        clear_columns(b, filters);
    }
    b->panels = divide_up(b->s->block.count, PANEL_COLUMNS);
    size_t most = smaller(BLOCK_WORDS / (b->panels * PANEL_COLUMNS), MAX_DEPTH) / b->points;
    size_t depth = even_piece(b->depth, most, b->points > 1 ? b->map.input.axes[2].taps : 1);
    for (size_t first = 0; first < b->depth; first += depth) {
        b->depths = (interval){first, smaller(first + depth, b->depth)};
        if (b->points > 1) {
            unfold(b, WINOGRAD_POINTS);
        } else {
            unfold(b, 1);
        }
        for (size_t tap = 0; tap < (is_transposed ? b->map.output.taps : 1); tap++) {
            add_products(b, filters, tap);
        }
    }
}

void KERNEL(convolve_blocked)(const convolution *c, const frame *f)
{
    blocking b = choose_blocking(c, f);
    size_t in_group = c->shape.out_channels, positions = c->sizes.out_positions;
    interval filters = {0, c->shape.groups * in_group}, columns = {0, b.map.columns};
    /* Parts repeat the packing of the side that they do not divide. Transposed columns overlap in
     * the output. */
    if (columns.end > filters.end && !c->shape.is_transposed) {
        columns = part_of(f, columns.end, PANEL_COLUMNS);
    } else {
        filters = part_of(f, filters.end, TILE_ROWS);
    }
    for (size_t image = 0; c->shape.is_transposed && image < c->shape.images; image++) {
        memset(c->out + image * b.map.output.image_stride + filters.first * positions, 0,
               (filters.end - filters.first) * positions * sizeof *c->out);
    }
    while (filters.first < filters.end && columns.first < columns.end) {
        b.group = filters.first / in_group;
        interval own = {filters.first, smaller((b.group + 1) * in_group, filters.end)};
        size_t most = b.points > 1 ? WINOGRAD_COLUMNS : BLOCK_MAX_COLUMNS;
        size_t width = even_piece(columns.end - columns.first, most, PANEL_COLUMNS);
        for (size_t first = columns.first; first < columns.end; first += width) {
            convolve_columns(&b, own, (interval){first, smaller(first + width, columns.end)});
        }
        filters.first = own.end;
    }
}
