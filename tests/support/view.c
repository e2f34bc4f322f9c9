#include "tests/support/view.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "circuit/builder/builder.h"
#include "circuit/timeline.h"
#include "compiler/simulate.h"
#include "dealer/dealer.h"

enum {
    PROBED_ELEMENTS = 64, /* Of each node. */
    PROBED_BITS = 3,      /* Of each element: the two lowest and the top one. */
    PAIR_WINDOW = 192
};
#define FALSE_ALARM 1e-6

typedef struct {
    const view_test *test;
    test_random *random;
    circuit probed;
    circuit_cost cost;
    wire *sources; /* For each probed element, its node in the test's circuit. */
    size_t probe_count;
    uint8_t own_seeds[3][SEED_BYTES]; /* The party's, the common one and the batch's. */

    /* How much more often each received bit was 1 in the first world than in the second. */
    int32_t *excess;
    size_t received_bytes, at, wave_tiles;
    int32_t weight;

    uint64_t *columns; /* For each probed bit, its value in each run of both worlds. */
    size_t column_words;
} experiment;

static void *allocate(size_t count, size_t size)
{
    void *memory = calloc(count + 1, size);
    assert_non_null(memory);
    return memory;
}

static bool only_moves(const node *n)
{
    return n->op == OP_GATHER || n->op == OP_CONCAT || n->op == OP_BY_PARTY;
}

/* The first elements of the copy of node `source`, as whole words. */
static wire probe(experiment *e, builder *b, wire source, wire copy)
{
    size_t count = wire_count(b, copy) < PROBED_ELEMENTS ? wire_count(b, copy) : PROBED_ELEMENTS;
    for (size_t i = 0; i < count; i++) {
        e->sources[e->probe_count++] = source;
    }
    return wire_field(b, 64, wire_slice(b, copy, 0, count), 0);
}

static wire copy_node(builder *b, const circuit *c, node n, const wire *copies)
{
    if (n.op == OP_INPUT) {
        return wire_input(b, (role)n.parameter[0], n.bits, n.count);
    }
    for (size_t i = 0; i < NODE_OPERANDS; i++) {
        n.in[i] = copies[n.in[i]];
    }
    return builder_copy(b, c, n);
}

/* A copy of the circuit, less the removed mask, whose last output is the observer's probes. */
static void instrument(experiment *e)
{
    const circuit *c = e->test->circuit;
    wire *copies = allocate(c->node_count, sizeof *copies);
    wire *probes = allocate(2 * c->node_count, sizeof *probes);
    e->sources = allocate(2 * c->node_count * PROBED_ELEMENTS, sizeof *e->sources);
    size_t count = 0;
    wire delivered = NO_WIRE;
    builder *b = NULL;
    opaf_error error;
    assert_ok(builder_create(&b, &error), error);
    for (wire w = 1; w < c->node_count; w++) {
        const node *n = &c->nodes[w];
        copies[w] = w == e->test->removed ? wire_repeat(b, wire_constant(b, n->bits, 0), n->count)
                                          : copy_node(b, c, *n, copies);
        bool is_own = n->known & e->test->observer;
        /* What the dealer knows too comes from the observer's fixed seed. */
        if (is_own && !(n->known & DEALER) && !only_moves(n) && n->op != OP_WEIGHTS) {
            probes[count++] = probe(e, b, w, copies[w]);
        }
        /* A message is often meant to be combined with the material that was dealt just before. */
        delivered = is_own && n->op == OP_DELIVER ? w : delivered;
        if (is_own && n->op == OP_SEND && n->count == c->nodes[delivered].count) {
            probes[count++] = probe(e, b, w, wire_sub(b, n->bits, copies[w], copies[delivered]));
        }
    }
    for (size_t i = 0; i < c->output_count; i++) {
        assert_true(c->nodes[c->outputs[i]].count <= VIEW_MOST_ELEMENTS);
        wire_output(b, copies[c->outputs[i]]);
    }
    wire all = wire_concat(b, probes, count);
    bool first = e->test->observer == PARTY_1;
    wire_output(b, wire_by_party(b, first ? all : NO_WIRE, first ? NO_WIRE : all));
    assert_ok(builder_finish(b, &e->probed, &error), error);
    assert_ok(circuit_measure(&e->probed, &e->cost, &error), error);
    free(copies);
    free(probes);
}

