/* While two parties make material, all that each receives is uniform, even with every seed held
 * fixed. The exception is the last share of each of its own deliveries, which those determine.
 *
 * The statistics are two bits of each element that arrives, alone and in all pairs. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "circuit/layout.h"
#include "dealer/joint/station.h"
#include "dealer/joint/translate/transfer.h"
#include "tests/support/links.h"
#include "tests/support/pair.h"
#include "tests/support/subjects.h"

enum {
    TILES = 256,
    WORDS = TILES / 64,
    MOST_COLUMNS = 6000
};

typedef enum {
    NO_LEAK,
    BARE_CHOICE, /* A choice is only half hidden. */
    BARE_OFFER,  /* An offer's two pads are the same. */
    USED_TWEAK,  /* Two products on one transfer have the same pads. */
    LEAK_KINDS
} leak;

typedef struct {
    part_source source;
    station stations[2];
    leak leak;
    buffer received[2];
    size_t wave_tiles[2];
} experiment;

static bool is_flip(const circuit *c, const node *send)
{
    const node *value = &c->nodes[send->in[0]];
    return value->op == OP_XOR && c->nodes[value->in[1]].op == OP_DELIVER;
}

/* Its pad for choice 1, or NULL. */
static node *offers_pad(const circuit *c, const node *send)
{
    const node *pads = &c->nodes[c->nodes[send->in[0]].in[1]];
    node *if_set = &c->nodes[pads->in[0]];
    bool is_offer = if_set->op == OP_PAD && c->nodes[pads->in[1]].op == OP_PAD &&
                    if_set->parameter[0] == c->nodes[pads->in[1]].parameter[0];
    return is_offer ? if_set : NULL;
}

static bool reuse_tweak(const circuit *c, const node *send)
{
    const node *pad = offers_pad(c, send);
    for (const node *other = send + 1; other < c->nodes + c->node_count; other++) {
        const node *later = other->op == OP_SEND ? offers_pad(c, other) : NULL;
        uint64_t tweak = later && later->in[0] == pad->in[0] ? later->parameter[0] : 0;
        for (node *n = c->nodes; tweak && n < c->nodes + c->node_count; n++) {
            n->parameter[0] =
                n->op == OP_PAD && n->parameter[0] == tweak ? pad->parameter[0] : n->parameter[0];
        }
        if (tweak) {
            return true;
        }
    }
    return false;
}

/* In the first place that allows it. The circuit keeps its messages and its material. */
static bool plant(const circuit *c, leak kind)
{
    for (const node *n = c->nodes + 1; n < c->nodes + c->node_count; n++) {
        if (n->op == OP_SEND && kind == BARE_CHOICE && is_flip(c, n)) {
            c->nodes[n->in[0]].op = OP_AND;
            return true;
        }
        if (n->op == OP_SEND && kind == BARE_OFFER && offers_pad(c, n)) {
            offers_pad(c, n)->in[1] = c->nodes[offers_pad(c, n)->in[1]].in[0];
            return true;
        }
        if (n->op == OP_SEND && kind == USED_TWEAK && offers_pad(c, n) && reuse_tweak(c, n)) {
            return true;
        }
    }
    return false;
}

static opaf_status run_station(test_party *p, station *s, opaf_error *error)
{
    experiment *e = p->context;
    TRY(station_load(s, &e->source, &(part_cursor){0}, error));
    if (e->leak != NO_LEAK) {
        bool is_planted = plant(&s->part.circuit, e->leak);
        executor_free(s->executor);
        s->executor = NULL;
        TRY(is_planted ? executor_create(&s->part.circuit, p->self, 1, &s->executor, error)
                       : FAIL(error, OPAF_ERROR_INTERNAL, "there is no place for the leak"));
    }
    TRY(extension_create(p->link, 2, 1, &s->extension, error));
    size_t bytes = e->source.timeline.cost.material_bytes[p->self - 1];
    uint8_t *material = calloc(TILES, bytes);
    for (size_t tile = 0; tile < TILES; tile++) {
        memset(material + tile * bytes + MATERIAL_SEED, (int)p->self, SEED_BYTES);
    }
    p->received = &e->received[p->self - 1];
    size_t tiles = TILES;
    while (tiles > executor_wave_limit(s->executor)) {
        tiles /= 2;
    }
    e->wave_tiles[p->self - 1] = tiles;
    opaf_status status = OPAF_OK;
    for (size_t done = 0; done < TILES && status == OPAF_OK; done += tiles) {
        status = station_run(s, material + done * bytes, bytes, tiles, error);
    }
    free(material);
    return status;
}

static opaf_status take_part(test_party *p, opaf_error *error)
{
    station *s = &((experiment *)p->context)->stations[p->self - 1];
    *s = (station){p->self,         p->link, NULL, 1, p->self == PARTY_1 ? pair_batch_seed : NULL,
                   .executor = NULL};
    return run_station(p, s, error);
}

typedef struct {
    uint64_t bits[MOST_COLUMNS][WORDS];
    size_t count;
} columns;

