#include "formats/arrays/queries.h"

#include <string.h>

static bool is_stack(const shape *given, const shape *one)
{
    if (one->rank == 0) {
        return given->rank <= 1;
    }
    return given->rank == one->rank && given->axes[0] % one->axes[0] == 0 &&
           memcmp(given->axes + 1, one->axes + 1, (one->rank - 1) * sizeof *one->axes) == 0;
}

static bool is_fitting_table(const char *path, const shape *given, const shape *one)
{
    const char *extension = strrchr(path, '.');
    if (given->rank != 2 || (extension && strcmp(extension, ".npy") == 0)) {
        return false;
    }
    size_t columns = given->axes[1];
    size_t row = one->rank > 1 ? one->axes[one->rank - 1] : 1;
    return columns == shape_count(one) ||
           (columns == row && shape_count(given) % shape_count(one) == 0);
}

opaf_status queries_count(const char *path, const shape *given, const char *name, const shape *one,
                          size_t *queries, opaf_error *error)
{
    if (!is_stack(given, one) && !is_fitting_table(path, given, one)) {
        return FAIL(error, OPAF_ERROR_DATA,
                    "%s has the shape %s, but the model's input '%s' has the shape %s. For several "
                    "queries, make the first axis a multiple of the model's",
                    path, shape_describe(given).text, name, shape_describe(one).text);
    }
    *queries = shape_count(given) / shape_count(one);
    return OPAF_OK;
}

shape queries_shape(const shape *one, size_t queries)
{
    shape all = *one;
    if (one->rank > 0) {
        all.axes[0] *= queries;
    } else if (queries != 1) {
        all = (shape){1, {queries}};
    }
    return all;
}
