#include "tests/support/conv_subject.h"

#include <stdlib.h>

#include "protocols/model/matrix.h"
#include "protocols/shares/shares.h"
#include "tests/support/test.h"

enum {
    INPUTS = 4,
    INPUT_BITS = 12,
    WEIGHT_BITS = 18,
    MOST_WEIGHTS = 1024
};

/* The fields of a conv_axis. */
#define SINGLE 1, 1, 1, 1, 1, 0
#define SAME 8, 8, 3, 1, 1, 1
#define HALVED 4, 2, 3, 2, 1, 1
#define DOUBLED 2, 4, 2, 2, 1, 0

/* Between them, they take every way through the kernels. Each channel holds whole copies of the
 * input. */
static const struct {
    unsigned bits;
    conv_shape shape;
} layers[] = {
    {52, {1, 1, 16, 3, false, {{SINGLE}, {SAME}, {SAME}}}},
    {44, {1, 1, 1, 3, false, {{SINGLE}, {HALVED}, {HALVED}}}},
    {30, {1, 1, 2, 3, true, {{SINGLE}, {DOUBLED}, {DOUBLED}}}},
    {40, {1, 2, 1, 1, false, {{SINGLE}, {HALVED}, {HALVED}}}},
};

/* Shares of the sum of the layer's outputs, which the order of its filters does not change. */
static wire add_layer(builder *b, wire x, size_t index, bool flipped, uint64_t *weights,
                      size_t *used)
{
    const conv_shape *c = &layers[index].shape;
    unsigned bits = layers[index].bits;
    conv_sizes n = conv_measure(c, CIRCUIT_MAX_COUNT);
    size_t filters = c->groups * c->out_channels, each = n.weights / filters;
    test_random random = {index + 1};
    assert_true(*used + n.weights <= MOST_WEIGHTS);
    for (size_t i = 0; i < n.weights; i++) {
        size_t filter = flipped ? filters - 1 - i / each : i / each;
        weights[*used + filter * each + i % each] =
            (uint64_t)ring_signed(test_random_word(&random), WEIGHT_BITS) & ring_mask(bits);
    }
    hidden_weights w = weights_hide(b, wire_weights(b, *used, bits, n.weights));
    w.signed_bits = WEIGHT_BITS;
    *used += n.weights;
    wire spread = wire_repeat(b, wire_field(b, bits, x, 0), n.input / INPUTS);
    return wire_field(b, INPUT_BITS, wire_sum(b, matrix_convolve(b, spread, w, c), n.output), 0);
}

static plan_port *port_of(size_t count)
{
    plan_port *port = malloc(sizeof *port);
    assert_non_null(port);
    *port = (plan_port){.name = "x", .bits = INPUT_BITS, .shape = {1, {count}}};
    return port;
}

static model build(bool flipped)
{
    model m = {{PLAN_MODEL, "model", "fast", .count = 1, .tiles = 1, .inputs = port_of(INPUTS),
                .outputs = port_of(1)},
               calloc(MOST_WEIGHTS, sizeof *m.weights)};
    builder *b = NULL;
    opaf_error error;
    assert_non_null(m.weights);
    assert_ok(builder_create(&b, &error), error);
    wire x = wire_by_party(b, NO_WIRE, wire_input(b, PARTY_2, INPUT_BITS, INPUTS)), total = NO_WIRE;
    for (size_t i = 0, used = 0; i < LENGTH(layers); i++) {
        wire sum = add_layer(b, x, i, flipped, m.weights, &used);
        total = i == 0 ? sum : shares_add(b, total, sum);
    }
    wire_output(b, shares_add(b, total, wire_send(b, PARTY_1, total)));
    assert_ok(builder_finish(b, &m.plan.circuit, &error), error);
    assert_ok(plan_seal(&m.plan, &error), error);
    return m;
}

subject conv_subject(void)
{
    return (subject){"convolutions", build(false), build(true)};
}