/* Where one round's messages lie in what was received. */
typedef struct {
    const uint8_t *first;
    size_t tile_bytes, wave_bytes, wave_tiles;
} round_place;

static void add_column(columns *all, round_place at, size_t bit)
{
    uint64_t *column = all->bits[all->count];
    memset(column, 0, sizeof *all->bits);
    for (size_t tile = 0; tile < TILES; tile++) {
        size_t start = tile / at.wave_tiles * at.wave_bytes + tile % at.wave_tiles * at.tile_bytes;
        column[tile / 64] |= (uint64_t)(at.first[start + bit / 8] >> bit % 8 & 1) << tile % 64;
    }
    all->count += all->count + 1 < MOST_COLUMNS;
}

/* The rounds come last in each wave. `honest` is the part before any leak. */
static void gather(const experiment *e, const part *honest, role observer, columns *all)
{
    const circuit *c = &honest->circuit;
    size_t sender = 2 - observer, shares = 0;
    timeline t;
    opaf_error error;
    assert_ok(timeline_create(c, &t, &error), error);
    const buffer *seen = &e->received[observer - 1];
    for (size_t i = 1; i < c->node_count; i++) {
        const node *n = &c->nodes[i];
        if (n->op != OP_SEND || !(t.nodes[i].needed & observer)) {
            continue;
        }
        if (!is_flip(c, n) && !offers_pad(c, n)) {
            shares++;
            continue;
        }
        size_t round = t.nodes[i].ready - 1, tiles = e->wave_tiles[observer - 1];
        size_t wave_bytes = seen->size / (TILES / tiles);
        round_place at = {seen->data + wave_bytes, t.cost.message_bytes[round][sender], wave_bytes,
                          tiles};
        for (size_t later = round; later < t.cost.rounds; later++) {
            at.first -= tiles * t.cost.message_bytes[later][sender];
        }
        for (size_t k = 0; k < smaller(n->count, 2) * smaller(n->bits, 2); k++) {
            size_t bit = n->bits == 1 ? k : k / 2 * n->bits + k % 2 * (n->bits - 1);
            add_column(all, at, 8 * t.nodes[i].position[sender] + bit);
        }
    }
    assert_true(shares <= honest->placements[observer - 1].size / sizeof(placement));
    timeline_free(&t);
}

/* By Hoeffding, with a false alarm once in 10^9. The column after the last is taken as zeros. */
static bool is_uniform(columns *all)
{
    double pairs = (double)all->count * (double)all->count + 1;
    int allowed = (int)sqrt(TILES / 2.0 * log(2e9 * pairs));
    memset(all->bits[all->count], 0, sizeof *all->bits);
    for (size_t i = 0; i < all->count; i++) {
        for (size_t j = i + 1; j <= all->count; j++) {
            int ones = 0;
            for (size_t word = 0; word < WORDS; word++) {
                ones += __builtin_popcountll(all->bits[i][word] ^ all->bits[j][word]);
            }
            if (abs(ones - TILES / 2) > allowed) {
                return false;
            }
        }
    }
    return true;
}

static bool views_are_uniform(const subject *s, leak kind)
{
    static columns all;
    experiment e = {.leak = kind};
    part honest;
    opaf_error error;
    assert_ok(part_source_create(&s->model.plan.circuit, &e.source, &error), error);
    assert_ok(part_create(&e.source, &(part_cursor){0}, &honest, &error), error);
    links_run(take_part, &e);
    bool passes = true;
    for (role observer = PARTY_1; observer <= PARTY_2; observer++) {
        all.count = 0;
        gather(&e, &honest, observer, &all);
        assert_true(all.count > 0);
        passes &= is_uniform(&all);
        extension_free(e.stations[observer - 1].extension);
        station_free(&e.stations[observer - 1]);
        buffer_free(&e.received[observer - 1]);
    }
    part_free(&honest);
    part_source_free(&e.source);
    return passes;
}

static void what_a_party_receives_is_uniform(void **state)
{
    (void)state;
    for (size_t i = 0; i < subject_count(); i += test_is_sanitized() ? 6 : 1) {
        subject s = subject_create_joint(i, 2);
        if ((test_is_slow() || s.model.plan.inputs[0].bits < 64) &&
            !views_are_uniform(&s, NO_LEAK)) {
            fail_msg("making %s, a party receives something that is not uniform", s.name);
        }
        subject_free(&s);
    }
}

static void planted_leaks_are_caught(void **state)
{
    (void)state;
    size_t found = 0;
    for (size_t i = 0; i < subject_count() && !found; i++) {
        subject s = subject_create_joint(i, 2);
        found = strcmp(s.name, "fast sigmoid (20, 16)") == 0;
        for (leak kind = BARE_CHOICE; found && kind < LEAK_KINDS; kind++) {
            assert_false(views_are_uniform(&s, kind));
        }
        subject_free(&s);
    }
    assert_true(found);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(what_a_party_receives_is_uniform),
        cmocka_unit_test(planted_leaks_are_caught),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