static void draw_seeds(void *context, void *out, size_t size)
{
    experiment *e = context;
    test_random_bytes(e->random, out, size);
    if (size == sizeof(tile_seeds)) {
        tile_seeds *seeds = out;
        memcpy(seeds->party[e->test->observer - 1], e->own_seeds[0], SEED_BYTES);
        memcpy(seeds->common, e->own_seeds[1], SEED_BYTES);
    } else if (e->test->observer == PARTY_1) {
        memcpy(out, e->own_seeds[2], SEED_BYTES);
    }
}

/* NOLINTNEXTLINE(readability-non-const-parameter): the simulator's hook has this type. */
static void count_received(void *context, role receiver, size_t round, uint8_t *bytes, size_t size)
{
    experiment *e = context;
    if (receiver != e->test->observer) {
        return;
    }
    if (round == 0) {
        e->wave_tiles = size / e->cost.material_bytes[receiver - 1];
        e->at = 0;
    }
    size_t each = size / e->wave_tiles;
    int32_t weight = e->weight;
    assert_true(e->at + each <= e->received_bytes);
    for (size_t tile = 0; tile < e->wave_tiles; tile++, bytes += each) {
        for (unsigned bit = 0; bit < 8; bit++) {
            int32_t *restrict excess = e->excess + bit * e->received_bytes + e->at;
            for (size_t i = 0; i < each; i++) {
                excess[i] += -(bytes[i] >> bit & 1) & weight;
            }
        }
    }
    e->at += each;
}

/* Fills the columns from bit `first` on. Those for bits that a node lacks stay zero. */
static void record(experiment *e, const uint64_t *probes, size_t first, size_t tiles)
{
    for (size_t i = 0; i < e->probe_count; i++) {
        unsigned bits = e->test->circuit->nodes[e->sources[i]].bits;
        const unsigned places[PROBED_BITS] = {0, 1, bits < 64 ? bits - 1 : 63};
        for (size_t k = 0; k < PROBED_BITS && k < bits; k++) {
            uint64_t *column = e->columns + (i * PROBED_BITS + k) * e->column_words;
            for (size_t run = first; run < first + tiles; run++) {
                uint64_t value = probes[(run - first) * e->probe_count + i];
                column[run / 64] |= (value >> places[k] & 1) << run % 64;
            }
        }
    }
}

/* Runs `tiles` times in one world. */
static void sample(experiment *e, const world *w, size_t first, size_t tiles)
{
    const circuit *c = &e->probed;
    size_t room = tiles * VIEW_MOST_ELEMENTS;
    uint64_t *ports = allocate((2 * VIEW_MOST_PORTS + 1) * room, sizeof *ports);
    uint64_t *probes = allocate(2 * tiles * e->probe_count, sizeof *probes);
    simulation s = {.tiles = tiles, .weights = w->weights, .context = e};
    s.random = draw_seeds;
    s.observe = count_received;
    for (size_t party = 0; party < 2; party++) {
        for (size_t port = 0; port < c->input_count; port++) {
            uint64_t *in = ports + (1 + 2 * port + party) * room;
            size_t count = c->nodes[c->inputs[port]].count;
            for (size_t i = 0; i < tiles * count; i++) {
                in[i] = w->inputs[party][port][i % count];
            }
            s.inputs[party][port] = in;
        }
        for (size_t port = 0; port + 1 < c->output_count; port++) {
            s.outputs[party][port] = ports;
        }
        size_t place = party + 1 == e->test->observer ? 0 : tiles * e->probe_count;
        s.outputs[party][c->output_count - 1] = probes + place;
    }
    opaf_error error;
    assert_ok(simulate(c, &s, &error), error);
    record(e, probes, first, tiles);
    free(ports);
    free(probes);
}

static int count_ones(uint64_t word)
{
    word -= word >> 1 & UINT64_C(0x5555555555555555);
    word = (word & UINT64_C(0x3333333333333333)) + (word >> 2 & UINT64_C(0x3333333333333333));
    word = (word + (word >> 4)) & UINT64_C(0x0f0f0f0f0f0f0f0f);
    return (int)(word * UINT64_C(0x0101010101010101) >> 56);
}

