/* What each party sees is distributed alike for two different secrets, and no longer is when a
 * mask is removed. tests/support/view.h describes the statistics. */
#include <math.h>

#include "circuit/timeline.h"
#include "tests/support/accuracy.h"
#include "tests/support/subjects.h"
#include "tests/support/view.h"

enum {
    RUNS = 256,
    SLOW_RUNS = 1024,
    /* Every mask is removed in turn where a party has no more than these. */
    MOST_MASKS = 8,
    SLOW_MOST_MASKS = 64,
    SLOW_SAMPLED_MASKS = 4,
    /* A removed mask shows only for some seeds, and for secrets that differ in the value under it.
     */
    ATTEMPTS = 24
};

/* Within the port's range, and as a rule where the functions are not flat. */
static uint64_t draw_secret(const plan_port *port, test_random *random)
{
    int64_t high = (int64_t)ring_mask(port->bits - 1), low = -high - 1;
    if (port->range_count > 0) {
        low = (int64_t)ceil(ldexp(port->range[0][0], (int)port->scale));
        high = (int64_t)floor(ldexp(port->range[0][1], (int)port->scale));
    }
    int64_t near = ring_signed(test_random_word(random), port->scale + 3);
    bool usable = near >= low && near <= high && test_random_between(random, 0, 3);
    return (uint64_t)(usable ? near : spread_input(random, low, high));
}

/* A model's client is slow to examine: each run is a simulation, to mask the weights afresh. */
static bool is_client(const subject *s, role observer)
{
    return s->model.plan.kind == PLAN_MODEL && observer == PARTY_2;
}

static size_t output_messages(const subject *s, role observer)
{
    return is_client(s, observer) ? s->model.plan.circuit.output_count : 0;
}

/* Two worlds that differ only in what the observer must not learn. */
static void draw_worlds(const subject *s, role observer, test_random *random, world worlds[2])
{
    const plan *p = &s->model.plan;
    size_t own = observer - 1, peer = 1 - own;
    bool is_model = p->kind == PLAN_MODEL;
    assert_true(p->circuit.input_count <= VIEW_MOST_PORTS);
    test_random_bytes(random, worlds[0].inputs, sizeof worlds[0].inputs);
    worlds[0].weights = s->model.weights;
    worlds[1] = worlds[0];
    for (size_t port = 0; port < p->circuit.input_count; port++) {
        for (size_t i = 0; i < 2 * VIEW_MOST_ELEMENTS; i++) {
            world *w = &worlds[i % 2];
            uint64_t share = is_model ? 0 : w->inputs[own][port][i / 2];
            w->inputs[is_model ? 1 : peer][port][i / 2] =
                draw_secret(&p->inputs[port], random) - share;
        }
    }
    if (is_client(s, observer)) {
        worlds[1] = worlds[0];
        worlds[1].weights = s->twin.weights;
    }
}

static view_verdict examine(const subject *s, role observer, wire removed, size_t runs,
                            test_random *random)
{
    world worlds[2];
    draw_worlds(s, observer, random, worlds);
    view_test t = {&s->model.plan.circuit, observer, removed, runs, output_messages(s, observer)};
    return view_examine(&t, worlds, random);
}

static void views_are_alike_for_two_secrets(void **state)
{
    (void)state;
    test_random random = test_random_start();
    for (size_t i = 0; i < subject_count(); i++) {
        subject s = subject_create(i, 1);
        for (role observer = PARTY_1; observer <= PARTY_2; observer++) {
            size_t runs = test_is_slow() && !is_client(&s, observer) ? SLOW_RUNS : RUNS;
            view_verdict v = examine(&s, observer, NO_WIRE, runs, &random);
            if (v.differs || v.biased) {
                fail_msg("in %s, party %d's view depends on the secret", s.name, observer);
            }
        }
        subject_free(&s);
    }
}

/* Lists the mask of each message from `sender`: the newest of its random values that is added to
 * the message. Returns their number. */
static size_t find_masks(const circuit *c, role sender, wire *masks)
{
    wire *newest = test_calloc(c->node_count, sizeof *newest);
    size_t count = 0;
    for (wire w = 1; w < c->node_count; w++) {
        const node *n = &c->nodes[w];
        wire x = newest[n->in[0]], y = newest[n->in[1]];
        if ((n->op == OP_RANDOM || n->op == OP_BATCH_RANDOM) && (n->known & sender)) {
            newest[w] = w;
        } else if (n->op == OP_BY_PARTY) {
            newest[w] = sender == PARTY_1 ? x : y;
        } else if (n->op == OP_ADD || n->op == OP_SUB || n->op == OP_XOR || n->op == OP_FIELD) {
            newest[w] = x > y ? x : y;
        } else if (node_is_message(n) && (n->op != OP_SEND || n->parameter[0] == sender)) {
            masks[count++] = x;
        }
    }
    test_free(newest);
    return count;
}

/* With `by_secrets`, only a difference between the two secrets counts. */
static void assert_caught(const subject *s, role observer, wire mask, bool by_secrets,
                          test_random *random)
{
    for (unsigned attempt = 0; attempt < ATTEMPTS; attempt++) {
        view_verdict v =
            examine(s, observer, mask, attempt < ATTEMPTS / 2 ? RUNS : 4 * RUNS, random);
        if (v.differs || (v.biased && !by_secrets)) {
            return;
        }
    }
    const circuit *c = &s->model.plan.circuit;
    fail_msg("in %s, party %d sees nothing amiss without node %u, a mask in %s", s->name, observer,
             mask, c->blocks[c->nodes[mask].block].name);
}

/* A message with no mask at all would be listed as NO_WIRE, and fail here. */
static void remove_masks(const subject *s, role observer, test_random *random)
{
    const circuit *c = &s->model.plan.circuit;
    wire *masks = test_calloc(c->node_count, sizeof *masks);
    size_t count = find_masks(c, peer_of(observer), masks);
    count -= output_messages(s, observer);
    for (size_t i = 0; i < count; i++) {
        assert_int_not_equal(masks[i], NO_WIRE);
    }
    /* The first covers the input itself. */
    assert_caught(s, observer, masks[0], true, random);
    size_t most = test_is_slow() && !is_client(s, observer) ? SLOW_MOST_MASKS : MOST_MASKS;
    size_t stride = count <= most ? 1 : test_is_slow() ? count / SLOW_SAMPLED_MASKS : count;
    for (size_t i = stride; i < count; i += stride) {
        assert_caught(s, observer, masks[i], false, random);
    }
    print_message("%s: party %d noticed %zu removed masks, of %zu\n", s->name, observer,
                  divide_up(count, stride), count);
    test_free(masks);
}

static void removing_a_mask_is_caught(void **state)
{
    (void)state;
    test_random random = test_random_start();
    for (size_t i = 0; i < subject_count(); i++) {
        subject s = subject_create(i, 1);
        for (role observer = PARTY_1; observer <= PARTY_2; observer++) {
            bool is_quick = s.model.plan.inputs[0].bits < 64 && observer == 1 + i % 2;
            if (is_quick || test_is_slow()) {
                remove_masks(&s, observer, &random);
            }
        }
        subject_free(&s);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(views_are_alike_for_two_secrets),
        cmocka_unit_test(removing_a_mask_is_caught),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
