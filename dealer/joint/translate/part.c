#include "dealer/joint/translate/part.h"

#include <stdlib.h>
#include <string.h>

#include "dealer/joint/translate/split.h"

enum {
    PART_BYTES = 96 << 20,          /* A part takes no more deliveries once it has so many. */
    SLICE_MULTIPLICATIONS = 1 << 15 /* Each takes about 1,500 bytes. */
};

opaf_status part_source_create(const circuit *c, part_source *out, opaf_error *error)
{
    *out = (part_source){.circuit = c};
    if (c->is_legacy) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "a plan of format version 1 needs a dealer. Plan or compile it again with "
                    "--joint");
    }
    TRY(timeline_create(c, &out->timeline, error));
    return facts_find(c, &out->facts, error);
}

void part_source_free(part_source *s)
{
    timeline_free(&s->timeline);
    free(s->facts);
    *s = (part_source){0};
}

bool part_cursor_seek(const part_source *s, part_cursor *at)
{
    for (; at->node < s->circuit->node_count; *at = (part_cursor){at->node + 1, 0}) {
        const node *n = &s->circuit->nodes[at->node];
        if (n->op == OP_DELIVER && s->timeline.nodes[at->node].needed && at->first < n->count) {
            return true;
        }
    }
    return false;
}

/* The product, if the delivery is one less a party's own share. Otherwise NO_WIRE. */
static wire product_in(const part_source *s, const node *delivery)
{
    const node *nodes = s->circuit->nodes, *value = &nodes[delivery->in[0]];
    if (value->op != OP_SUB || !s->facts[value->in[1]].is_known) {
        return NO_WIRE;
    }
    wire w = value->in[0];
    while (nodes[w].op == OP_FIELD && nodes[w].parameter[0] == 0 && nodes[w].bits >= value->bits) {
        w = nodes[w].in[0];
    }
    bool is_product = nodes[w].op == OP_MATMUL || nodes[w].op == OP_CONV;
    return is_product && nodes[w].bits >= value->bits && nodes[w].count == value->count ? w
                                                                                        : NO_WIRE;
}

/* How many elements of that delivery are made at a time. */
static size_t slice_of(const part_source *s, const node *delivery)
{
    wire product = product_in(s, delivery);
    if (product == NO_WIRE) {
        return delivery->count;
    }
    size_t depth = matrix_depth(s->circuit, product);
    return smaller(divide_up(SLICE_MULTIPLICATIONS, depth), delivery->count);
}

static split shares_of(translation *t, const part_source *s, part_cursor at, size_t count)
{
    const node *delivery = source_node(t, at.node), *value = source_node(t, delivery->in[0]);
    wire product = product_in(s, delivery);
    if (product != NO_WIRE) {
        split own = sum_of(t, value->in[1], value->bits);
        own = split_slice(t->b, own, value->count, at.first, count);
        return split_sub(t->b, matrix_shares(t, product, at.first, count, value->bits), own);
    }
    return value->op == OP_XOR ? word_of(t, delivery->in[0])
                               : sum_of(t, delivery->in[0], value->bits);
}

/* The peer sends its share, which the value and the holder's own share determine. */
static wire reveal(builder *b, split x, role holder, size_t count)
{
    size_t side = holder - 1;
    x = split_fill(b, x, count);
    split own = split_own(b, side, x.of[side], x.bits, x.is_xor);
    if (x.of[1 - side] != NO_WIRE) {
        wire received = wire_send(b, peer_of(holder), x.of[1 - side]);
        own = split_add(b, own, split_own(b, side, received, x.bits, x.is_xor));
    }
    return own.of[side] ? own.of[side] : wire_repeat(b, wire_constant(b, x.bits, 0), count);
}

typedef struct {
    const part_source *source;
    translation t;
    part *part;
    buffer outputs[2]; /* Of wires. */
} assembly;

