#include "dealer/joint/station.h"

#include <string.h>

#include "circuit/layout.h"
#include "dealer/joint/translate/transfer.h"

typedef struct {
    size_t offset, count;
} supply;

static void unload(station *s)
{
    executor_free(s->executor);
    s->executor = NULL;
    s->has_batch = false;
    part_free(&s->part);
    for (size_t i = 0; i < LENGTH(s->supplies); i++) {
        buffer_free(&s->supplies[i]);
    }
}

static STATUS find_supplies(station *s, const timeline *t, opaf_error *error)
{
    const circuit *c = &s->part.circuit;
    size_t side = s->self - 1;
    s->supply_bytes = t->cost.material_bytes[side];
    for (size_t i = 1; i < c->node_count; i++) {
        const node *n = &c->nodes[i];
        const timing *when = &t->nodes[i];
        if (n->op == OP_DELIVER && (when->needed & s->self)) {
            size_t start = t->pieces[t->piece_after[when->due[side]]].start[side];
            supply found = {start + when->position[side], n->count};
            buffer *list = &s->supplies[supply_kind_of(c, n)];
            buffer_append(list, &found, sizeof found);
            TRY(list->failed ? FAIL_MEMORY(error) : OPAF_OK);
        }
    }
    return OPAF_OK;
}

/* The orders match only if each transfer's three deliveries are all in use, or none is. */
static STATUS check_transfers(const circuit *c, const timeline *t, opaf_error *error)
{
    supply_kind due = SUPPLY_SENDER_KEYS;
    bool is_in_step = true;
    for (size_t i = 1; i < c->node_count; i++) {
        const node *n = &c->nodes[i];
        if (n->op == OP_DELIVER && t->nodes[i].needed && supply_kind_of(c, n) != SUPPLY_DELTA) {
            is_in_step &= supply_kind_of(c, n) == due;
            due = due == SUPPLY_CHOICES ? SUPPLY_SENDER_KEYS : due + 1;
        }
    }
    return is_in_step && due == SUPPLY_SENDER_KEYS
               ? OPAF_OK
               : FAIL(error, OPAF_ERROR_INTERNAL, "a transfer is used at one party alone");
}

opaf_status station_load(station *s, const part_source *source, part_cursor *at, opaf_error *error)
{
    unload(s);
    TRY(part_create(source, at, &s->part, error));
    timeline t;
    TRY(timeline_create(&s->part.circuit, &t, error));
    opaf_status status = check_transfers(&s->part.circuit, &t, error);
    if (status == OPAF_OK) {
        status = find_supplies(s, &t, error);
    }
    timeline_free(&t);
    TRY(status);
    return executor_create(&s->part.circuit, s->self, s->threads, &s->executor, error);
}

static const supply *supplies_of(const station *s, supply_kind kind, size_t *count)
{
    *count = s->supplies[kind].size / sizeof(supply);
    return (const supply *)(const void *)s->supplies[kind].data;
}

static ot_order order_for(station *s, supply_kind kind, size_t tiles)
{
    size_t count = 0, choice_count = 0;
    const supply *keys = supplies_of(s, kind, &count);
    const supply *choices = supplies_of(s, SUPPLY_CHOICES, &choice_count);
    buffer *list = &s->orders[kind == SUPPLY_KEYS];
    list->size = 0;
    ot_target next = {0};
    for (size_t i = 0; i < tiles * count; i++) {
        uint8_t *tile = (uint8_t *)s->material.memory + i / count * s->supply_bytes;
        next = (ot_target){next.first + next.count, keys[i % count].count,
                           tile + keys[i % count].offset,
                           kind == SUPPLY_KEYS ? tile + choices[i % count].offset : NULL};
        buffer_append(list, &next, sizeof next);
    }
    return (ot_order){(const ot_target *)(const void *)list->data, list->size / sizeof next};
}

/* The part expands the tile's own seed, so its material starts with the same header. */
static STATUS supply_wave(station *s, const uint8_t *material, size_t tile_bytes, size_t tiles,
                          opaf_error *error)
{
    TRY(arena_reserve(&s->material, tiles * s->supply_bytes, error));
    size_t deltas = 0;
    const supply *delta = supplies_of(s, SUPPLY_DELTA, &deltas);
    for (size_t i = 0; i < tiles; i++) {
        uint8_t *tile = (uint8_t *)s->material.memory + i * s->supply_bytes;
        memcpy(tile, material + i * tile_bytes, MATERIAL_HEADER_BYTES);
        if (deltas > 0) {
            memcpy(tile + delta->offset, extension_delta(s->extension), sizeof(aes_block));
        }
    }
    ot_order as_sender = order_for(s, SUPPLY_SENDER_KEYS, tiles);
    ot_order as_receiver = order_for(s, SUPPLY_KEYS, tiles);
    if (s->orders[0].failed || s->orders[1].failed) {
        return FAIL_MEMORY(error);
    }
    return extension_run(s->extension, as_sender, as_receiver, error);
}

static STATUS evaluate(station *s, const wave *w, opaf_error *error)
{
    TRY(executor_begin(s->executor, w, error));
    opaf_status status = OPAF_OK;
    for (exchange x; status == OPAF_OK && executor_advance(s->executor, &x);) {
        status = link_exchange(s->link, x, error);
    }
    opaf_status verdict = executor_end(s->executor, status == OPAF_OK ? error : NULL);
    return status == OPAF_OK ? verdict : status;
}

opaf_status station_run(station *s, uint8_t *material, size_t tile_bytes, size_t tiles,
                        opaf_error *error)
{
    const part *p = &s->part;
    size_t side = s->self - 1, own_words = p->output_words[side];
    TRY(supply_wave(s, material, tile_bytes, tiles, error));
    /* A party knows its peer's port too if all the values in it are public. */
    bool knows_both = p->output_words[1 - side] > 0 &&
                      (p->circuit.nodes[p->circuit.outputs[p->ports[1 - side]]].known & s->self);
    size_t words = own_words + (knows_both ? p->output_words[1 - side] : 0);
    TRY(arena_reserve(&s->outputs, (tiles * words + 1) * sizeof(uint64_t), error));
    uint64_t *outputs = s->outputs.memory;
    wave w = {tiles, s->material.memory, .new_batch = !s->has_batch, .batch_seed = s->batch_seed};
    w.outputs[0] = w.outputs[1] = outputs + tiles * own_words;
    if (own_words > 0) {
        w.outputs[p->ports[side]] = outputs;
    }
    s->has_batch = true;
    TRY(evaluate(s, &w, error));
    for (size_t i = 0; i < tiles; i++) {
        part_place(p, s->self, outputs + i * own_words, material + i * tile_bytes);
    }
    return OPAF_OK;
}

void station_free(station *s)
{
    unload(s);
    arena_free(&s->material);
    arena_free(&s->outputs);
    buffer_free(&s->orders[0]);
    buffer_free(&s->orders[1]);
}
