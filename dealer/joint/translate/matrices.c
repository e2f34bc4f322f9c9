/* Products of matrices and convolutions, as for weights. Each bit of one operand has one transfer,
 * which multiplies all the elements that it meets. */
#include <stdlib.h>
#include <string.h>

#include "dealer/joint/translate/transfer.h"

/* For each multiplication of some of the result's elements in turn, the two operands' indices. One
 * with a convolution's padding has the index past the first operand's last. */
typedef struct {
    uint32_t *indices[2];
    size_t count;
} pairing;

static conv_shape shape_of(const circuit *c, const node *n)
{
    conv_shape shape;
    memcpy(&shape, c->tables[n->parameter[0]].words, sizeof shape);
    return shape;
}

size_t matrix_depth(const circuit *c, wire w)
{
    const node *n = &c->nodes[w];
    if (n->op == OP_MATMUL) {
        return n->parameter[1];
    }
    conv_shape shape = shape_of(c, n);
    return shape.in_channels * conv_measure(&shape, CIRCUIT_MAX_COUNT).taps;
}

static void add_pair(pairing *p, size_t left, size_t right)
{
    p->indices[0][p->count] = (uint32_t)left;
    p->indices[1][p->count++] = (uint32_t)right;
}

static void pair_matmul(const circuit *c, const node *n, size_t element, pairing *p)
{
    size_t rows = n->parameter[0], inner = n->parameter[1], columns = n->parameter[2];
    size_t left = element / columns * inner % c->nodes[n->in[0]].count;
    size_t right = element / (rows * columns) * inner * columns % c->nodes[n->in[1]].count;
    for (size_t k = 0; k < inner; k++) {
        add_pair(p, left + k, right + k * columns + element % columns);
    }
}

static void pair_conv(const circuit *c, const node *n, size_t element, pairing *p)
{
    conv_shape shape = shape_of(c, n);
    conv_sizes sizes = conv_measure(&shape, CIRCUIT_MAX_COUNT);
    size_t plane = element / sizes.out_positions;
    size_t filter = plane % (shape.groups * shape.out_channels);
    for (size_t channel = 0; channel < shape.in_channels; channel++) {
        size_t start =
            (plane / shape.out_channels * shape.in_channels + channel) * sizes.in_positions;
        for (size_t tap = 0, at = 0; tap < sizes.taps; tap++) {
            bool is_inside = conv_source(&shape, element % sizes.out_positions, tap, &at);
            add_pair(p, is_inside ? start + at : sizes.input,
                     (filter * shape.in_channels + channel) * sizes.taps + tap);
        }
    }
}

static int compare_indices(const void *left, const void *right)
{
    uint32_t x = *(const uint32_t *)left, y = *(const uint32_t *)right;
    return (x > y) - (x < y);
}

/* The elements of x that `indices` name, once each, and a pattern that spreads them as those do. */
static wire distinct(builder *b, wire x, const uint32_t *indices, size_t count, uint64_t *pattern)
{
    uint32_t *sorted = calloc(2 * count, sizeof *sorted), *places = sorted + count;
    if (!sorted) {
        return builder_fail(b, OPAF_ERROR_MEMORY, "out of memory");
    }
    qsort(memcpy(sorted, indices, count * sizeof *sorted), count, sizeof *sorted, compare_indices);
    size_t kept = 1;
    for (size_t i = 1; i < count; i++) {
        sorted[kept] = sorted[i];
        kept += sorted[i] != sorted[kept - 1];
    }
    for (size_t i = 0; i < count; i++) {
        const uint32_t *found = bsearch(&indices[i], sorted, kept, sizeof *sorted, compare_indices);
        places[i] = (uint32_t)(found - sorted);
    }
    *pattern = builder_pattern(b, places, count);
    wire out = wire_gather(b, x, sorted, kept);
    free(sorted);
    return out;
}

/* One party's term of one operand. */
typedef struct {
    wire term;
    size_t side;
    unsigned width;
    const uint32_t *indices;
} factor;

static split summed(builder *b, split x, size_t depth)
{
    for (size_t side = 0; side < 2; side++) {
        x.of[side] = x.of[side] ? wire_sum(b, x.of[side], depth) : NO_WIRE;
    }
    return x;
}

