/* Tiles that are large enough for strips, pieces and shared steps. However they are run, the bytes
 * are the same, and the outputs are those of plain arithmetic. */
#include <stdlib.h>
#include <string.h>

#include "circuit/builder/builder.h"
#include "circuit/executor/program.h"
#include "tests/support/backends.h"
#include "tests/support/pair.h"

enum {
    VALUES = 130003, /* The last strip is short, and ends within a byte. */
    SIDE = 192,
    COLUMNS = 41,
    PRODUCT_BITS = 44,
    TILES = 2
};

/* Every way of packing and of drawing an element. The second and the last layer are outputs. */
static const unsigned widths[] = {128, 100, 100, 64, 64, 64, 47, 47, 29, 13, 5};

static uint64_t weights[SIDE * SIDE], inputs[2][TILES * VALUES], matrices[TILES * SIDE * COLUMNS];
static uint64_t outputs[2][3][TILES * VALUES];
static circuit current, legacy;

/* These circuits are written node by node, so that no change to a protocol changes their bytes. */
static wire deal(builder *b, wire value, role holder)
{
    unsigned bits = wire_bits(b, value);
    wire drawn = wire_random(b, peer_of(holder), bits, wire_count(b, value));
    wire rest = wire_deliver(b, holder, wire_sub(b, bits, value, drawn));
    return holder == PARTY_1 ? wire_by_party(b, rest, drawn) : wire_by_party(b, drawn, rest);
}

/* With x = d + r: x^2 + x = d (x + r) + r^2 + x. */
static wire add_square(builder *b, wire x, unsigned bits, role holder)
{
    wire first = wire_random(b, PARTY_1, bits, VALUES);
    wire second = wire_random(b, PARTY_2, bits, VALUES);
    wire r = wire_add(b, bits, first, second), own = wire_by_party(b, first, second);
    wire d = wire_open_sum(b, wire_sub(b, bits, x, own));
    wire rest = wire_add(b, bits, deal(b, wire_mul(b, bits, r, r), holder), x);
    return wire_mul_add(b, bits, d, wire_add(b, bits, x, own), rest);
}

static wire multiply(builder *b, wire w, wire x, bool is_legacy)
{
    conv_shape c = conv_of_matrices(1, 1, SIDE, SIDE, COLUMNS);
    return is_legacy ? wire_matmul(b, w, x, SIDE, SIDE, COLUMNS) : wire_conv(b, x, w, &c);
}

/* Party 1's weights times party 2's matrix. */
static wire add_product(builder *b, bool is_legacy)
{
    const unsigned bits = PRODUCT_BITS;
    wire x = wire_input(b, PARTY_2, bits, SIDE * COLUMNS);
    wire w = wire_weights(b, 0, bits, SIDE * SIDE);
    wire mask = wire_batch_random(b, bits, SIDE * SIDE);
    wire masked = wire_send(b, PARTY_1, wire_sub(b, bits, w, mask));
    wire r = wire_random(b, PARTY_2, bits, SIDE * COLUMNS);
    wire first = multiply(b, w, wire_send(b, PARTY_2, wire_sub(b, bits, x, r)), is_legacy);
    wire own = wire_by_party(b, first, multiply(b, masked, r, is_legacy));
    return wire_add(b, bits, own, deal(b, multiply(b, mask, r, is_legacy), PARTY_2));
}

static circuit build(bool is_legacy)
{
    builder *b = NULL;
    circuit c;
    opaf_error error;
    assert_ok(builder_create(&b, &error), error);
    wire x = wire_input(b, PARTIES, 64, VALUES);
    for (size_t i = 0; i < LENGTH(widths); i++) {
        x = add_square(b, x, widths[i], i % 3 ? PARTY_1 : PARTY_2);
        if (i == 1) {
            wire_output(b, wire_field(b, 64, x, 0));
        }
    }
    wire_output(b, x);
    wire_output(b, add_product(b, is_legacy));
    assert_ok(builder_finish(b, &c, &error), error);
    c.is_legacy = is_legacy;
    return c;
}

static uint64_t revealed(size_t port, size_t i)
{
    return outputs[0][port][i] + outputs[1][port][i];
}

