#include "bench/rehearsal.h"

#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "circuit/executor/executor.h"

/* A short query is repeated for this long, to even out the clock's noise. */
static const double LEAST_SECONDS = 0.02;

static STATUS run_alone(executor *e, const wave *w, opaf_error *error)
{
    TRY(executor_begin(e, w, error));
    for (exchange x; executor_advance(e, &x);) {
        if (x.in_size > 0) {
            memset(x.in, 0, x.in_size);
        }
    }
    return executor_end(e, error);
}

/* Adds one query's time to `seconds`. `clocks` is as long, and zeroed. */
static STATUS time_party(executor *e, wave w, size_t blocks, double *clocks, double *seconds,
                         opaf_error *error)
{
    w.new_batch = true;
    TRY(run_alone(e, &w, error));
    w.new_batch = false;
    executor_profile(e, clocks);
    double queries = 0;
    for (double end = clock_seconds() + LEAST_SECONDS; queries == 0 || clock_seconds() < end;) {
        TRY(run_alone(e, &w, error));
        queries++;
    }
    for (size_t i = 0; i < blocks; i++) {
        seconds[i] += clocks[i] / queries;
    }
    return OPAF_OK;
}

static size_t widest_port(const circuit *c, const wire *ports, size_t count)
{
    size_t words = 1;
    for (size_t i = 0; i < count; i++) {
        size_t each = node_words(&c->nodes[ports[i]]);
        words = each > words ? each : words;
    }
    return words;
}

static STATUS rehearse_party(const model *m, role party, double *seconds, opaf_error *error)
{
    static const uint8_t batch_seed[SEED_BYTES] = {0};
    const circuit *c = &m->plan.circuit;
    uint8_t *material = calloc(m->plan.cost.material_bytes[party - 1], 1);
    uint64_t *input = calloc(widest_port(c, c->inputs, c->input_count), sizeof *input);
    uint64_t *output = calloc(widest_port(c, c->outputs, c->output_count), sizeof *output);
    double *clocks = calloc(c->block_count, sizeof *clocks);
    wave w = {.tiles = 1, .material = material};
    if (party == PARTY_1) {
        w.batch_seed = batch_seed;
        w.weights = m->weights;
    }
    for (size_t i = 0; party == PARTY_2 && i < CIRCUIT_MAX_PORTS; i++) {
        w.inputs[i] = input;
        w.outputs[i] = output;
    }
    executor *e = NULL;
    opaf_status status = material && input && output && clocks
                             ? executor_create(c, party, 1, &e, error)
                             : FAIL_MEMORY(error);
    if (status == OPAF_OK) {
        status = time_party(e, w, c->block_count, clocks, seconds, error);
    }
    executor_free(e);
    free(material);
    free(input);
    free(output);
    free(clocks);
    return status;
}

opaf_status rehearse(const model *m, double *seconds, opaf_error *error)
{
    memset(seconds, 0, m->plan.circuit.block_count * sizeof *seconds);
    TRY(rehearse_party(m, PARTY_1, seconds, error));
    return rehearse_party(m, PARTY_2, seconds, error);
}
