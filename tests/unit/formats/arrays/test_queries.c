/* How many queries an array of a given shape holds. */
#include "tests/support/test.h"

#include "formats/arrays/queries.h"

enum {
    REFUSED = -1
};

static void counts_queries_by_shape(void **state)
{
    (void)state;
    static const struct {
        const char *path;
        shape given;
        shape one;
        int queries;
    } cases[] = {
        {"x.npy", {3, {5, 8, 4}}, {3, {1, 8, 4}}, 5},
        {"x.npy", {3, {0, 8, 4}}, {3, {1, 8, 4}}, 0},
        {"x.npy", {2, {6, 4}}, {2, {2, 4}}, 3},
        {"x.npy", {2, {5, 4}}, {2, {2, 4}}, REFUSED},
        {"x.npy", {3, {1, 4, 8}}, {3, {1, 8, 4}}, REFUSED},
        {"x.npy", {2, {8, 4}}, {3, {1, 8, 4}}, REFUSED},
        {"x.npy", {0, {0}}, {1, {1}}, REFUSED},
        {"x.npy", {0, {0}}, {0, {0}}, 1},
        {"x.npy", {1, {7}}, {0, {0}}, 7},
        {"x.csv", {2, {16, 4}}, {3, {1, 8, 4}}, 2},
        {"x.csv", {2, {3, 32}}, {3, {1, 8, 4}}, 3},
        {"x.csv", {2, {4, 8}}, {3, {1, 8, 4}}, REFUSED},
        {"x.csv", {2, {12, 4}}, {3, {1, 8, 4}}, REFUSED},
        {"x.csv", {2, {9, 1}}, {2, {1, 9}}, REFUSED},
        {"x.csv", {2, {18, 1}}, {1, {9}}, 2},
        {"x.csv", {2, {2, 9}}, {1, {9}}, 2},
    };
    for (size_t i = 0; i < LENGTH(cases); i++) {
        size_t queries = 0;
        opaf_status status =
            queries_count(cases[i].path, &cases[i].given, "x", &cases[i].one, &queries, NULL);
        assert_int_equal(status == OPAF_OK ? (int)queries : REFUSED, cases[i].queries);
    }
}

static void stacks_outputs_along_the_first_axis(void **state)
{
    (void)state;
    shape all = queries_shape(&(shape){2, {2, 10}}, 3);
    assert_string_equal(shape_describe(&all).text, "6 x 10");
    assert_int_equal(queries_shape(&(shape){0}, 1).rank, 0);
    all = queries_shape(&(shape){0}, 4);
    assert_string_equal(shape_describe(&all).text, "4");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(counts_queries_by_shape),
        cmocka_unit_test(stacks_outputs_along_the_first_axis),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
