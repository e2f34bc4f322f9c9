/* Moves in a row, against lists of indices that are followed one element at a time. */
#include "compiler/graph/builder.h"
#include "tests/support/test.h"

enum {
    MAX_COUNT = 720
};

typedef struct {
    graph_id id;
    size_t count;
    double values[MAX_COUNT];
} tracked;

static size_t random_divisor(test_random *random, size_t count)
{
    size_t divisor = test_random_between(random, 1, 12);
    while (count % divisor != 0) {
        divisor--;
    }
    return divisor;
}

/* A reshape, with each axis then sliced, reversed or repeated, in any order. */
static view random_view(test_random *random, size_t count)
{
    view v = {.rank = test_random_between(random, 1, 4)};
    for (size_t i = 0, stride = 1; i < v.rank; i++) {
        size_t length = i + 1 == v.rank ? count / stride : random_divisor(random, count / stride);
        size_t first = test_random_between(random, 0, (unsigned)length - 1);
        view_axis choices[] = {{length, 1}, {length, 1},     {length - first, 1},
                               {1, 1},      {first + 1, -1}, {(length - first + 1) / 2, 2},
                               {length, 0}};
        size_t choice = test_random_between(random, 0, LENGTH(choices) - 1);
        size_t place = test_random_between(random, 0, (unsigned)i);
        v.first += choice < 2 ? 0 : first * stride;
        v.axes[i] = v.axes[place];
        v.axes[place] = choices[choice];
        v.axes[place].stride *= v.axes[place].length > 1 ? (int64_t)stride : 0;
        stride *= length;
    }
    return v;
}

static tracked random_move(graph_builder *b, test_random *random, const tracked *x,
                           const tracked *y)
{
    tracked out = {.count = x->count + y->count};
    size_t rows = random_divisor(random, x->count), kind = test_random_between(random, 0, 4);
    if (kind < 2 && out.count <= MAX_COUNT && y->count % rows == 0) {
        out.id = graph_concat_rows(b, x->id, y->id, rows);
        for (size_t i = 0, left = 0, right = 0; i < out.count; i++) {
            bool is_left = i % (out.count / rows) < x->count / rows;
            out.values[i] = is_left ? x->values[left++] : y->values[right++];
        }
        return out;
    }
    view v = random_view(random, x->count);
    uint32_t indices[MAX_COUNT];
    out.count = view_count(&v, x->count, MAX_COUNT);
    for (size_t i = 0; i < out.count; i++) {
        bool strays = kind == 2 && test_random_between(random, 1, (unsigned)out.count) == 1;
        indices[i] = strays ? 0 : (uint32_t)view_source(&v, i);
        out.values[i] = x->values[indices[i]];
    }
    out.id = kind == 2 ? graph_gather(b, x->id, indices, out.count) : graph_view(b, x->id, &v);
    return out;
}

static void random_moves_keep_their_elements(void **state)
{
    (void)state;
    test_random random = test_random_start();
    for (int round = 0; round < 3000; round++) {
        graph_builder b = {0};
        tracked all[8];
        all[0] = (tracked){graph_input(&b, "x", &(shape){1, {120}}), 120, {0}};
        for (size_t i = 0; i < all[0].count; i++) {
            all[0].values[i] = (double)i;
        }
        double results[LENGTH(all)][MAX_COUNT], *outputs[LENGTH(all)];
        for (unsigned i = 1; i < LENGTH(all); i++) {
            const tracked *x = &all[test_random_between(&random, i / 2, i - 1)];
            all[i] = random_move(&b, &random, x, &all[test_random_between(&random, 0, i - 1)]);
            graph_output(&b, "y", &(shape){1, {all[i].count}}, all[i].id);
            outputs[i - 1] = results[i];
        }
        graph g;
        opaf_error error;
        assert_ok(graph_finish(&b, &g, &error), error);
        assert_ok(graph_evaluate(&g, (const double *[]){all[0].values}, outputs, &error), error);
        for (size_t i = 1; i < LENGTH(all); i++) {
            assert_memory_equal(results[i], all[i].values, all[i].count * sizeof(double));
        }
        graph_free(&g);
    }
}

static void views_reach_back_without_indices(void **state)
{
    (void)state;
    graph_builder b = {0};
    graph_id x = graph_input(&b, "x", &(shape){2, {3, 4}}), y = graph_unary(&b, GRAPH_EXP, x);
    graph_id turned = graph_view(&b, x, &(view){0, 2, {{4, 1}, {3, 4}}});
    assert_int_equal(graph_view(&b, turned, &(view){0, 2, {{3, 1}, {4, 3}}}), x);
    graph_id backwards = graph_view(&b, turned, &(view){11, 1, {{12, -1}}});
    assert_int_equal(backwards, graph_view(&b, x, &(view){11, 2, {{4, -1}, {3, -4}}}));

    graph_id both = graph_concat_rows(&b, x, y, 3);
    assert_int_equal(graph_view(&b, both, &(view){4, 2, {{3, 8}, {4, 1}}}), y);
    assert_int_equal(graph_gather(&b, both, (const uint32_t[]){9, 11, 17, 19}, 4),
                     graph_view(&b, x, &(view){5, 1, {{4, 2}}}));
    /* Elements 3, 10 and 17 all lie in x, though each step wraps around a row. */
    graph_id diagonal = graph_view(&b, both, &(view){3, 1, {{3, 7}}});
    assert_int_equal(diagonal, graph_view(&b, x, &(view){3, 1, {{3, 3}}}));
    for (size_t i = 0; i < b.graph.node_count; i++) {
        assert_int_not_equal(b.graph.nodes[i].op, GRAPH_GATHER);
    }
    graph g;
    assert_int_equal(graph_finish(&b, &g, NULL), OPAF_OK);
    graph_free(&g);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(random_moves_keep_their_elements),
        cmocka_unit_test(views_reach_back_without_indices),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