static void check_outputs(size_t tiles)
{
    size_t wrong = 0;
    for (size_t i = 0; i < tiles * VALUES; i++) {
        uint64_t x = inputs[0][i] + inputs[1][i];
        for (size_t layer = 0; layer < LENGTH(widths); layer++) {
            x += x * x;
            wrong += layer == 1 && revealed(0, i) != x;
        }
        wrong += ((revealed(1, i) - x) & ring_mask(widths[LENGTH(widths) - 1])) != 0;
    }
    for (size_t i = 0; i < tiles * SIDE * COLUMNS; i++) {
        size_t row = i / COLUMNS % SIDE;
        const uint64_t *column = matrices + i - row * COLUMNS;
        uint64_t total = 0;
        for (size_t k = 0; k < SIDE; k++) {
            total += weights[row * SIDE + k] * column[k * COLUMNS];
        }
        wrong += ((revealed(2, i) - total) & ring_mask(PRODUCT_BITS)) != 0;
    }
    assert_int_equal(wrong, 0);
}

static wave wave_of(size_t party, size_t tiles)
{
    return (wave){.tiles = tiles,
                  .inputs = {inputs[party], party == 1 ? matrices : NULL},
                  .outputs = {outputs[party][0], outputs[party][1], outputs[party][2]},
                  .new_batch = true,
                  .batch_seed = party == 0 ? pair_batch_seed : NULL,
                  .weights = party == 0 ? weights : NULL};
}

static void run(pair *p, wave waves[2])
{
    memset(outputs, 0, sizeof outputs);
    pair_run(p, waves);
    check_outputs(waves[0].tiles);
    for (size_t i = 0; i < 2; i++) {
        for (size_t port = 0; port < LENGTH(outputs[i]); port++) {
            size_t count = current.nodes[current.outputs[port]].count * waves[0].tiles;
            transcript_add(&p->transcript.outputs[i], outputs[i][port], count * sizeof(uint64_t));
        }
    }
}

/* A place in one party's material. */
typedef struct {
    uint8_t *next;
    size_t left, calls;
    size_t failing_call; /* From 1, or 0 for none. */
} cursor;

static opaf_status pass_over(cursor *c, size_t size, opaf_error *error)
{
    assert_true(size > 0 && size % 8 == 0 && size <= c->left);
    if (++c->calls == c->failing_call) {
        return FAIL(error, OPAF_ERROR_IO, "the disk is gone");
    }
    c->next += size;
    c->left -= size;
    return OPAF_OK;
}

static opaf_status read_piece(void *context, uint8_t *out, size_t size, opaf_error *error)
{
    cursor *c = context;
    TRY(pass_over(c, size, error));
    memcpy(out, c->next - size, size);
    return OPAF_OK;
}

static opaf_status write_piece(void *context, role party, const uint8_t *bytes, size_t size,
                               opaf_error *error)
{
    cursor *c = (cursor *)context + (party - 1);
    TRY(pass_over(c, size, error));
    memcpy(c->next - size, bytes, size);
    return OPAF_OK;
}

static cursor cursor_of(const pair *p, size_t party)
{
    return (cursor){.next = p->material[party], .left = p->cost.material_bytes[party]};
}

typedef struct {
    const circuit *c;
    size_t tiles;
    unsigned threads;
    bool streams, keeps_batch, works_ahead;
} way;

static void deal_in_pieces(pair *p)
{
    opaf_error error;
    tile_seeds seeds = pair_next_seeds(p);
    cursor cursors[2] = {cursor_of(p, 0), cursor_of(p, 1)};
    assert_ok(dealer_stream(p->dealer, &seeds, write_piece, cursors, &error), error);
    assert_int_equal(cursors[0].left + cursors[1].left, 0);
}

/* An earlier executor makes the masked weights, as on an earlier connection. */
static void start_kept_batch(pair *p, const circuit *c)
{
    opaf_error error;
    executor *earlier = NULL;
    size_t size = p->cost.per_batch_bytes[0];
    uint8_t *kept = test_malloc(size);
    assert_ok(executor_create(c, PARTY_1, 1, &earlier, &error), error);
    assert_ok(executor_batch_begin(earlier, pair_batch_seed, weights, kept, &error), error);
    executor_free(earlier);
    transcript_add(&p->transcript.messages[0], kept, size);
    assert_ok(executor_batch_begin(p->parties[0], pair_batch_seed, weights, NULL, &error), error);
    assert_ok(executor_batch_end(p->parties[0], NULL, &error), error);
    assert_ok(executor_batch_begin(p->parties[1], NULL, NULL, NULL, &error), error);
    assert_ok(executor_batch_end(p->parties[1], kept, &error), error);
    test_free(kept);
}

