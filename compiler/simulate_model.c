#include "compiler/simulate_model.h"

#include "compiler/simulate.h"
#include "formats/arrays/array.h"
#include "formats/plan/fixed.h"
#include "formats/plan/results.h"

typedef struct {
    array inputs[CIRCUIT_MAX_PORTS];
    array outputs[CIRCUIT_MAX_PORTS];
} port_words;

static STATUS make_room(const plan_port *port, size_t queries, array *out, opaf_error *error)
{
    return array_create(ARRAY_WORDS, &(shape){2, {queries, shape_count(&port->shape)}}, out, error);
}

static STATUS run_queries(const model *m, const double *const *inputs, double *const *outputs,
                          simulation s, port_words *words, opaf_error *error)
{
    const plan *p = &m->plan;
    for (size_t i = 0; i < p->circuit.input_count; i++) {
        array *encoded = &words->inputs[i];
        TRY(make_room(&p->inputs[i], s.tiles, encoded, error));
        opaf_status status =
            fixed_encode(&p->inputs[i], inputs[i], encoded->count, encoded->words, error);
        if (status != OPAF_OK) {
            error_prefix(error, "the input '%s'", p->inputs[i].name);
            return status;
        }
        s.inputs[PARTY_2 - 1][i] = encoded->words;
    }
    for (size_t i = 0; i < p->circuit.output_count; i++) {
        TRY(make_room(&p->outputs[i], s.tiles, &words->outputs[i], error));
        s.outputs[PARTY_2 - 1][i] = words->outputs[i].words;
    }
    TRY(simulate(&p->circuit, &s, error));
    results_decode(p, s.outputs[PARTY_2 - 1], s.tiles, outputs);
    return OPAF_OK;
}

opaf_status simulate_model_seeded(const model *m, const double *const *inputs,
                                  double *const *outputs, size_t queries,
                                  void (*random)(void *context, void *out, size_t size),
                                  void *context, opaf_error *error)
{
    port_words words = {0};
    simulation s = {.tiles = queries, .weights = m->weights, .random = random, .context = context};
    opaf_status status = run_queries(m, inputs, outputs, s, &words, error);
    for (size_t i = 0; i < CIRCUIT_MAX_PORTS; i++) {
        array_free(&words.inputs[i]);
        array_free(&words.outputs[i]);
    }
    return status;
}

opaf_status simulate_model(const model *m, const double *const *inputs, double *const *outputs,
                           size_t queries, opaf_error *error)
{
    return simulate_model_seeded(m, inputs, outputs, queries, NULL, NULL, error);
}
