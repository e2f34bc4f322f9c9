/* `opaf run`: a compiled model's queries in one process, to check its accuracy. */
#include "cli/commands.h"
#include "compiler/simulate_model.h"
#include "formats/arrays/queries.h"
#include "formats/plan/results.h"
#include "formats/plan/unanswered.h"

typedef struct {
    model model;
    size_t queries;
    array inputs[CIRCUIT_MAX_PORTS];
    array outputs[CIRCUIT_MAX_PORTS];
    output_file *files[CIRCUIT_MAX_PORTS];
    unanswered unanswered;
} local_run;

static STATUS check_file_count(const arguments *args, const char *option, size_t ports,
                               opaf_error *error)
{
    if (option_count(args, option) != ports) {
        return FAIL(error, OPAF_ERROR_USAGE,
                    "the model has %zu %s%s. Give --%s once for each, in the graph's order", ports,
                    option, ports == 1 ? "" : "s", option);
    }
    return OPAF_OK;
}

static STATUS load_input(local_run *r, const arguments *args, size_t index, opaf_error *error)
{
    const char *path = option_text(args, "input", index);
    const plan_port *port = &r->model.plan.inputs[index];
    size_t queries = 0;
    TRY(queries_load(path, (queries_port){port->name, &port->shape, &port->columns},
                     &r->inputs[index], &queries, error));
    if (index > 0 && queries != r->queries) {
        return FAIL(error, OPAF_ERROR_DATA, "%s holds %zu queries, but %s holds %zu",
                    option_text(args, "input", 0), r->queries, path, queries);
    }
    r->queries = queries;
    return OPAF_OK;
}

static STATUS run_queries(local_run *r, const arguments *args, opaf_error *error)
{
    TRY(option_require(args, "output", error));
    TRY(model_load(operand(args, 0), &r->model, error));
    const plan *p = &r->model.plan;
    size_t result_count = plan_result_count(p);
    TRY(check_file_count(args, "input", p->circuit.input_count, error));
    TRY(check_file_count(args, "output", result_count, error));

    const double *inputs[CIRCUIT_MAX_PORTS];
    for (size_t i = 0; i < p->circuit.input_count; i++) {
        TRY(load_input(r, args, i, error));
        inputs[i] = r->inputs[i].reals;
    }
    TRY(unanswered_create(p, r->inputs, r->queries, option_count(args, "keep-going") > 0,
                          &r->unanswered, error));
    double *outputs[CIRCUIT_MAX_PORTS];
    for (size_t i = 0; i < result_count; i++) {
        TRY(output_open(option_text(args, "output", i), FILE_SECRET, &r->files[i], error));
        const plan_port *port = &p->outputs[i];
        TRY(queries_create_outputs(&port->shape, r->queries, port->type == PORT_INTEGER,
                                   &r->outputs[i], error));
        outputs[i] = r->outputs[i].reals;
    }
    TRY(output_check_distinct(r->files, result_count, error));
    TRY(simulate_model(&r->model, inputs, outputs, r->queries, error));
    TRY(unanswered_settle(&r->unanswered, r->outputs, error));
    for (size_t i = 0; i < result_count; i++) {
        TRY(array_save(&r->outputs[i], r->files[i], error));
    }
    TRY(output_commit(r->files, result_count, error));
    return unanswered_conclude(&r->unanswered, error);
}

static opaf_status run(const arguments *args, opaf_error *error)
{
    local_run r = {.queries = 1};
    opaf_status status = run_queries(&r, args, error);
    for (size_t i = 0; i < CIRCUIT_MAX_PORTS; i++) {
        array_free(&r.inputs[i]);
        array_free(&r.outputs[i]);
        output_close(r.files[i]);
    }
    unanswered_free(&r.unanswered);
    model_free(&r.model);
    return status;
}

static const command_option options[] = {
    {"input", 0, "FILE", "A .npy or CSV file: one for each input, in the graph's order.", true},
    {"output", 'o', "FILE", "A .npy or .csv file: one for each output, likewise.", true},
    KEEP_GOING_OPTION,
    {0},
};

const command run_command = {
    .name = "run",
    .summary = "Evaluate a compiled model in the clear, to check its accuracy.",
    .usage = "MODEL.opaf --input FILE --output FILE",
    .description =
        "This plays the dealer and both parties in one process, so it computes what a private "
        "query does, and needs no store. Roundings are random: results differ a little each time, "
        "and a model that amplifies them can differ by more. "
        "If the results are too coarse, compile with a higher --precision. A query that leaves a "
        "calibrated range inside the model gets no numbers, and the exit status is 4.\n\n"
        "  opaf run model.opaf --input x.npy --output y.npy",
    .options = options,
    .min_operands = 1,
    .max_operands = 1,
    .run = run,
};