static void work_ahead(pair *p, size_t tiles)
{
    opaf_error error;
    for (size_t i = 0; i < 2; i++) {
        wave w = {.tiles = tiles, .material = p->material[i], .weights = i == 0 ? weights : NULL};
        assert_ok(executor_work_ahead(p->parties[i], &w, &error), error);
    }
}

static transcript evaluate(way w)
{
    pair p = pair_create(w.c, w.tiles, w.threads);
    wave waves[2] = {wave_of(0, w.tiles), wave_of(1, w.tiles)};
    cursor cursors[2] = {cursor_of(&p, 0), cursor_of(&p, 1)};
    if (w.streams) {
        deal_in_pieces(&p);
    } else {
        pair_deal(&p, w.tiles);
    }
    if (w.keeps_batch) {
        start_kept_batch(&p, w.c);
    }
    if (w.works_ahead) {
        work_ahead(&p, w.tiles);
    }
    for (size_t i = 0; i < 2; i++) {
        waves[i].new_batch = !w.keeps_batch;
        waves[i].read = w.streams ? read_piece : NULL;
        waves[i].read_context = &cursors[i];
    }
    run(&p, waves);
    assert_true(!w.streams || cursors[0].left + cursors[1].left == 0);
    pair_free(&p);
    return p.transcript;
}

/* Evaluates each way, and compares it with one thread that has all the material at once. */
static void compare_ways(const way *ways, size_t count)
{
    transcript plain = evaluate((way){ways->c, ways->tiles, .threads = 1});
    for (size_t i = 0; i < count; i++) {
        transcript other = evaluate(ways[i]);
        assert_memory_equal(&other, &plain, sizeof plain);
    }
}

static program program_of(const circuit *c, role party)
{
    timeline t;
    program p;
    opaf_error error;
    assert_ok(timeline_create(c, &t, &error), error);
    assert_ok(program_create(c, &t, party, BACKEND_PORTABLE, &p, &error), error);
    timeline_free(&t);
    return p;
}

static size_t count_in_tiles(const program *p, unsigned kind)
{
    size_t count = 0;
    for (size_t i = p->stage_starts[STAGE_TILE]; i < p->stage_starts[p->stage_count]; i++) {
        count += p->steps[i].kind == kind;
    }
    return count;
}

/* Without these, the other tests would compare a way with itself. */
static void the_circuit_takes_every_path(void **state)
{
    (void)state;
    program first = program_of(&current, PARTY_1), second = program_of(&current, PARTY_2);
    program old = program_of(&legacy, PARTY_1);
    assert_true(first.piece_count >= 3);
    assert_true(count_in_tiles(&first, STEP_STRETCH) >= LENGTH(widths));
    assert_int_equal(count_in_tiles(&first, OP_WEIGHTS), 1);
    assert_int_equal(second.ahead_words, SIDE * COLUMNS);
    assert_int_equal(old.piece_count, 1);
    assert_int_equal(count_in_tiles(&old, STEP_STRETCH), 0);
    program_free(&first);
    program_free(&second);
    program_free(&old);
}

/* A legacy circuit's tiles run on whole vectors. With a common key of zeros, no salt sets the two
 * apart. */
static void strips_give_the_bytes_of_whole_vectors(void **state)
{
    (void)state;
    transcript seen[2];
    for (size_t i = 0; i < 2; i++) {
        opaf_error error;
        pair p = pair_create(i ? &legacy : &current, 1, 1);
        assert_ok(dealer_deal(p.dealer, &(tile_seeds){.party = {{1}, {2}}}, p.material, &error),
                  error);
        run(&p, (wave[]){wave_of(0, 1), wave_of(1, 1)});
        seen[i] = p.transcript;
        pair_free(&p);
    }
    assert_memory_equal(seen[0].messages, seen[1].messages, sizeof seen->messages);
    assert_memory_equal(seen[0].outputs, seen[1].outputs, sizeof seen->outputs);
}

static void every_way_gives_the_same_bytes(void **state)
{
    (void)state;
    const way alone[] = {
        {&current, 1, .threads = 2},
        {&current, 1, .threads = 1, .streams = true},
        {&current, 1, .threads = 1, .keeps_batch = true},
        {&current, 1, .threads = 7, .streams = true, .keeps_batch = true, .works_ahead = true},
    };
    /* Two threads take a tile each, and three share the steps of one after the other. */
    const way together[] = {
        {&current, TILES, .threads = 2, .keeps_batch = true, .works_ahead = true},
        {&current, TILES, .threads = 3},
    };
    compare_ways(alone, LENGTH(alone));
    compare_ways(together, LENGTH(together));
}

