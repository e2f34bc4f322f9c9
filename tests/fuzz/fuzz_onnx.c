/* The ONNX importer. A graph that it accepts must be evaluated, and a small one lowered. */
#include "compiler/lower/lower.h"
#include "compiler/onnx/import.h"
#include "tests/fuzz/plans.h"

enum {
    SMALL_ELEMENTS = 1 << 16,
    FEW_NODES = 12
};

static double *zeros_for(const graph_port *port)
{
    double *values = calloc(shape_count(&port->shape) + 1, sizeof *values);
    REQUIRE(values);
    return values;
}

/* Evaluating follows every index and count that the importer took from the file. */
static void evaluate(const graph *g)
{
    double *inputs[CIRCUIT_MAX_PORTS] = {0};
    double *outputs[CIRCUIT_MAX_PORTS] = {0};
    for (size_t i = 0; i < g->input_count; i++) {
        inputs[i] = zeros_for(&g->inputs[i]);
    }
    for (size_t i = 0; i < g->output_count; i++) {
        outputs[i] = zeros_for(&g->outputs[i]);
    }
    REQUIRE(graph_evaluate(g, (const double *const *)inputs, outputs, NULL) == OPAF_OK);
    for (size_t i = 0; i < CIRCUIT_MAX_PORTS; i++) {
        free(inputs[i]);
        free(outputs[i]);
    }
}

static void lower(const graph *g)
{
    static const double range[1][2] = {{-1, 1}};
    lower_options options = {.suite = "fast", .precision = LOWER_MIN_PRECISION};
    for (size_t i = 0; i < g->input_count; i++) {
        options.ranges[i] = (input_range){.range = range, .count = 1};
    }
    model m;
    opaf_error error;
    opaf_status status = lower_graph(g, &options, &m, &error);
    REQUIRE(status != OPAF_ERROR_INTERNAL);
    if (status == OPAF_OK) {
        simulate_if_small(&m.plan, m.weights);
        model_free(&m);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    graph g;
    opaf_error error;
    import_options options = {.max_elements = SMALL_ELEMENTS};
    opaf_status status = import_onnx_bytes(data, size, &options, &g, &error);
    REQUIRE(status != OPAF_ERROR_INTERNAL);
    if (status == OPAF_OK) {
        evaluate(&g);
        if (g.node_count <= FEW_NODES) {
            lower(&g);
        }
        graph_free(&g);
    }
    return 0;
}