/* The bits of x choose. */
static split multiply(translation *t, factor x, factor y, size_t count, size_t depth, unsigned ring)
{
    builder *b = t->b;
    wire values = wire_gather(b, y.term, y.indices, count);
    if (x.side == y.side) {
        wire products = wire_mul(b, ring, wire_gather(b, x.term, x.indices, count), values);
        return summed(b, split_own(b, x.side, products, ring, false), depth);
    }
    uint64_t pattern = 0;
    wire choosers = distinct(b, x.term, x.indices, count, &pattern);
    split out = split_constant(0, ring, false);
    for (unsigned i = 0; i < x.width; i++) {
        transfer ot = transfer_for(t, x.side, wire_field(b, 1, choosers, i));
        wire *const wires[] = {&ot.choice, &ot.key, &ot.sender_key, &ot.flip};
        for (size_t k = 0; k < LENGTH(wires); k++) {
            *wires[k] = wire_gather_by(b, *wires[k], pattern, count);
        }
        split row = summed(b, transfer_product(t, ot, values, ring - i, false), depth);
        out = split_add(b, out, split_shift_left(b, row, ring, i));
    }
    return out;
}

/* With a 0 at the end, for padding. A convolution reads its weights as signed. */
static split operand_of(translation *t, wire w, size_t index, unsigned ring, unsigned *width)
{
    builder *b = t->b;
    wire source = source_node(t, w)->in[index];
    const node *n = source_node(t, source);
    const fact *f = &t->facts[source];
    split x = sum_of(t, source, ring);
    *width = f->is_known ? (unsigned)smaller(fact_width(f), ring) : ring;
    if (source_node(t, w)->op == OP_CONV && index == 1 && n->bits < ring &&
        fact_width(f) == n->bits) {
        split one = split_constant(1, ring - n->bits, false);
        split sign = times_bit(t, bit_of(t, source, n->bits - 1), one);
        x = split_sub(b, x, split_shift_left(b, sign, ring, n->bits));
        *width = ring;
    }
    x = split_fill(b, x, n->count);
    for (size_t side = 0; side < 2; side++) {
        const wire parts[] = {x.of[side], wire_constant(b, ring, 0)};
        x.of[side] = x.of[side] ? wire_concat(b, parts, LENGTH(parts)) : NO_WIRE;
    }
    return x;
}

static split multiply_terms(translation *t, wire w, const pairing *p, unsigned ring)
{
    const node *n = source_node(t, w);
    unsigned widths[2];
    split operands[2], out = split_constant(0, ring, false);
    for (size_t i = 0; i < 2; i++) {
        operands[i] = operand_of(t, w, i, ring, &widths[i]);
    }
    /* The narrower operand chooses, or else the shorter. */
    size_t chooser = widths[0] != widths[1]
                         ? widths[1] < widths[0]
                         : source_node(t, n->in[1])->count < source_node(t, n->in[0])->count;
    for (size_t sides = 0; sides < 4; sides++) {
        factor f[2];
        for (size_t i = 0; i < 2; i++) {
            size_t side = sides >> i & 1;
            f[i] = (factor){operands[i].of[side], side, widths[i], p->indices[i]};
        }
        if (f[0].term != NO_WIRE && f[1].term != NO_WIRE) {
            size_t depth = matrix_depth(t->source, w);
            out = split_add(t->b, out,
                            multiply(t, f[chooser], f[1 - chooser], p->count, depth, ring));
        }
    }
    return out;
}

split matrix_shares(translation *t, wire w, size_t first, size_t count, unsigned ring)
{
    const node *n = source_node(t, w);
    size_t total = count * matrix_depth(t->source, w);
    uint32_t *indices = total <= CIRCUIT_MAX_COUNT / 16 ? calloc(2 * total, sizeof *indices) : NULL;
    if (!indices) {
        builder_fail(t->b, TOO_LARGE, "a product of the plan is too large for the memory");
        return split_constant(0, ring, false);
    }
    pairing p = {{indices, indices + total}, 0};
    for (size_t i = first; i < first + count; i++) {
        (n->op == OP_MATMUL ? pair_matmul : pair_conv)(t->source, n, i, &p);
    }
    split out = multiply_terms(t, w, &p, ring);
    free(indices);
    return out;
}
