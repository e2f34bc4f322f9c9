/* The builder's operations that move or regroup elements: each works out its node's size. */
#include <stdlib.h>
#include <string.h>

#include "circuit/builder/builder.h"

static wire add(builder *b, node n, wire x, wire y)
{
    n.in[0] = x;
    n.in[1] = y;
    return builder_add(b, n);
}

wire wire_gather_by(builder *b, wire x, uint64_t pattern, size_t count)
{
    node n = node_of(OP_GATHER, wire_bits(b, x), count);
    n.parameter[0] = pattern;
    return add(b, n, x, NO_WIRE);
}

static wire gather(builder *b, wire x, gather_stretch s)
{
    if (s.length == wire_count(b, x) && s.start == 0 && (s.step == 1 || s.length == 1)) {
        return x;
    }
    const uint64_t words[STRETCH_WORDS] = {s.start, s.step, s.length};
    return wire_gather_by(b, x, builder_table(b, words, STRETCH_WORDS), s.length);
}

/* The longest evenly spaced stretch at the front of `indices`. */
static gather_stretch leading_stretch(const uint32_t *indices, size_t count)
{
    gather_stretch s = {indices[0], count > 1 ? (uint64_t)indices[1] - indices[0] : 1, 1};
    while (s.length < count && indices[s.length] == s.start + s.step * s.length) {
        s.length++;
    }
    return s;
}

uint64_t builder_pattern(builder *b, const uint32_t *indices, size_t count)
{
    /* Every stretch but the last has at least two elements. */
    gather_stretch *stretches = calloc(count / 2 + 1, sizeof *stretches);
    if (!stretches) {
        return builder_fail(b, OPAF_ERROR_MEMORY, "out of memory");
    }
    size_t stretch_count = 0;
    for (size_t done = 0; done < count; done += stretches[stretch_count++].length) {
        stretches[stretch_count] = leading_stretch(indices + done, count - done);
    }
    uint64_t table = builder_table(b, &stretches->start, stretch_count * STRETCH_WORDS);
    free(stretches);
    return table;
}

wire wire_gather(builder *b, wire x, const uint32_t *indices, size_t count)
{
    if (count > 0 && leading_stretch(indices, count).length == count) {
        return gather(b, x, leading_stretch(indices, count));
    }
    return wire_gather_by(b, x, builder_pattern(b, indices, count), count);
}

wire wire_slice(builder *b, wire x, size_t first, size_t count)
{
    return gather(b, x, (gather_stretch){first, 1, count});
}

wire wire_view(builder *b, wire x, const view *v)
{
    size_t count = view_count(v, wire_count(b, x), CIRCUIT_MAX_COUNT);
    if (count == 0) {
        return builder_fail(b, OPAF_ERROR_INTERNAL, "a view does not fit its vector");
    }
    view simple = view_simplify(v);
    if (simple.rank == 1) {
        return gather(b, x, (gather_stretch){v->first, (uint64_t)simple.axes[0].stride, count});
    }
    uint64_t words[sizeof simple / sizeof(uint64_t)];
    node n = node_of(OP_VIEW, wire_bits(b, x), count);
    n.parameter[0] =
        builder_table(b, memcpy(words, &simple, sizeof simple), view_words(simple.rank));
    return add(b, n, x, NO_WIRE);
}

wire wire_repeat(builder *b, wire x, size_t times)
{
    size_t count = wire_count(b, x);
    if (times == 0 || times > CIRCUIT_MAX_COUNT / count) { /* The builder says what is wrong. */
        return gather(b, x, (gather_stretch){0, 0, times * count});
    }
    return wire_view(b, x, &(view){.rank = 2, .axes = {{times, 0}, {count, 1}}});
}

/* NOLINTNEXTLINE(misc-no-recursion): the depth is the logarithm of the number of parts. */
wire wire_concat(builder *b, const wire *parts, size_t part_count)
{
    if (part_count == 1) {
        return parts[0];
    }
    wire groups[NODE_OPERANDS] = {NO_WIRE};
    size_t group_size = divide_up(part_count, NODE_OPERANDS), count = 0;
    for (size_t i = 0; i * group_size < part_count; i++) {
        size_t left = part_count - i * group_size;
        groups[i] = wire_concat(b, parts + i * group_size, left < group_size ? left : group_size);
        count += wire_count(b, groups[i]);
    }
    node n = node_of(OP_CONCAT, wire_bits(b, groups[0]), count);
    n.in[2] = groups[2];
    n.in[3] = groups[3];
    return add(b, n, groups[0], groups[1]);
}

wire wire_concat_rows(builder *b, wire x, wire y, size_t rows)
{
    node n = node_of(OP_CONCAT, wire_bits(b, x), wire_count(b, x) + wire_count(b, y));
    n.parameter[0] = rows - 1;
    return add(b, n, x, y);
}

wire wire_sum(builder *b, wire x, size_t group)
{
    if (group <= 1) {
        return x;
    }
    node n = node_of(OP_SUM, wire_bits(b, x), wire_count(b, x) / group);
    n.parameter[0] = group;
    return add(b, n, x, NO_WIRE);
}