static void work_ahead_serves_only_its_own_seeds(void **state)
{
    (void)state;
    pair p = pair_create(&current, TILES, 1);
    wave waves[2] = {wave_of(0, TILES), wave_of(1, TILES)};
    waves[0].new_batch = waves[1].new_batch = false;
    start_kept_batch(&p, &current);
    pair_deal(&p, TILES);
    work_ahead(&p, TILES);
    pair_deal(&p, 1); /* Replaces the first tile. */
    run(&p, waves);
    pair_free(&p);
}

static void check_legacy(void *context)
{
    transcript seen = evaluate((way){&legacy, 1, .threads = 2, .streams = true});
    assert_memory_equal(&seen, context, sizeof seen);
}

/* The hashes are those of the code of version 1. */
static void a_legacy_circuit_keeps_its_bytes(void **state)
{
    (void)state;
    transcript pinned = {{0x1d83a97f572a21ba, 0x291d91433903ba07},
                         {0x1c65a6a7d6de3c63, 0x51de9edf313e8647},
                         {0xdb4fe35a373f1f20, 0xb7d2fbb8b2be8627}};
    for_each_backend(check_legacy, &pinned);
}

/* Returns the rounds that party 1 sent before its read failed. Its peer is not needed. */
static size_t run_to_failure(pair *p, size_t failing_call)
{
    opaf_error error;
    cursor c = cursor_of(p, 0);
    wave w = wave_of(0, 1);
    c.failing_call = failing_call;
    w.read = read_piece;
    w.read_context = &c;
    assert_ok(executor_begin(p->parties[0], &w, &error), error);
    size_t rounds = 0;
    for (exchange x; executor_advance(p->parties[0], &x);) {
        rounds++;
    }
    assert_false(executor_advance(p->parties[0], &(exchange){0}));
    assert_int_equal(c.calls, failing_call);
    assert_int_equal(executor_end(p->parties[0], &error), OPAF_ERROR_IO);
    assert_string_equal(error.message, "the disk is gone");
    return rounds;
}

static void a_failed_read_stops_before_its_round(void **state)
{
    (void)state;
    pair p = pair_create(&current, 1, 2);
    program first = program_of(&current, PARTY_1);
    pair_deal(&p, 1);
    memset(outputs, 0, sizeof outputs);
    for (size_t i = 0; i < first.piece_count; i++) {
        assert_int_equal(run_to_failure(&p, i + 1), first.pieces[i].first_round);
        assert_int_equal(outputs[0][0][0], 0);
    }
    run(&p, (wave[]){wave_of(0, 1), wave_of(1, 1)});
    program_free(&first);
    pair_free(&p);
}

static void a_failed_write_stops_the_dealer(void **state)
{
    (void)state;
    pair p = pair_create(&current, 1, 1);
    tile_seeds seeds = pair_next_seeds(&p);
    cursor cursors[2] = {cursor_of(&p, 0), cursor_of(&p, 1)};
    cursors[0].failing_call = 2;
    assert_int_equal(dealer_stream(p.dealer, &seeds, write_piece, cursors, NULL), OPAF_ERROR_IO);
    assert_int_equal(cursors[0].calls, 2);
    assert_int_equal(cursors[1].calls, 1);
    deal_in_pieces(&p);
    run(&p, (wave[]){wave_of(0, 1), wave_of(1, 1)});
    pair_free(&p);
}

static int set_up(void **state)
{
    (void)state;
    test_random random = {2};
    test_random_bytes(&random, weights, sizeof weights);
    test_random_bytes(&random, inputs, sizeof inputs);
    test_random_bytes(&random, matrices, sizeof matrices);
    current = build(false);
    legacy = build(true);
    return 0;
}

static int tear_down(void **state)
{
    (void)state;
    circuit_free(&current);
    circuit_free(&legacy);
    return 0;
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_circuit_takes_every_path),
        cmocka_unit_test(strips_give_the_bytes_of_whole_vectors),
        cmocka_unit_test(every_way_gives_the_same_bytes),
        cmocka_unit_test(work_ahead_serves_only_its_own_seeds),
        cmocka_unit_test(a_legacy_circuit_keeps_its_bytes),
        cmocka_unit_test(a_failed_read_stops_before_its_round),
        cmocka_unit_test(a_failed_write_stops_the_dealer),
    };
    return cmocka_run_group_tests(tests, set_up, tear_down);
}