/* How much more often two columns differ in one world than in the other. */
static int pair_gap(const uint64_t *x, const uint64_t *y, size_t words)
{
    int gap = 0;
    for (size_t i = 0; i < words / 2; i++) {
        gap += count_ones(x[i] ^ y[i]) - count_ones(x[words / 2 + i] ^ y[words / 2 + i]);
    }
    return abs(gap);
}

/* The largest gap of a column, or of two neighbours. A column that is zero, or that repeats a
 * neighbour, gives up its place. */
static int largest_column_gap(const experiment *e)
{
    size_t words = e->column_words, count = e->probe_count * PROBED_BITS, kept = 0;
    const uint64_t *zeros = e->columns + count * words, *window[PAIR_WINDOW];
    int largest = 0;
    for (const uint64_t *column = e->columns; column < zeros; column += words) {
        size_t near = kept < PAIR_WINDOW ? kept : PAIR_WINDOW;
        bool repeats = memcmp(column, zeros, words * sizeof *column) == 0;
        for (size_t i = 0; i < near && !repeats; i++) {
            repeats = *column == *window[i] && !memcmp(column, window[i], words * sizeof *column);
        }
        for (size_t i = 0; i <= near && !repeats; i++) {
            int gap = pair_gap(column, i < near ? window[i] : zeros, words);
            largest = gap > largest ? gap : largest;
        }
        if (!repeats) {
            window[kept++ % PAIR_WINDOW] = column;
        }
    }
    return largest;
}

/* How far a probed bit of any message or opened value is from being 1 in half of all runs. */
static int largest_bias(const experiment *e)
{
    const circuit *c = e->test->circuit;
    size_t end = c->node_count;
    for (size_t left = e->test->output_messages; left > 0;) {
        left -= node_is_message(&c->nodes[--end]);
    }
    int largest = 0;
    for (size_t i = 0; i < e->probe_count && e->sources[i] < end; i++) {
        const node *n = &c->nodes[e->sources[i]];
        for (size_t k = 0; node_is_message(n) && k < PROBED_BITS && k < n->bits; k++) {
            const uint64_t *column = e->columns + (i * PROBED_BITS + k) * e->column_words;
            int bias = -(int)e->test->runs;
            for (size_t word = 0; word < e->column_words; word++) {
                bias += count_ones(column[word]);
            }
            largest = abs(bias) > largest ? abs(bias) : largest;
        }
    }
    return largest;
}

view_verdict view_examine(const view_test *t, const world worlds[2], test_random *random)
{
    experiment e = {.test = t, .random = random, .column_words = 2 * t->runs / 64};
    test_random_bytes(random, e.own_seeds, sizeof e.own_seeds);
    instrument(&e);
    size_t peer = peer_of(t->observer) - 1;
    e.received_bytes = e.cost.material_bytes[1 - peer] + e.cost.per_batch_bytes[peer];
    for (size_t round = 0; round < e.cost.rounds; round++) {
        e.received_bytes += e.cost.message_bytes[round][peer];
    }
    size_t columns = e.probe_count * PROBED_BITS;
    e.excess = allocate(8 * e.received_bytes, sizeof *e.excess);
    e.columns = allocate((columns + 1) * e.column_words, sizeof *e.columns);

    /* A per-batch mask is drawn once for each simulation. */
    size_t tiles = e.cost.per_batch_bytes[peer] > 0 ? 1 : t->runs;
    for (size_t run = 0; run < 2 * t->runs; run += tiles) {
        e.weight = run < t->runs ? 1 : -1;
        sample(&e, &worlds[run >= t->runs], run, tiles);
    }
    int largest = largest_column_gap(&e);
    for (size_t i = 0; i < 8 * e.received_bytes; i++) {
        largest = abs(e.excess[i]) > largest ? abs(e.excess[i]) : largest;
    }

    /* By Hoeffding, two counts of n runs differ by g or more with probability at most
     * 2 exp(-g^2 / n), and a count of 2n runs is as far from its mean as rarely. The union is over
     * every pair, since the data picks the neighbours. */
    double statistics = 8 * (double)e.received_bytes + (double)columns * (double)columns;
    double allowed = sqrt((double)t->runs * log(2 * statistics / FALSE_ALARM));
    view_verdict verdict = {largest >= allowed, largest_bias(&e) >= allowed};
    free(e.sources);
    free(e.excess);
    free(e.columns);
    circuit_cost_free(&e.cost);
    circuit_free(&e.probed);
    return verdict;
}
