#include "tests/support/guarded_model.h"

#include <stdlib.h>
#include <string.h>

#include "formats/plan/results.h"
#include "protocols/model/guard.h"
#include "tests/support/test.h"

enum {
    RING = 16,
    SCALE = 8,
    BOUND_BITS = SCALE - 2,
    WEIGHTS = 2
};

static void write_circuit(builder *b, size_t count)
{
    guards g = {0};
    wire x = wire_input(b, PARTY_2, RING, count), terms[WEIGHTS];
    for (size_t i = 0; i < WEIGHTS; i++) {
        terms[i] = wire_by_party(b, wire_repeat(b, wire_weights(b, i, RING, 1), count), x);
        guard_check(b, &g, hide(b, terms[i]), BOUND_BITS);
    }
    wire sum = shares_add(b, terms[0], terms[1]);
    guards_reveal(b, &g, &sum, 1);
}

static void *copy_of(const void *bytes, size_t size)
{
    void *copy = malloc(size);
    assert_non_null(copy);
    return memcpy(copy, bytes, size);
}

static model create(size_t count, const uint64_t weights[WEIGHTS])
{
    static const double range[2] = {-1, 1};
    plan_port input = {.name = "x", .bits = RING, .scale = SCALE, .shape = {2, {1, count}}};
    const plan_port outputs[] = {
        {.name = "y", .bits = RING, .scale = SCALE, .shape = input.shape},
        {.name = VERDICT_PORT_NAME, .bits = 1, .shape = {1, {1}}},
    };
    input.range = copy_of(range, sizeof range);
    input.range_count = 1;
    model m = {{.kind = PLAN_MODEL, .name = "model", .suite = "fast", .count = 1, .tiles = 1},
               .weights = copy_of(weights, WEIGHTS * sizeof *weights)};
    m.plan.inputs = copy_of(&input, sizeof input);
    m.plan.outputs = copy_of(outputs, sizeof outputs);
    m.plan.is_guarded = true;

    builder *b = NULL;
    opaf_error error;
    assert_ok(builder_create(&b, &error), error);
    write_circuit(b, count);
    assert_ok(builder_finish(b, &m.plan.circuit, &error), error);
    assert_ok(plan_seal(&m.plan, &error), error);
    return m;
}

subject guarded_subject(size_t count)
{
    return (subject){.name = "the guarded model",
                     .model = create(count, (uint64_t[]){1, 2}),
                     .twin = create(count, (uint64_t[]){2, 1})};
}