wire wire_matmul(builder *b, wire x, wire y, size_t rows, size_t inner, size_t columns)
{
    size_t left = rows * inner > 0 ? wire_count(b, x) / (rows * inner) : 0;
    size_t right = inner * columns > 0 ? wire_count(b, y) / (inner * columns) : 0;
    unsigned bits = wire_bits(b, x);
    node n = node_of(OP_MATMUL, bits, (left > right ? left : right) * rows * columns);
    n.parameter[0] = rows;
    n.parameter[1] = inner;
    n.parameter[2] = columns;
    return add(b, n, x, (bits > 64) == (wire_bits(b, y) > 64) ? y : wire_field(b, bits, y, 0));
}

wire wire_conv(builder *b, wire x, wire weights, const conv_shape *c)
{
    uint64_t words[sizeof *c / sizeof(uint64_t)];
    unsigned bits = wire_bits(b, x);
    node n = node_of(OP_CONV, bits, conv_measure(c, CIRCUIT_MAX_COUNT).output);
    n.parameter[0] = builder_table(b, memcpy(words, c, sizeof words), LENGTH(words));
    return add(b, n, x, wire_bits(b, weights) > bits ? wire_field(b, bits, weights, 0) : weights);
}

wire wire_digest(builder *b, wire x, wire earlier)
{
    return add(b, node_of(OP_DIGEST, 128, 1), x, earlier);
}

wire wire_pad(builder *b, unsigned bits, wire keys, wire flips, wire delta, uint64_t tweak)
{
    node n = node_of(OP_PAD, bits, wire_count(b, keys));
    n.in[2] = delta;
    n.parameter[0] = tweak;
    return add(b, n, keys, flips);
}

wire wire_pick(builder *b, wire choices, wire index)
{
    return add(b, node_of(OP_PICK, wire_bits(b, choices), wire_count(b, index)), index, choices);
}

wire wire_select(builder *b, wire choices, wire index)
{
    return add(b, node_of(OP_SELECT, wire_bits(b, choices), wire_count(b, index)), index, choices);
}

wire wire_rotate(builder *b, wire entries, wire turn)
{
    size_t count = wire_count(b, entries) * wire_count(b, turn);
    return add(b, node_of(OP_ROTATE, wire_bits(b, entries), count), turn, entries);
}

wire wire_to_planes(builder *b, wire x)
{
    size_t count = wire_count(b, x);
    node n = node_of(OP_TO_PLANES, plane_bits(count), wire_bits(b, x) * plane_words(count));
    return add(b, n, x, NO_WIRE);
}

wire wire_from_planes(builder *b, wire planes, size_t count)
{
    size_t bits = count > 0 ? wire_count(b, planes) / plane_words(count) : 0;
    return add(b, node_of(OP_FROM_PLANES, (unsigned)bits, count), planes, NO_WIRE);
}

wire wire_one_hot(builder *b, wire point)
{
    unsigned domain = wire_bits(b, point);
    size_t words = domain <= VECTOR_MAX_DOMAIN ? vector_words(domain) : 0;
    node n = node_of(OP_ONE_HOT, vector_bits(domain), wire_count(b, point) * words);
    return add(b, n, point, NO_WIRE);
}

wire wire_bit_at(builder *b, wire vector, wire point)
{
    return add(b, node_of(OP_BIT_AT, 1, wire_count(b, point)), point, vector);
}

wire wire_dpf_tree(builder *b, wire point, wire first_root, wire second_root)
{
    size_t rows = (size_t)tree_depth(wire_bits(b, point)) + 2;
    node n = node_of(OP_DPF_TREE, 128, rows * wire_count(b, point));
    n.in[2] = second_root;
    return add(b, n, point, first_root);
}

static wire read_key(builder *b, node n, dpf_half key, wire position)
{
    n.in[2] = key.corrections;
    n.in[3] = key.flags;
    return add(b, n, position, key.own);
}

wire wire_dpf_window(builder *b, dpf_half key, wire start, size_t rows)
{
    node n = node_of(OP_DPF_WINDOW, 64, wire_count(b, start) * divide_up(rows, 64));
    n.parameter[0] = rows;
    return read_key(b, n, key, start);
}

wire wire_dpf_below(builder *b, dpf_half key, wire bound)
{
    return read_key(b, node_of(OP_DPF_BELOW, 1, wire_count(b, bound)), key, bound);
}

wire wire_table_sum(builder *b, unsigned bits, wire windows, uint64_t table, size_t rows,
                    size_t columns)
{
    size_t values = rows > 0 ? wire_count(b, windows) / divide_up(rows, 64) : 0;
    node n = node_of(OP_TABLE_SUM, bits, values * columns);
    n.parameter[0] = table;
    n.parameter[1] = rows;
    n.parameter[2] = columns;
    return add(b, n, windows, NO_WIRE);
}