static void add_delivery(assembly *a, part_cursor at, size_t count)
{
    const node *n = source_node(&a->t, at.node);
    if (n->parameter[0] == PARTIES) {
        translation_refuse(&a->t, at.node);
        return;
    }
    size_t side = n->parameter[0] - 1;
    wire value = reveal(a->t.b, shares_of(&a->t, a->source, at, count), (role)(side + 1), count);
    for (unsigned from = 0; from < n->bits; from += 64) {
        wire word = wire_field(a->t.b, 64, value, from);
        buffer_append(&a->outputs[side], &word, sizeof word);
        a->part->output_words[side] += count;
        a->t.bytes += 4.0 * sizeof(uint64_t) * (double)count;
    }
    const timeline *line = &a->source->timeline;
    const timing *when = &line->nodes[at.node];
    size_t start = line->pieces[line->piece_after[when->due[side]]].start[side];
    placement where = {8 * (start + when->position[side]) + at.first * n->bits, count, n->bits};
    buffer_append(&a->part->placements[side], &where, sizeof where);
}

/* A slice is a part by itself. */
static void add_deliveries(assembly *a, part_cursor *at)
{
    while (!builder_failed(a->t.b) && a->t.bytes < PART_BYTES && part_cursor_seek(a->source, at)) {
        const node *n = source_node(&a->t, at->node);
        size_t slice = slice_of(a->source, n), count = smaller(slice, n->count - at->first);
        if (slice < n->count && a->t.bytes > 0) {
            return;
        }
        add_delivery(a, *at, count);
        at->first += count;
        if (slice < n->count) {
            a->part->slices = (double)n->count / (double)slice;
            return;
        }
    }
}

static void add_outputs(assembly *a)
{
    builder *b = a->t.b;
    for (size_t side = 0, port = 0; side < 2; side++) {
        const buffer *wires = &a->outputs[side];
        if (wires->failed || a->part->placements[side].failed) {
            builder_fail(b, OPAF_ERROR_MEMORY, "out of memory");
        } else if (wires->size > 0) {
            a->part->ports[side] = port++;
            const wire *all = (const wire *)(const void *)wires->data;
            wire_output(b, wire_concat(b, all, wires->size / sizeof *all));
        }
    }
}

opaf_status part_create(const part_source *s, part_cursor *at, part *out, opaf_error *error)
{
    *out = (part){.slices = 1};
    assembly a = {.source = s, .t = {.source = s->circuit, .facts = s->facts}, .part = out};
    TRY(builder_create(&a.t.b, error));
    add_deliveries(&a, at);
    add_outputs(&a);
    out->bytes = a.t.bytes;
    translation_free(&a.t);
    buffer_free(&a.outputs[0]);
    buffer_free(&a.outputs[1]);
    return builder_finish(a.t.b, &out->circuit, error);
}

void part_free(part *p)
{
    circuit_free(&p->circuit);
    buffer_free(&p->placements[0]);
    buffer_free(&p->placements[1]);
    *p = (part){0};
}

/* A tile's material is whole words, and a value has at most `bits`. */
static void put(uint8_t *material, uint64_t first_bit, unsigned bits, uint64_t value)
{
    uint8_t *at = material + first_bit / 64 * sizeof value;
    unsigned shift = first_bit % 64;
    uint64_t word = 0;
    memcpy(&word, at, sizeof word);
    word |= value << shift;
    memcpy(at, &word, sizeof word);
    if (shift + bits > 64) {
        memcpy(&word, at + sizeof word, sizeof word);
        word |= value >> (64 - shift);
        memcpy(at + sizeof word, &word, sizeof word);
    }
}

void part_place(const part *p, role party, const uint64_t *outputs, uint8_t *material)
{
    const buffer *list = &p->placements[party - 1];
    const placement *all = (const placement *)(const void *)list->data;
    for (size_t k = 0; k < list->size / sizeof *all; k++) {
        placement where = all[k];
        for (unsigned from = 0; from < where.bits; from += 64) {
            unsigned bits = (unsigned)smaller(where.bits - from, 64);
            for (size_t i = 0; i < where.count; i++) {
                put(material, where.first_bit + i * where.bits + from, bits, *outputs++);
            }
        }
    }
}
