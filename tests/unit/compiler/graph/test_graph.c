/* The form that graph.h promises. */
#include <string.h>

#include "compiler/graph/builder.h"
#include "compiler/onnx/import.h"
#include "tests/support/test.h"

static const shape pair = {1, {2}};
static const double weights[] = {0.5, -2};
static const uint32_t swap[] = {1, 0};

static size_t count_nodes(const graph *g, graph_op op, size_t count)
{
    size_t found = 0;
    for (size_t i = 0; i < g->node_count; i++) {
        found += g->nodes[i].op == op && g->nodes[i].count == count;
    }
    return found;
}

static void equal_operations_are_one_node_and_equal_weights_are_two(void **state)
{
    (void)state;
    graph_builder b = {0};
    graph_id x = graph_input(&b, "x", &pair);
    graph_id w = graph_constant(&b, weights, 2);
    assert_int_not_equal(w, graph_constant(&b, weights, 2));
    assert_int_not_equal(graph_constant(&b, weights, 1), graph_constant(&b, weights, 1));
    assert_int_equal(graph_literal(&b, 1), graph_literal(&b, 1));
    assert_int_not_equal(graph_literal(&b, 1), graph_literal(&b, 2));
    assert_int_equal(graph_gather(&b, w, swap, 2), graph_gather(&b, w, swap, 2));
    assert_int_equal(graph_binary(&b, GRAPH_MUL, x, w), graph_binary(&b, GRAPH_MUL, x, w));

    graph g;
    assert_int_equal(graph_finish(&b, &g, NULL), OPAF_OK);
    assert_int_equal(g.node_count, 1);
    graph_free(&g);
}

static void gathers_merge_and_constants_fold(void **state)
{
    (void)state;
    graph_builder b = {0};
    graph_id x = graph_input(&b, "x", &pair);
    graph_id both = graph_concat(&b, graph_unary(&b, GRAPH_EXP, x), graph_gather(&b, x, swap, 2));
    assert_int_equal(graph_gather(&b, both, (const uint32_t[]){3, 2}, 2), x);
    graph_id w = graph_unary(&b, GRAPH_NEG, graph_constant(&b, weights, 2));
    graph_output(&b, "y", &pair, graph_binary(&b, GRAPH_MUL, x, graph_gather(&b, w, swap, 2)));

    graph g;
    assert_int_equal(graph_finish(&b, &g, NULL), OPAF_OK);
    assert_int_equal(g.node_count, 3);
    assert_int_equal(g.nodes[1].op, GRAPH_CONSTANT);
    assert_memory_equal(g.nodes[1].values, ((const double[]){2, -0.5}), sizeof weights);
    graph_free(&g);
}

static void misuse_sticks(void **state)
{
    (void)state;
    graph_builder b = {0};
    graph_id x = graph_input(&b, "x", &pair);
    graph_id outside = graph_gather(&b, x, (const uint32_t[]){0, 2}, 2);
    graph_output(&b, "y", &pair, graph_matmul(&b, outside, x, 1, 1, 1));
    graph g;
    assert_int_equal(graph_finish(&b, &g, NULL), OPAF_ERROR_INTERNAL);
    assert_null(g.nodes);
}

/* Each export has 5 steps, a batch of 2 and 4 units. `size` is that of its recurrent weights. */
static void check_export(const char *path, const char *batch, size_t size, size_t gates,
                         size_t products)
{
    graph g;
    opaf_error error;
    import_options options = {.axes = &(import_axis){batch, 2}, .axis_count = batch != NULL};
    assert_ok(import_onnx(path, &options, &g, &error), error);
    assert_int_equal(count_nodes(&g, GRAPH_CONSTANT, size), 1);
    assert_int_equal(count_nodes(&g, GRAPH_MATMUL, 2 * gates * 4), products);
    graph_free(&g);
}

static void recurrent_weights_are_one_constant(void **state)
{
    (void)state;
    /* A zero initial state saves the first product, and the input takes one for all steps. */
    check_export("tests/fixtures/exports/torch_script_lstm.onnx", "batch", 64, 4, 4);
    check_export("tests/fixtures/exports/torch_dynamo_gru.onnx", "batch", 48, 3, 4);
    /* Here the zeros are a weight like any other, and the first product is folded. */
    check_export("tests/fixtures/exports/keras_tf2onnx_lstm.onnx", NULL, 64, 4, 4);
}

static void a_lower_limit_holds(void **state)
{
    (void)state;
    graph g;
    opaf_error error;
    import_options options = {.max_elements = 10000};
    assert_int_equal(import_onnx("examples/digits/model.onnx", &options, &g, &error),
                     OPAF_ERROR_LIMIT);
    assert_non_null(strstr(error.message, "limit of 10000 values"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(equal_operations_are_one_node_and_equal_weights_are_two),
        cmocka_unit_test(gathers_merge_and_constants_fold),
        cmocka_unit_test(misuse_sticks),
        cmocka_unit_test(recurrent_weights_are_one_constant),
        cmocka_unit_test(a_lower_limit_holds),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
